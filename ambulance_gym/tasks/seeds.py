"""Episode seeds for training, validation and testing, from ranges that cannot overlap."""

import numpy as np

TRAIN, VALIDATION, TEST = range(3)
SPLIT_SIZE = 1 << 60


def episode_seeds(split: int, seed: int, count: int, batch: int = 0) -> list[int]:
    """Asking for more seeds keeps the earlier ones."""
    words = np.random.SeedSequence([seed, split, batch]).generate_state(count, np.uint64)
    return [split * SPLIT_SIZE + int(word) % SPLIT_SIZE for word in words]
