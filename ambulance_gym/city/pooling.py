"""Taking the noise of a short log out of its demand.

Raw counts make some hours and places busier than they are. A simulation of them has more late calls
than the service, and a policy can gain on peaks that will not come again.
"""

import itertools

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from .clusters import split
from .model import HOURS

_CELLS, _LEAST = 200, 0.01  # the least factor on a rate
_SIZES = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0)  # of the factors, as standard deviations
_SPANS = (0.003, 0.03, 0.1, 0.3)  # over which they are alike, as shares of the greatest distance


def _factors(
    counts: np.ndarray, expected: np.ndarray, variance: np.ndarray, apart: np.ndarray
) -> np.ndarray:
    """`counts` over `expected`, less the noise. They are the mean of a Gaussian process, with the
    size and span that make the counts likeliest."""
    expected, fits = expected.clip(1e-3), []
    excess, noise = counts / expected - 1, np.diag(variance.clip(1e-3) / expected**2)
    for size, span in itertools.product(_SIZES, _SPANS):
        prior = size**2 * np.exp(-apart / (span * apart.max() + 1e-9))
        root = linalg.cho_factor(prior + noise)
        pulls = linalg.cho_solve(root, excess)
        fits.append((excess @ pulls / 2 + np.log(root[0].diagonal()).sum(), prior @ pulls))
    return (1 + min(fits, key=lambda fit: fit[0])[1]).clip(_LEAST)


def weekday_factors(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each hour of the week, on the calls that are `expected` if all days are alike."""
    apart = np.abs((np.subtract.outer(*[np.arange(HOURS)] * 2) + HOURS // 2) % HOURS - HOURS // 2)
    factors = _factors(counts, expected, expected, apart)
    return factors * counts.sum() / (factors @ expected)


def pooled_maps(xy: np.ndarray, counts: np.ndarray, *groupings: np.ndarray) -> np.ndarray:
    """Each stream has the counts of all calls, tilted by area to the calls of each group that it is in.

    `counts` is (streams, points), and each grouping has a label for each stream.
    """
    whole = counts.sum(axis=0)
    cell = split(xy, whole, _CELLS)
    calls = np.bincount(cell, whole)
    centres = np.array([np.bincount(cell, axis) / np.bincount(cell) for axis in xy.T]).T
    maps, apart = np.tile(whole, (len(counts), 1)), cdist(centres, centres)
    for labels in groupings:
        for group in np.unique(labels)[:, None] == labels:
            own = np.bincount(cell, counts[group].sum(axis=0))
            share = own.sum() / calls.sum()
            maps[group] *= _factors(own, share * calls, share * (1 - share) * calls, apart)[cell]
    return maps
