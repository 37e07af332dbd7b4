"""Grouping weighted places into compact clusters."""

import heapq

import numpy as np


def split(xy: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Label each place with one of at most `count` clusters.

    The cluster with the most weighted spread is halved until there are enough. Unlike k-means
    this needs no seed, leaves no cluster empty, and takes milliseconds for thousands of clusters.

    Args:
        xy: The places in km, (places, 2).
        weights: One for each place, such as its call rate.
        count: The most clusters.
    """
    weights = weights + weights.sum() * 1e-12 + 1e-300
    labels = np.zeros(len(xy), np.int64)
    heap: list[tuple[float, int, np.ndarray, np.ndarray]] = []

    def offer(label: int, members: np.ndarray) -> None:
        labels[members] = label
        w = weights[members]
        offsets = xy[members] - w @ xy[members] / w.sum()
        spread = w @ offsets**2
        upper = offsets[:, spread.argmax()] > 0
        if 0 < upper.sum() < len(members):
            heapq.heappush(heap, (-spread.sum(), label, members[~upper], members[upper]))

    offer(0, np.arange(len(xy)))
    for fresh in range(1, count):
        if not heap:
            break
        _, label, lower, upper = heapq.heappop(heap)
        offer(label, lower)
        offer(fresh, upper)
    return labels


def representatives(labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One member of each cluster, drawn by weight with a fixed seed.

    A drawn member leaves mean travel times unbiased, which the most central one would not.

    Args:
        labels: Each place's cluster, from `split`.
        weights: One for each place.
    """
    race = np.random.RandomState(0).exponential(size=len(labels)) / (weights + 1e-300)
    order = np.lexsort((race, labels))
    return order[np.unique(labels[order], return_index=True)[1]]


def in_blocks(xy: np.ndarray, size: int) -> np.ndarray:
    """An order of the places in which each block of `size` lies close together."""
    if len(xy) <= size:
        return np.arange(len(xy))
    order = np.argsort(xy[:, xy.var(axis=0).argmax()], kind="stable")
    halves = np.split(order, [-(-len(xy) // size) // 2 * size])
    return np.concatenate([half[in_blocks(xy[half], size)] for half in halves])
