"""The random factor on trips, chosen so that simulated trips spread as the logged ones do."""

import numpy as np
from scipy import optimize, special, stats

from ...city.durations import Duration

# In standard deviations. The quickest responses say more about the map than about scatter.
_KNOTS = np.array([-0.8, -0.4, 0, 0.4, 0.8, 1.28, 1.88, 2.4])
_FURTHEST = 3.0  # both tails go on to here
_NARROWEST = 0.5  # of the lognormal, anywhere
_QUANTILES = 200
_FEWEST = 300  # trips, to give a priority a shape of its own
_HINT, _PROOF = 0.2, 0.005  # levels of the test that finds such a shape
_PLAIN = 8.0  # over three standard errors of a squared spread, times the root of the trips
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

    def __init__(self, log_sd: float = 0.0, least: float = 0.0, former: bool = False) -> None:
        self.log_sd, self.least, self.former = max(log_sd, least), least, former
        self.shapes: dict[int, np.ndarray] = {}  # the logarithm of the factor at each knot

    def _is_free(self, spread: float) -> bool:
        """Where places make most of the trips' spread, a small gap by chance would bend the scatter
        far from what single trips have shown. Only a plain gap may change it then."""
        return self.former or self.log_sd**2 > spread**2 / 2

    def match_width(self, logged: np.ndarray, simulated: np.ndarray, priority: np.ndarray) -> None:
        spread = _spread(logged, priority)
        gap = spread**2 - _spread(simulated, priority) ** 2
        if not self._is_free(spread) and abs(gap) < _PLAIN * spread**2 / np.sqrt(len(logged)):
            return
        self.log_sd = float(np.sqrt(np.clip(self.log_sd**2 + gap, self.least**2, 1.5)))

    def match_shapes(
        self, logged: np.ndarray, simulated: np.ndarray, priority: np.ndarray, before: np.ndarray
    ) -> None:
        """Move each quantile by what is left between logged and simulated (runs, trips).

        Long trips tend to follow long delays, which the simulator draws apart. So it is whole
        responses that are compared, with the logged minutes `before` each trip, unless a queue
        makes those the larger part.
        """
        levels = special.ndtr(_KNOTS)
        level = _HINT if self._is_free(_spread(logged, priority)) else _PROOF
        for p in np.unique(priority).tolist():
            own = priority == p
            real, runs = (
                logged[own],
                simulated[:, own] * logged[own].mean() / simulated[:, own].mean(),
            )
            lead = before[own] * (before[own].std() < real.std())
            whole = real + lead, (runs + lead).ravel()
            differs = len(real) >= _FEWEST and stats.ks_2samp(*whole, method="asymp").pvalue < level
            if p in self.shapes or differs:
                gap = np.quantile(whole[0], levels) - np.quantile(whole[1], levels)
                step = np.clip(gap / (np.quantile(runs, levels) + _SHIFT), -0.4, 0.6)
                moved = self.shapes.get(p, self.log_sd * _KNOTS) + np.log1p(step)
                # Trips without scatter would flatter every policy that places crews.
                floor = _NARROWEST * self.log_sd * _KNOTS
                self.shapes[p] = floor + optimize.isotonic_regression(moved - floor).x

    def of(self, priority: int) -> Duration | None:
        if priority in self.shapes:
            levels = special.ndtri(np.linspace(0, 1, _QUANTILES + 1))
            shape = self.shapes[priority]
            slope = (shape[-1] - shape[-3]) / (_KNOTS[-1] - _KNOTS[-3])
            tail = slope * (levels.clip(_KNOTS[-1], _FURTHEST) - _KNOTS[-1])
            tail += self.log_sd * (levels.clip(-_FURTHEST, _KNOTS[0]) - _KNOTS[0])
            factors = np.exp(np.interp(levels, _KNOTS, shape) + tail)
            return Duration.of(
                "empirical", *(factors / Duration.of("empirical", *factors).mean).round(4)
            )
        variation = round(float(np.sqrt(np.expm1(self.log_sd**2))), 3)
        return Duration.of("lognormal", 1, variation) if variation else None
