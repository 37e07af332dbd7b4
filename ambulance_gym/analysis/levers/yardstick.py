"""The scale of crew hours: what further ambulances gain, and any other gain in their hours."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...city.model import HOURS, Ambulance
from ...city.practice import Question
from ...experiment.harm import Samples
from ...experiment.statistics import Estimate, estimate
from ...tasks.city_task import CityTask
from ..planning.shifts import crew_hours
from ..ranges import shifts_beyond_chance, with_model_error
from ..runs import loss_of
from .growth import Growth, part_time
from .results import Hours

_RESAMPLES = 2000
_PART_TIME = (12, 6)  # hours a day, for the points under one whole ambulance
_MARGIN = 1.3  # the scale reaches so far beyond the greatest gain, to hold its interval


def gains_of(
    task: CityTask, before: Sequence[Samples], after: Sequence[Samples]
) -> list[np.ndarray]:
    """In each run of the city, and then of each of its readings."""
    return [loss_of(task, b) - loss_of(task, a) for b, a in zip(before, after, strict=True)]


def _rising(curve: np.ndarray) -> np.ndarray:
    highest = np.maximum.accumulate(curve)
    return np.flatnonzero(np.concatenate([[True], highest[1:] > highest[:-1]]))


def _hours_for(gain: float, hours: np.ndarray, curve: np.ndarray) -> float:
    """A loss is priced at the first step that gains anything. Beyond the curve it is infinite."""
    rising = _rising(curve)
    hours, curve = hours[rising], curve[rising]
    if gain < 0:
        return gain * hours[1] / curve[1] if len(curve) > 1 else -np.inf
    return float(np.interp(gain, curve, hours, right=np.inf))


def _shown(*hours: float) -> Hours:
    finite = (float(value) if np.isfinite(value) else None for value in hours)
    return dict(zip(Estimate._fields, finite, strict=True))


class Yardstick:
    """`gains` has a row for each of the further `hours`, and a column for each replication."""

    def __init__(self, hours: Sequence[float], gains: Sequence[np.ndarray]) -> None:
        self._hours, self._gains = np.r_[0, hours], np.array([0 * gains[0], *gains])
        self.usable = bool(estimate(gains[-1]).low > 0)

    def worth(self, gain: np.ndarray) -> Hours | None:
        """With a bootstrap's 95% interval, over the replications that both share. A figure beyond
        the most hours tried is None."""
        if not self.usable:
            return None
        count = len(gain)
        draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        mean, *resampled = (
            _hours_for(gain @ weights, self._hours, self._gains @ weights)
            for weights in np.r_[np.ones((1, count)), draws] / count
        )
        low, high = np.quantile(resampled, (0.025, 0.975), method="nearest")
        return _shown(mean, min(low, mean), max(high, mean))

    def mix(self, hours: float) -> np.ndarray:
        """The weight of each row of `gains` in what so many hours gain."""
        rising, weights = _rising(self._gains.mean(axis=1)), np.zeros(len(self._hours))
        if hours < 0:
            weights[rising[1]] = hours / self._hours[rising[1]]
        else:
            weights[rising] = [
                np.interp(hours, self._hours[rising], r) for r in np.eye(len(rising))
            ]
        return weights[1:]

    def widened(
        self, gain: np.ndarray, worth: Hours, widen: Callable[[Estimate], Estimate]
    ) -> Hours:
        """`widen` works on gains, so the ends of `worth` are taken to the curve and back."""
        curve, own = self._gains.mean(axis=1), estimate(gain)
        low, high = (
            end if hours is None else float(self.mix(hours) @ curve[1:])
            for hours, end in ((worth["low"], own.low), (worth["high"], own.high))
        )
        narrow = Estimate(own.mean, low, high)
        if (wide := widen(narrow)) == narrow:
            return worth
        found = _shown(*(_hours_for(value, self._hours, curve) for value in wide))
        unbounded = ["high"] + ["low"] * (worth["mean"] is not None)
        return found | {"mean": worth["mean"]} | {k: None for k in unbounded if worth[k] is None}


class Scale:
    """Ambulances are added to a city until they clearly gain more than any of `gains`.

    `start` has the city's samples without them, and each gain is as `gains_of` gives it.
    """

    def __init__(
        self, growth: Growth, start: Sequence[Samples], gains: Sequence[Sequence[np.ndarray]]
    ) -> None:
        self._growth, self._start = growth, start
        self._added: list[list[Ambulance]] = []
        self._gains: list[np.ndarray] = []
        means = [gain[0].mean() for gain in gains]
        self._grow(max(_MARGIN * max(means), 0))
        if self._gains and min(means) < _MARGIN * self._gains[0].mean():
            self._divide()
        self.hours = [crew_hours(added) for added in self._added]

    def _gain(self, added: Sequence[Ambulance]) -> np.ndarray:
        growth = self._growth
        return gains_of(growth.task, self._start[:1], [growth.test(added)])[0]

    def _grow(self, reach: float) -> None:
        """By half as many again each time, up to twice today's hours."""
        most = math.ceil(2 * crew_hours(self._growth.task.city.service.ambulances) / HOURS)
        count = 0
        while len(added := self._growth.first(min(count + max(count // 2, 1), most))) > count:
            count = len(added)
            self._added.append(added)
            self._gains.append(self._gain(added))
            if estimate(self._gains[-1]).low > reach:
                break

    def _divide(self) -> None:
        """The first ambulance, in the busiest hours only. Where chance hides such a point between
        its neighbours, a straight line says more."""
        first, city = self._added[0][0], self._growth.task.city
        for hours in _PART_TIME:
            added = [first.model_copy(update={"shifts": (part_time(city, 7 * hours),)})]
            gain = self._gain(added)
            if estimate(gain).low > 0 and estimate(self._gains[0] - gain).low > 0:
                self._added.insert(0, added)
                self._gains.insert(0, gain)

    def _everywhere(self, point: int) -> list[np.ndarray]:
        growth = self._growth
        return gains_of(growth.task, self._start, growth.everywhere(self._added[point]))

    def price(
        self, gain: Sequence[np.ndarray], question: Question
    ) -> tuple[Hours | None, Hours | None]:
        """Its worth in hours, and the range of that. Both are None if more hours gain nothing.

        A reading moves the scale too, so what counts there is the gain beyond that of these hours.
        """
        yardstick = Yardstick(self.hours, self._gains) if self._gains else None
        if yardstick is None or (worth := yardstick.worth(gain[0])) is None:
            return None, None
        weights = yardstick.mix(self.hours[-1] if worth["mean"] is None else worth["mean"])
        beyond = list(gain)
        for point in np.flatnonzero(weights).tolist():
            pairs = zip(beyond, self._everywhere(point), strict=True)
            beyond = [own - weights[point] * scale[: len(own)] for own, scale in pairs]
        shifts, city = shifts_beyond_chance(beyond[0], beyond[1:]), self._growth.task.city
        return worth, yardstick.widened(
            gain[0], worth, lambda effect: with_model_error(effect, shifts, city, question)
        )

    def as_json(self) -> dict[str, Any]:
        gains = [estimate(gain).as_json() for gain in self._gains]
        return {"hours": self.hours, "gains": gains, "shift": None}
