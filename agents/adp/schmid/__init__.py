"""Schmid's approximate dynamic programming with a table of aggregated values."""
