"""Turning a uniform draw into a duration or a choice."""

import numpy as np

from ..compiled import inlined, kernel


@inlined
def quantile(table: np.ndarray, u: float) -> float:
    at = u * (len(table) - 1)
    knot = min(int(at), len(table) - 2)
    return table[knot] + (at - knot) * (table[knot + 1] - table[knot])


@kernel
def share_within(table: np.ndarray, elapsed: float) -> float:
    """The chance that a duration is shorter than `elapsed`."""
    knot, passed = np.searchsorted(table, elapsed), 0.0
    if 0 < knot < len(table):
        passed = knot - (table[knot] - elapsed) / (table[knot] - table[knot - 1])
    elif knot == len(table):
        passed = knot - 1.0
    return passed / (len(table) - 1)


@kernel
def quantile_beyond(table: np.ndarray, elapsed: float, u: float) -> float:
    """A duration, given that it has lasted `elapsed` already."""
    share = share_within(table, elapsed)
    return max(quantile(table, share + (1 - share) * u), elapsed) + 1e-4


@inlined
def pick(cdf: np.ndarray, u: float) -> int:
    index = 0
    for i in range(len(cdf) - 1):
        index += u >= cdf[i]
    return index
