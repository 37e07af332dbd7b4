"""Reading sites, population, roads and travel times."""
