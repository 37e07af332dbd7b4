"""The demand that a call log shows, and the log's division into fitted and held-out days."""

from dataclasses import replace

import numpy as np

from .model import DAY, HOURS, CallLog, City, Demand
from .pooling import pooled_maps, weekday_factors

WEEKS_FOR_WEEKDAYS = 4  # in a shorter log every day of the week is taken to be alike
_DAYTIME = (7, 19)
_FALSE_GAPS = 1e-3  # the chance that a log without any gap is given one


def hour_of_day(minutes: np.ndarray) -> np.ndarray:
    return (minutes // 60 % 24).astype(int)


def hours_seen(arrival: np.ndarray, left_out: tuple[int, ...] = ()) -> np.ndarray:
    """How much of each hour the log saw, as (days from day zero, 24).

    A silence too long for chance is a gap in the log, at either end too. So are the days `left_out`.
    """
    first, days = int(arrival[0] // DAY), int(arrival[-1] // DAY) + 1
    edges = np.arange(24 * days + 1) * 60.0
    times = np.r_[first * DAY, arrival, days * DAY]
    counts = np.bincount(hour_of_day(arrival), minlength=24)
    rhythm = (counts + 0.1 * counts.mean()) / (1.1 * len(np.unique(arrival // DAY)))
    expected = np.diff(np.interp(times, edges, np.r_[0, np.cumsum(np.tile(rhythm, days))]))
    # Real nights and weekends are quieter than a Poisson stream, hence the factor of two.
    gap = expected > np.maximum(np.log(len(times) / _FALSE_GAPS), 2 * rhythm.max())
    gap[[0, -1]] = expected[[0, -1]] > -np.log(10 * _FALSE_GAPS)
    seen = np.diff(np.interp(edges, times, np.r_[0, np.cumsum(np.diff(times) * ~gap)])) / 60
    seen = seen.reshape(days, 24).round(6)
    seen[[day for day in left_out if day < days]] = 0
    return seen


def by_hour_of_week(seen: np.ndarray) -> np.ndarray:
    return np.bincount(np.arange(seen.size) % HOURS, seen.ravel(), HOURS)


def tells_weekdays_apart(seen: np.ndarray) -> bool:
    return bool(
        by_hour_of_week(seen).min() > WEEKS_FOR_WEEKDAYS - 1.5
        and seen.sum() > (WEEKS_FOR_WEEKDAYS * 7 - 1) * 24
    )


def fit_demand(xy: np.ndarray, log: CallLog, classes: int, seen: np.ndarray, raw: bool) -> Demand:
    """A stream for each priority by day and by night, each with its own map over `xy`.

    A former fit keeps the `raw` counts.
    """
    hour, weekly = (log.arrival // 60 % HOURS).astype(int), by_hour_of_week(seen)
    by_day = (hour % 24 >= _DAYTIME[0]) & (hour % 24 < _DAYTIME[1])
    kinds, stream = np.unique(2 * log.priority + by_day, return_inverse=True)
    weights, counts = np.zeros((len(kinds), len(xy))), np.zeros((len(kinds), HOURS))
    np.add.at(weights, (stream, log.point), 1)
    np.add.at(counts, (stream, hour), 1)
    daily = weekly.reshape(7, 24).sum(axis=0)
    rates = np.tile(counts.reshape(-1, 7, 24).sum(axis=1) / daily.clip(0.5), 7)
    if tells_weekdays_apart(seen) and raw:
        rates = counts / weekly
    elif tells_weekdays_apart(seen):
        for own in np.unique(kinds // 2)[:, None] == kinds // 2:
            rates[own] *= weekday_factors(counts[own].sum(axis=0), rates[own].sum(axis=0) * weekly)
    if not raw:
        weights = pooled_maps(xy, weights, kinds // 2, kinds % 2)
    return Demand(
        xy, weights / weights.sum(axis=1, keepdims=True), rates, np.eye(classes)[kinds // 2]
    )


def halves(day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days to fit on, and the later ones to hold out, from each call's day."""
    days = np.unique(day)
    return days[: (len(days) + 1) // 2], days[(len(days) + 1) // 2 :]


def hold_out(city: City) -> tuple[City, list[int]]:
    """The city with the demand of the first half of its log's days, and the other days."""
    log = city.ordinary_log
    assert log is not None and city.log is not None
    fitted, held_out = halves(log.day)
    if not len(held_out):
        return city, fitted.tolist()
    early = log.only(log.day <= fitted[-1])
    seen = hours_seen(city.log.arrival, city.service.exceptional_days)[: fitted[-1] + 1]
    raw = city.service.today is None  # as after a former fit
    demand = fit_demand(city.demand.xy, early, len(city.service.priorities), seen, raw)
    return replace(city, demand=demand), held_out.tolist()
