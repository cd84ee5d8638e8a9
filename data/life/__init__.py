"""What only a simulation takes from a case."""
