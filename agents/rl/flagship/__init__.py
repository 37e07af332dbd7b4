"""The flagship agent: a forecast of cover, and a network that learns to act on it."""
