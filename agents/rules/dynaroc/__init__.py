"""DYNAROC, by Andersson and Värbrand."""
