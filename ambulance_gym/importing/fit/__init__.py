"""Fitting a service to its log, and testing it on days that the fit did not see."""
