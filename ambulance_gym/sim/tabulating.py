"""A function of response time as a few straight lines, with its steps in their exact places."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError

# Beyond a week, the last line goes on.
_GRID = np.r_[np.arange(12_000) / 50, np.geomspace(240, 10_080, 600)]
_TOLERANCE = 1e-5  # of the cost, plus its range in the first half hour

Curve = Callable[[np.ndarray], np.ndarray]


def _steps(curve: Curve, values: np.ndarray, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two neighbouring floats between which each step lies, found by bisection."""
    slopes = np.diff(values) / np.diff(_GRID)
    bends = np.abs(np.diff(slopes, prepend=slopes[1])) + np.abs(np.diff(slopes, append=slopes[-2]))
    at = np.flatnonzero(bends * np.diff(_GRID) > slack[1:])
    low, high, trend = (
        _GRID[at],
        _GRID[at + 1],
        np.median([slopes[(at + k) % len(slopes)] for k in (-1, 0, 1)], axis=0),
    )
    for _ in range(64 if len(at) else 0):
        middle = (low + high) / 2
        left, centre, right = (curve(t) - trend * t for t in (low, middle, high))
        earlier = np.abs(centre - left) > np.abs(right - centre)
        low, high = np.where(earlier, low, middle), np.where(earlier, middle, high)
    real = np.abs(curve(high) - curve(low)) > slack[at] if len(at) else at > 0
    return low[real], high[real]


def _corners(minutes: np.ndarray, values: np.ndarray, slack: np.ndarray) -> list[int]:
    """The points to keep, so that lines between them stay within `slack` of the rest."""
    kept, spans = [0, len(minutes) - 1], [(0, len(minutes) - 1)]
    while spans:
        first, last = spans.pop()
        inner, ends = slice(first + 1, last), [first, last]
        error = np.abs(values[inner] - np.interp(minutes[inner], minutes[ends], values[ends]))
        if (error > slack[inner]).any():
            kept.append(corner := first + 1 + int((error - slack[inner]).argmax()))
            spans += [(first, corner), (corner, last)]
    return sorted(kept)


def tabulate(
    cost: Callable[[np.ndarray, int], np.ndarray], priority: int, place: str
) -> np.ndarray:
    """Rows of (minutes, cost, slope), each for the line that holds after its minutes."""

    def curve(minutes: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                if (costs := cost(minutes.copy(), priority)) is None:
                    raise TypeError("it returned None")
                values = np.broadcast_to(np.asarray(costs, float), minutes.shape)
        except (TypeError, ValueError, IndexError, KeyError) as error:
            raise InputError(
                f"{place}: cost(minutes, {priority}) failed: {error}. It must take an array of "
                "minutes and a priority's index, and return a cost for each."
            ) from error
        for wrong in minutes[~np.isfinite(values)]:
            raise InputError(
                f"{place}: the cost of priority {priority} at {wrong:g} minutes is not a finite "
                "number. Give one for every response of up to a week."
            )
        return values

    scale = np.ptp(curve(_GRID[:1500])) + 1e-12

    def slack(values: np.ndarray) -> np.ndarray:
        return _TOLERANCE * (np.abs(values - values[0]) + scale)

    before, after = _steps(curve, curve(_GRID), slack(curve(_GRID)))
    rows: list[np.ndarray] = []
    for start, low, high in zip(
        np.r_[0, before], np.r_[0, after], np.r_[before, _GRID[-1]], strict=True
    ):
        if high - low < 1e-9:  # a step at zero, which no response falls before
            continue
        minutes = np.r_[low, _GRID[(low + 1e-6 < _GRID) & (high - 1e-6 > _GRID)], high]
        values = curve(minutes)
        kept = _corners(minutes, values, slack(values))
        slopes = np.diff(values[kept]) / np.diff(minutes[kept])
        rows.append(
            np.c_[np.r_[start if rows else 0, minutes[kept[1:-1]]], values[kept[:-1]], slopes]
        )
    return np.concatenate(rows)
