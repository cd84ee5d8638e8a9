"""Solvers. They see tables of candidates and know nothing of pipelines."""
