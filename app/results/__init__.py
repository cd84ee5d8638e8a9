"""What the functions return, as data."""
