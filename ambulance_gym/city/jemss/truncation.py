"""The quantiles of a distribution that is drawn again until it falls between two bounds."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..durations import KNOTS


def _whole(kind: str, a: float, b: float = 0, c: float = 0) -> Any:
    """The distribution before truncation, from Julia's parameters."""
    from scipy import stats  # slow to import, and seldom needed

    return {
        "exponential": lambda: stats.expon(scale=a),
        "normal": lambda: stats.norm(a, b),
        "lognormal": lambda: stats.lognorm(b, scale=np.exp(a)),
        "weibull": lambda: stats.weibull_min(a, scale=b),
        "gamma": lambda: stats.gamma(a, scale=b),
        "uniform": lambda: stats.uniform(a, b - a),
        "triangular": lambda: stats.triang(np.divide(c - a, b - a), a, b - a),
    }[kind]()


def truncated_quantiles(
    kind: str, numbers: list[float], low: float, high: float, place: str
) -> np.ndarray:
    """At evenly spaced probabilities, and never negative. The last keeps the mean of the tail."""
    body = np.maximum(np.arange(KNOTS) / KNOTS, 1e-6)
    u = np.r_[body, 1 - (np.arange(KNOTS) + 0.5) / KNOTS**2]
    if kind == "constant" or (kind == "normal" and numbers[1] == 0):
        values, possible = np.full_like(u, numbers[0]), low <= numbers[0] <= high
    else:
        with np.errstate(all="ignore"):
            whole = _whole(kind, *numbers)
            # Far out in the upper tail, only the survival function keeps its precision.
            upper = whole.cdf(low) > 0.5
            share, inverse = (whole.sf, whole.isf) if upper else (whole.cdf, whole.ppf)
            values = inverse(share(low) + u * (share(high) - share(low)))
            possible = low < high and share(low) != share(high)
    if not (possible and np.isfinite(values).all()):
        raise InputError(
            f"{place}: nothing can be drawn between {low:g} and {high:g}. Check the parameters, "
            "and give the bounds in days, the lower one first."
        )
    last = 2 * values[KNOTS:].mean() - values[KNOTS - 1]
    return np.maximum(np.clip(np.append(values[:KNOTS], last), low, high), 0)
