"""The two small models as tasks. They sample their own events and share no code with the solver."""
