"""Prices, the core of candidates, and the MILP on it."""
