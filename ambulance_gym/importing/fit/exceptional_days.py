"""Days unlike the rest of a log: a holiday with extra crews, a surge or a storm.

No weekly roster fits such a day, so it would spoil the fit and overload the replay.
"""

import numpy as np
import polars as pl
from scipy import special

from ...city.logged_demand import WEEKS_FOR_WEEKDAYS
from .dispatches import Dispatches

_FEWEST_DAYS = 5
_RATIO = 1.25  # to the usual day, at least
_FALSE_ALARMS = 0.01  # the chance that a figure of an ordinary log marks any day
_BLOCK = 360  # minutes; a surge around midnight hides in the totals of two days


def _unusual(values: np.ndarray, chance_sd: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """Which days lie far above the median. `values` is (days, figures), and may hold NaN."""
    logs = np.log(values.clip(0.5))
    usual = np.broadcast_to(np.nanmedian(logs, axis=0), logs.shape).copy()
    for day in np.unique(weekday):
        if np.sum(weekday == day) > WEEKS_FOR_WEEKDAYS:
            usual[weekday == day] = np.nanmedian(logs[weekday == day], axis=0)
    excess = logs - usual
    sd = np.maximum(1.48 * np.nanmedian(np.abs(excess), axis=0), chance_sd)
    bar = -special.ndtri(_FALSE_ALARMS / values.size) * sd
    return (excess > np.maximum(bar, np.log(_RATIO))).any(axis=1)


def exceptional_days(dispatches: Dispatches) -> dict[int, str]:
    """Each such day, and what sets it apart. What many days share is no exception."""
    days, index = np.unique(dispatches.day, return_inverse=True)
    if len(days) < _FEWEST_DAYS:
        return {}
    calls = np.zeros((len(days), 1440 // _BLOCK))
    np.add.at(calls, (index, (dispatches.arrival % 1440 // _BLOCK).astype(int)), dispatches.first)
    calls = np.c_[calls, calls.sum(axis=1)]
    frame = pl.DataFrame({"day": index, "unit": dispatches.unit, "minutes": dispatches.response})
    daily = frame.fill_nan(None).group_by("day").agg(
        units=pl.col("unit").n_unique(), median=pl.col("minutes").median(), timed=pl.col("minutes").count()
    ).sort("day")  # fmt: skip
    units, median, timed = (daily[n].to_numpy()[:, None] for n in ("units", "median", "timed"))
    usual_calls = np.median(calls, axis=0)
    figures = {
        "far more calls": (calls, np.sqrt(2 / (calls + usual_calls + 1))),
        "far more crews": (units.astype(float), 1 / np.median(units)),
    }
    if timed.all():
        figures["far longer responses"] = (median, 0.8 / np.sqrt(timed))
    found: dict[int, str] = {}
    for what, (values, chance_sd) in figures.items():
        marked = days[_unusual(values, chance_sd, days % 7)].tolist()
        if len(marked) <= max(len(days) // 10, 1 + (len(days) >= 10)):
            found = dict.fromkeys(marked, what) | found
    return dict(sorted(found.items()))
