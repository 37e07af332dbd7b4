"""A rough and quick fit of a nested table, for a service too large to follow every change through.

It knows only how many crews were free at each call. A crew may still be on its way, so each is at its
place by chance, and the call gets the nearest one that is.
"""

import numpy as np

from .origins import Origins

_NEAREST = 8  # sites that a trip may have come from
_THERE = 0.75
_EVIDENCE = 2.0  # the gain in log-likelihood that a change must bring


def _chances(held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the crews at a call's nearest sites: that each answers, and that no nearer one does."""
    empty = ((1 - _THERE) ** np.arange(held.max() + 1))[held] * 0.97  # crews pass through too
    empty[:, -1] = 0  # the farthest stands for the rest
    reached = np.c_[np.ones(len(held)), empty.cumprod(axis=1)[:, :-1]]
    return reached * (1 - empty), reached


def likelier_order(
    origins: Origins, events: np.ndarray, order: np.ndarray, capacity: np.ndarray
) -> np.ndarray:
    """One pass, which tries another site in each place of the list, and then swaps neighbours."""
    calls = events[(events["sent"] == 1) & ~np.isnan(events["log"])]
    if not len(calls):
        return order
    order, one = order.copy(), np.eye(len(capacity), dtype=int)
    roads = origins.by_point.T[calls["point"]]
    near = np.where(capacity > 0, roads, np.inf).argsort(axis=1)[:, :_NEAREST]
    free = (calls["free"] + 1).clip(None, len(order))
    density = origins.law.density(
        calls["log"], origins.modes[calls["job"]], np.take_along_axis(roads, near, 1).T
    ).T

    def gains(place: int, rows: np.ndarray) -> np.ndarray:
        """In log-likelihood over some trips, of each site in that place of the list."""
        others = one[order].cumsum(axis=0) - one[order[place]]
        answers, reached = _chances(others[free[rows, None] - 1, near[rows]])
        parts = answers * density[rows]
        whole, nearer = parts.sum(axis=1, keepdims=True), parts.cumsum(axis=1) - parts
        more = nearer + _THERE * reached * density[rows] + (1 - _THERE) * (whole - nearer)
        found = np.bincount(near[rows].ravel(), np.log(more / whole).ravel(), len(capacity))
        return found + _EVIDENCE * one[order[place]]

    for place in range(free.max()):
        room = one[np.delete(order, place)].sum(axis=0) < capacity
        order[place] = np.where(room, gains(place, free > place), -np.inf).argmax()
    for place in [*range(len(order) - 1), *range(len(order) - 2, -1, -1)]:
        pair = [place, place + 1]
        if (rows := free == place + 1).any() and gains(place, rows)[order[pair]].argmax():
            order[pair] = order[pair[::-1]]
    return order
