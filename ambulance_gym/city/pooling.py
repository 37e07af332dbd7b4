"""Taking the noise of a short log out of its demand.

Raw counts make some hours and places busier than they are. A simulation of them has more late calls
than the service, and a policy can gain on peaks that will not come again.
"""

import itertools

import numpy as np
from scipy import linalg

from .clusters import split
from .model import HOURS

_CELLS, _ROUNDS = 150, 60
_SIZES = (0.0, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0)  # of the weekdays' departures from the mean day
_SPANS = (0.5, 2, 6, 24)  # hours, over which such departures are alike


def pooled_maps(xy: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each stream's map is the mix of all streams' maps that best predicts a call left out of it.

    `counts` is (streams, points), and the rows of the result sum to 1.
    """
    cell, totals = split(xy, counts.sum(axis=0), _CELLS), counts.sum(axis=1)
    coarse, mixes = np.array([np.bincount(cell, own) for own in counts]), []
    for stream, own in enumerate(coarse):
        chances = coarse / totals[:, None]
        chances[stream] = (own - 1).clip(0) / max(totals[stream] - 1, 1)
        # Where no other call has been, only the stream's own map can hold this one.
        chances[stream] += 1e-9
        mix = totals / totals.sum()
        for _ in range(_ROUNDS):
            mix = mix * (chances / (mix @ chances) @ own) / totals[stream]
        mixes.append(mix)
    return np.array(mixes) @ (counts / totals[:, None])


def weekday_factors(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each hour of the week, its calls over those `expected` of the mean day, less the noise.

    It is the mean of a Gaussian process, with the size and span that make the counts likeliest.
    """
    apart = np.abs((np.subtract.outer(*[np.arange(HOURS)] * 2) + HOURS // 2) % HOURS - HOURS // 2)
    noise, fits = 1 / expected.clip(1e-3), []
    excess = (counts - expected) * noise
    for size, span in itertools.product(_SIZES, _SPANS):
        prior = size**2 * np.exp(-apart / span)
        root = linalg.cho_factor(prior + np.diag(noise))
        pulls = linalg.cho_solve(root, excess)
        fits.append((excess @ pulls / 2 + np.log(root[0].diagonal()).sum(), prior @ pulls))
    factors = (1 + min(fits, key=lambda fit: fit[0])[1]).clip(0)
    return factors * counts.sum() / (factors @ expected)
