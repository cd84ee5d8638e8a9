"""Models of availability, and the tables that they hand to the solvers."""
