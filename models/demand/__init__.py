"""Demand, from its history."""
