"""Whole cases and plans: read, bundled or generated."""
