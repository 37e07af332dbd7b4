"""Distributions of durations, and the quantile tables that the simulator draws from."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ..formats.spec import Spec, parse

KNOTS = 1024
_PARAMETERS = {
    "constant": ("minutes",),
    "exponential": ("mean",),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "weibull": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "uniform": ("low", "high"),
    "triangular": ("low", "high", "mode"),
}
Kind = Literal[
    "constant", "exponential", "normal", "lognormal", "weibull", "gamma", "uniform", "triangular",
    "empirical",
]  # fmt: skip


class Duration(Spec):
    """A distribution in minutes. Make one with `Duration.of`.

    >>> round(Duration.of("uniform", 10, 20).mean)
    15
    """

    kind: Kind
    """The family of distributions."""
    parameters: tuple[float, ...]
    """Its parameters, in the order that `Duration.of` lists."""

    @classmethod
    def of(cls, kind: Kind, *parameters: float) -> Self:
        """A distribution by its name and its parameters.

        Args:
            kind: With its parameters: `constant` (minutes), `exponential` (mean), `normal` (mean,
                sd; cut off at zero), `lognormal` (mean, sd), `weibull` or `gamma` (shape, scale),
                `uniform` (low, high), `triangular` (low, high, mode), or `empirical` (a sample).
            *parameters: In minutes, except for a shape.
        """
        return parse(cls, {"kind": kind, "parameters": parameters}, "Duration")

    @model_validator(mode="after")
    def _check(self) -> Self:
        names, values = _PARAMETERS.get(self.kind), self.parameters
        if not values or (names and len(names) != len(values)):
            raise ValueError(f"{self.kind} takes ({', '.join(names or ['a sample'])}).")
        if min(values) < 0:
            raise ValueError(f"{self.kind} has a negative parameter. Make it zero or more.")
        if self.kind in ("lognormal", "weibull", "gamma") and values[0] == 0:
            raise ValueError(f"the first parameter of {self.kind} must be above zero.")
        if self.kind in ("uniform", "triangular") and not values[0] <= values[-1] <= values[1]:
            raise ValueError(f"{self.kind} needs low <= high, with any mode between them.")
        return self

    def _quantile(self, u: np.ndarray) -> np.ndarray:
        a, b, c = (*self.parameters, 0.0, 0.0)[:3]
        match self.kind:
            case "constant":
                return np.full_like(u, a)
            case "exponential":
                return -a * np.log1p(-u)
            case "normal":
                return np.maximum(a + b * special.ndtri(u), 0)
            case "lognormal":
                variance = np.log1p((b / a) ** 2)
                return a * np.exp(np.sqrt(variance) * special.ndtri(u) - variance / 2)
            case "weibull":
                return b * (-np.log1p(-u)) ** (1 / a)
            case "gamma":
                return b * special.gammaincinv(a, u)
            case "uniform":
                return a + (b - a) * u
            case "triangular":
                rising = a + np.sqrt(u * (b - a) * (c - a))
                return np.where(rising < c, rising, b - np.sqrt((1 - u) * (b - a) * (b - c)))
        return np.quantile(self.parameters, u)

    def table(self) -> np.ndarray:
        """KNOTS + 1 quantiles to interpolate between. The last keeps the mean of the tail."""
        return _table(self).copy()

    @property
    def mean(self) -> float:
        """The mean in minutes, as the simulator draws it."""
        return float(np.trapezoid(_table(self)) / KNOTS)


@lru_cache(maxsize=256)
def _table(duration: Duration) -> np.ndarray:
    knots = duration._quantile(np.maximum(np.arange(KNOTS) / KNOTS, 1e-6))
    tail = duration._quantile(1 - (np.arange(KNOTS) + 0.5) / KNOTS**2).mean()
    return np.append(knots, max(2 * tail - knots[-1], knots[-1]))
