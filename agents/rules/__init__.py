"""Policies that follow a rule, with at most a few settings to tune."""
