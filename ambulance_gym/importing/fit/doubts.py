"""What a log leaves open: the other cities that fit it, and how far imports like it have missed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...city.model import City
from ...city.practice import Reading
from .calibration import SIREN, logged_trips
from .dispatches import Dispatches
from .load import load_at, slope_of

_RESAMPLES = 200
_ROSTER_ERROR, _UNKNOWN_ROSTER = 0.015, 0.1  # of the crew hours: read off unit ids, and guessed
_UNKNOWN_SLOPE = 0.25
# Each quantity is high in two readings and low in two, and no two quantities go together.
_SIGNS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))
# The shares of an effect that held nine misses in ten, in the twins that the import was designed on.
_LOAD, _POLICY_FROM_HOMES, _POLICY_FROM_A_TABLE = 0.08, 0.08, 0.35
_SITES = {True: 0.3, False: 0.6}  # with roads or not


def _errors(city: City, d: Dispatches) -> tuple[float, float, float, float]:
    """The relative standard errors of the workload, the mean trip and its slope on the load, over
    resampled days. The last figure is the mean trip."""
    busy, day = d.busy(), np.unique(d.day, return_inverse=True)[1]
    days = day.max() + 1
    draws = np.random.default_rng(0).multinomial(days, np.full(days, 1 / days), _RESAMPLES)
    work = np.bincount(day, busy[1] - busy[0] if busy else None)
    load = max(np.std(draws @ work) / work.sum(), len(d) ** -0.5)
    trips = logged_trips(d, city)
    urgent = np.array([p.mode == SIREN for p in city.service.priorities])[d.priority]
    timed = d.first & urgent & (trips > 0)
    if timed.sum() < 2:
        return load, _UNKNOWN_SLOPE, _UNKNOWN_SLOPE, 0.0
    mean, bend = trips[timed].mean(), _UNKNOWN_SLOPE
    excess = np.bincount(day[timed], trips[timed] - mean, days)
    speed = (
        max(np.std(draws @ excess), trips[timed].std() * timed.sum() ** 0.5) / trips[timed].sum()
    )
    if busy:
        slope = slope_of(trips[timed], load_at(busy[0][timed], busy))
        bend = min(slope.error / max(slope.mean, 1e-9), bend)
    return load, speed, bend, mean


def with_doubts(
    city: City, d: Dispatches, others: Sequence[City], *, mapped: bool, stated: bool, has_ids: bool
) -> City:
    """`others` work in ways that the log allows too. The travel may be `mapped`, the fleet `stated`."""
    load, speed, bend, trip = _errors(city, d)
    load = np.hypot(load, 0 if stated else _ROSTER_ERROR if has_ids else _UNKNOWN_ROSTER)
    ways = [*(other.service.today for other in others), *[None] * len(_SIGNS)]
    readings = tuple(
        Reading(
            demand=round(np.exp(more * load), 4),
            speed=round(np.exp(faster * speed) / (1 + steeper * bend), 4),
            overhead=round(np.clip(-steeper * bend * trip / (1 + steeper * bend), -60, 60), 3),
            today=today,
        )
        for (more, faster, steeper), today in zip(_SIGNS, ways, strict=False)
    )
    today = city.service.today
    policy = _POLICY_FROM_A_TABLE if today and today.table else _POLICY_FROM_HOMES
    missed = {"load": _LOAD, "policy": policy, "sites": _SITES[mapped]}
    doubts = {"readings": readings, "model_error": missed}
    return replace(city, service=city.service.model_copy(update=doubts))
