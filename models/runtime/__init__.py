"""How kernels are compiled, and where jobs run."""
