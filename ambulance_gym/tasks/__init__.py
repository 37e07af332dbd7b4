"""What an agent meets: decisions, masks and observations, in cities and small models."""
