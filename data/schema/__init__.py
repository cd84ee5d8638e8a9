"""The tables that users give, and their columns."""
