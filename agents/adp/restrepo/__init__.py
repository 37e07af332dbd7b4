"""Restrepo's approximate dynamic programming with basis functions."""
