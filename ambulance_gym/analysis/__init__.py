"""Questions put to a city: a replay of its log, what-if sweeps and advice."""
