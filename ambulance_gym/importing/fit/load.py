"""How trips lengthen as more crews are busy: the natural experiment that every log holds."""

from typing import NamedTuple

import numpy as np

from ...city.logged_demand import hour_of_day
from ...city.model import kolesar
from .dispatches import jobs_open

_DOUBT = 0.06  # how far the fitted law of trips may be off, as the root mean square of a logarithm
_CHANCE = 2.0  # standard errors by which the slopes may differ, and the law stay as it is
_MOST = 20_000  # simulated trips


class Slope(NamedTuple):
    """Minutes for each further busy crew."""

    mean: float
    error: float  # the standard error


def load_at(sent: np.ndarray, jobs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The crews that were busy just before each of these times, less the mean for its hour."""
    busy, hour = jobs_open(jobs, sent - 1e-3), hour_of_day(sent)
    return busy - (np.bincount(hour, busy, 24) / np.bincount(hour, None, 24).clip(1))[hour]


def slope_of(trips: np.ndarray, load: np.ndarray) -> Slope:
    spread = max(float(np.sum(load**2)), 1e-9)
    excess = trips - trips.mean()
    mean = float(np.sum(excess * load)) / spread
    return Slope(mean, float(np.sqrt(np.sum((load * (excess - mean * load)) ** 2))) / spread)


def law_for(
    logged: Slope,
    roads: np.ndarray,
    load: np.ndarray,
    noise: np.ndarray,
    losses: np.ndarray,
    least: float,
) -> tuple[float, np.ndarray]:
    """A factor on roads of at `least` so much, and the losses, with which simulated trips come nearer the logged slope.

    The mean trip stays. `noise` is all else that multiplies each trip. A real network has fast
    roads for long trips, which the trips that look alike in a log and in a simulation do not show.
    """
    some = slice(None, None, -(-len(roads) // _MOST))
    present = (kolesar(roads, losses[0]) + losses[1]) * noise
    whole, typical = slope_of(present, load).mean, present.mean() / noise.mean()
    if abs(whole - logged.mean) < _CHANCE * logged.error:
        return 1.0, losses
    roads, load, noise, present = roads[some], load[some], noise[some], present[some]
    wanted = logged.mean - whole + slope_of(present, load).mean
    best, found = ((whole - logged.mean) / (logged.error + 1e-9)) ** 2, (1.0, losses)
    for lost in losses[0] * np.geomspace(0.25, 16, 19) + typical * np.linspace(0, 0.1, 19):
        curve = kolesar(roads, lost)
        for overhead in losses[1] * np.array([0, 0.5, 1, 1, 1, 1]) + typical * np.array(
            [0, 0, 0, 0.1, 0.3, 1]
        ):
            trips = (curve + overhead) * noise
            factor = present.mean() / trips.mean()
            change = np.mean(np.log((factor * trips + 0.5) / (present + 0.5)) ** 2) / _DOUBT**2
            miss = ((factor * slope_of(trips, load).mean - wanted) / (logged.error + 1e-9)) ** 2
            if change + miss < best and factor >= min(least, 1):
                best, found = change + miss, (factor, factor * np.array([lost, overhead]))
    return found
