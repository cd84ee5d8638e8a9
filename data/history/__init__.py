"""Demand histories."""
