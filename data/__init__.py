"""Cases: their tables, readers and checks, the generator and the bundled examples."""
