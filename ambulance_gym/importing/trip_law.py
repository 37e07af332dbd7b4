"""How a trip's minutes follow from its road, by maximum likelihood.

A log does not say where a crew set off from. So each logged trip is taken to be one of several
simulated ones to the same call, with lognormal scatter, or else one that the simulation missed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..city.model import Driving

_SHORTEST = 0.2  # minutes; below it, rounding decides a trip's logarithm
_SIGNIFICANT = 4.0  # the gain in log-likelihood that a loss to acceleration must bring


@dataclass(frozen=True)
class TripLaw:
    factors: np.ndarray  # on each group's road minutes
    acceleration: float
    log_sd: float


def _density(offset: np.ndarray, sd: float) -> np.ndarray:
    return np.exp(-0.5 * (offset / sd) ** 2) / sd


def fit_trip_law(minutes: np.ndarray, roads: np.ndarray, group: np.ndarray) -> TripLaw:
    """`roads` is (simulations, trips). Groups are numbered from zero, and none is empty."""
    logs, roads, groups = np.log(minutes + _SHORTEST), roads.clip(1e-3), group.max() + 1
    missed = _density(logs - logs.mean(), 1.5 * logs.std() + 0.01)

    def loss(x: np.ndarray) -> float:
        driving = Driving.model_construct(acceleration=x[groups])
        typical = np.log(driving.minutes(roads * np.exp(x[group])) + _SHORTEST)
        sd, share = np.exp(x[groups + 1]), x[groups + 2]
        met = _density(logs - typical + sd**2 / 2, sd).mean(axis=0)
        return -float(np.log((1 - share) * met + share * missed + 1e-300).mean())

    ratios = logs - np.log(roads + _SHORTEST).mean(axis=0)
    start = [np.median(ratios[group == g]) for g in range(groups)]

    def solve(least: float, most: float) -> optimize.OptimizeResult:
        bounds = [(s - 2, s + 2) for s in start] + [(least, most), (-3.5, 0), (0.01, 0.3)]
        first = np.r_[start, (least + most) / 4, -1.2, 0.1]
        return optimize.minimize(loss, first, bounds=bounds, options={"ftol": 1e-7})

    # The square root rules trips of up to twice the loss. Beyond the median trip, it would leave
    # nothing to tell the cruising speed from.
    straight, curved = solve(0, 0), solve(1e-3, min(float(np.median(minutes)) / 2 + 0.01, 30))
    x = (curved if (straight.fun - curved.fun) * len(logs) > _SIGNIFICANT else straight).x
    return TripLaw(np.exp(x[:groups]), float(x[groups]), float(np.exp(x[groups + 1])))
