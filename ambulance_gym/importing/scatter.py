"""The random factor on trips, chosen so that simulated trips spread as the logged ones do."""

import numpy as np
from scipy import special, stats

from ..city.durations import Duration

_KNOTS = np.array([-2.0, -1.28, -0.67, 0, 0.67, 1.28, 1.88, 2.4])  # in standard deviations
_QUANTILES = 200
_FEWEST = 300  # trips, to give a priority a shape of its own
_SHIFT = 0.1  # minutes added before a logarithm


def _spread(minutes: np.ndarray, priority: np.ndarray) -> float:
    """The standard deviation of the logarithms within priorities, read off the upper quantiles."""
    present, counts = np.unique(priority, return_counts=True)
    quantiles = np.array([np.quantile(minutes[..., priority == p], (0.4, 0.9)) for p in present])
    widths = np.diff(np.log(quantiles + _SHIFT)).ravel() / np.diff(special.ndtri([0.4, 0.9]))
    return float(np.average(widths, weights=counts))


class Scatter:
    """Lognormal, except for a priority whose trips are plainly not. Real ones often have a
    narrow core and a long tail."""

    def __init__(self, log_sd: float = 0.0) -> None:
        self.log_sd = log_sd
        self.shapes: dict[int, np.ndarray] = {}  # the logarithm of the factor at each knot

    def match_width(self, logged: np.ndarray, simulated: np.ndarray, priority: np.ndarray) -> None:
        gap = _spread(logged, priority) ** 2 - _spread(simulated, priority) ** 2
        self.log_sd = float(np.sqrt(np.clip(self.log_sd**2 + gap, 0, 1.5)))

    def match_shapes(
        self, logged: np.ndarray, simulated: np.ndarray, priority: np.ndarray, before: np.ndarray
    ) -> None:
        """Move each quantile by what is left between logged and simulated (runs, trips).

        Long trips tend to follow long delays, which the simulator draws apart. So it is whole
        responses that are compared, with the logged minutes `before` each trip, unless a queue
        makes those the larger part.
        """
        levels = special.ndtr(_KNOTS)
        for p in np.unique(priority).tolist():
            own = priority == p
            real, runs = (
                logged[own],
                simulated[:, own] * logged[own].mean() / simulated[:, own].mean(),
            )
            lead = before[own] * (before[own].std() < real.std())
            whole = real + lead, (runs + lead).ravel()
            differs = len(real) >= _FEWEST and stats.ks_2samp(*whole, method="asymp").pvalue < 0.2
            if p in self.shapes or differs:
                gap = np.quantile(whole[0], levels) - np.quantile(whole[1], levels)
                step = np.clip(gap / (np.quantile(runs, levels) + _SHIFT), -0.4, 0.6)
                self.shapes[p] = np.sort(self.shapes.get(p, self.log_sd * _KNOTS) + np.log1p(step))

    def of(self, priority: int) -> Duration | None:
        if priority in self.shapes:
            levels = special.ndtri(np.linspace(0, 1, _QUANTILES + 1))
            factors = np.exp(np.interp(levels, _KNOTS, self.shapes[priority]))
            return Duration.of(
                "empirical", *(factors / Duration.of("empirical", *factors).mean).round(4)
            )
        variation = round(float(np.sqrt(np.expm1(self.log_sd**2))), 3)
        return Duration.of("lognormal", 1, variation) if variation else None
