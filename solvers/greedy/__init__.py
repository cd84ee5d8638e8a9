"""Marginal analysis."""
