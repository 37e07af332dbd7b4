"""Where crews set off from, which a log does not say: its trips' lengths and places give it away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ...city.model import City
from ...city.travel import Travel
from .calibration import logged_trips
from .dispatches import Dispatches
from .job_times import siren_mode
from .speed_map import SpeedMap, Trips
from .stages import ENOUGH

_POSTED, _SETTLED = 8.0, 20.0  # idle minutes, after which a crew may be at a post, or at its home
_MOST, _NEAREST = 8000, 8  # trips to hospital, and the stations that may answer a call
_MOST_TRIPS, _MOST_FOR_THE_LAW = 20_000, 1500
_HOME_ROUNDS = 4
_ROUGHEST = 0.15  # no trip is trusted to follow a lattice more closely than this
SHORTEST = 0.2  # minutes; below it, rounding decides a trip's logarithm
_NEXT_NEAREST = 0.5  # how much less likely each farther station is to answer a call


@dataclass(frozen=True)
class _Law:
    """Lognormal trips, of which some came from somewhere else."""

    x: np.ndarray  # the logarithms of each mode's factor, the overhead and the sd; the share astray

    @property
    def factors(self) -> np.ndarray:
        return np.exp(self.x[:2])

    @property
    def overhead(self) -> float:
        return float(np.exp(self.x[2]))

    @property
    def sd(self) -> float:
        return float(np.exp(self.x[3]))

    @property
    def astray(self) -> float:
        return float(self.x[4])

    def near(self, excess: np.ndarray) -> np.ndarray:
        """The density of a trip whose logarithm is so much above the typical one's."""
        return (1 - self.astray) * np.exp(-0.5 * (excess / self.sd) ** 2) / self.sd

    def anywhere(self, logs: np.ndarray) -> np.ndarray:
        """The density of each trip, as one that came from elsewhere."""
        wide = 1.5 * np.nanstd(logs) + 0.01
        return self.astray * np.exp(-0.5 * ((logs - np.nanmean(logs)) / wide) ** 2) / wide + 1e-12

    def excess(self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> np.ndarray:
        """The logarithm of each trip over the typical one. The trips are the last axis of `roads`."""
        return logs - np.log(roads * self.factors[mode] + self.overhead + SHORTEST)

    def density(self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> np.ndarray:
        return self.near(self.excess(logs, mode, roads)) + self.anywhere(logs)

    def refitted(self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> "_Law":
        some = slice(None, None, -(-len(logs) // _MOST_FOR_THE_LAW))

        def loss(x: np.ndarray) -> float:
            return -np.log(_Law(x).density(logs[some], mode[some], roads[some])).mean()

        bounds = [(-3, 3), (-3, 3), (-3, 2.5), (-3, 0), (0.02, 0.6)]
        return _Law(optimize.minimize(loss, self.x, bounds=bounds, options={"ftol": 1e-5}).x)

    def evidence(
        self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray, *ends: np.ndarray
    ) -> Trips:
        """`ends` are each trip's site and its demand point."""
        excess = self.excess(logs, mode, roads)
        likely = self.near(excess) / self.density(logs, mode, roads)
        slope = 1 - (self.overhead + SHORTEST) / np.exp(logs - excess)
        parts = *ends, excess, slope, likely / max(self.sd, _ROUGHEST) ** 2
        return Trips(*(part[likely > 0.1] for part in parts))


def _first_law(logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> _Law:
    ratios = logs - np.log(roads + 1)
    factors = [np.median(ratios[mode == m] if m in mode else ratios) for m in range(2)]
    return _Law(np.array([*np.clip(factors, -2.5, 2.5), -0.5, -1.0, 0.15]))


class _Conveyances:
    """Trips to a named hospital, whose ends are both known. They have a law of their own."""

    def __init__(self, d: Dispatches, stations: int) -> None:
        minutes = d.at_hospital - d.left_scene
        rows = np.flatnonzero((d.hospital >= 0) & (minutes > 0))
        rows = rows[:: -(-len(rows) // _MOST) or 1]
        self.logs = np.log(minutes[rows] + SHORTEST)
        self.law: _Law | None = None
        self.sites, self.points = stations + d.hospital[rows], d.point[rows]

    def evidence(self, speeds: SpeedMap) -> list[Trips]:
        if len(self.logs) < ENOUGH:
            return []
        trips = self.logs, np.zeros(len(self.logs), int), speeds.minutes()[self.sites, self.points]
        self.law = (self.law or _first_law(*trips)).refitted(*trips)
        return [self.law.evidence(*trips, self.sites, self.points)]


class Origins:
    """The timed trips of crews that had been free for a while."""

    def __init__(self, city: City, travel: Travel, d: Dispatches, speeds: SpeedMap | None) -> None:
        """With `speeds`, those are fitted as the origins become known."""
        self.trips = trips = logged_trips(d, city)  # this and `modes`: of every dispatch
        idle, count = d.idle_before(), len(city.service.priorities)
        self.modes = np.array([siren_mode(rank, count) for rank in range(count)])[d.priority]
        self.rows = np.flatnonzero((trips > 0) & ~(idle < _POSTED))
        self.rows = self.rows[:: -(-len(self.rows) // _MOST_TRIPS) or 1]
        self.city, self.units, self.d, self.speeds = city, d.unit.max() + 1, d, speeds
        self.unit, self.point = d.unit[self.rows], d.point[self.rows]
        self.settled = (self.unit >= 0) & ~(idle[self.rows] < _SETTLED)
        self.logs = np.log(trips[self.rows] + SHORTEST)
        self.mode = self.modes[self.rows]
        sites = np.arange(len(city.service.stations))
        self.conveyances = _Conveyances(d, len(sites))
        self._measure(speeds.minutes() if speeds else travel.to_points(0, sites))
        self.is_home = np.array([s.capacity > 0 and not s.post for s in city.service.stations])

    @cached_property
    def law(self) -> _Law:
        """A first guess, until it is learnt."""
        return _first_law(self.logs, self.mode, self.roads.min(axis=1))

    def __len__(self) -> int:
        return len(self.logs)

    def _measure(self, minutes: np.ndarray) -> None:
        stations = len(self.city.service.stations)
        self.by_point = minutes[:stations].astype(np.float32)  # to demand points, with siren
        self.roads = self.by_point.T[self.point]  # (trips, sites)

    def learn(self, jobs: np.ndarray, sites: np.ndarray) -> None:
        """Fit the law and the speeds to some dispatches that set off from these `sites`."""
        if len(jobs) < ENOUGH:
            return
        points = self.d.point[jobs]
        trips = np.log(self.trips[jobs] + SHORTEST), self.modes[jobs], self.by_point[sites, points]
        self.law = self.law.refitted(*trips)
        if self.speeds:
            to_calls = self.law.evidence(*trips, sites, points)
            both = zip(to_calls, *self.conveyances.evidence(self.speeds), strict=True)
            self.speeds.improve(Trips(*map(np.concatenate, both)))
            self._measure(self.speeds.minutes())

    def _by_unit(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(self.unit[rows], v[rows], self.units) for v in values.T]).T

    def locality(self) -> float:
        """How near each unit's calls keep to one station: from 0, if no nearer than anybody's, to 1.

        The station is chosen on every other call and judged on the rest, as few calls would
        flatter it.
        """
        roads, named = self.roads[:, self.is_home], self.settled
        odd = np.empty(len(self), bool)
        odd[np.argsort(self.unit, kind="stable")] = np.arange(len(self)) % 2
        own, anybody, nearest = 0.0, 0.0, 0.0
        for half in (odd, ~odd):
            sums = self._by_unit(roads, named & half)
            rest = named & ~half & (sums.sum(axis=1) > 0)[self.unit]
            homes = sums.argmin(axis=1)
            own += roads[rest, homes[self.unit[rest]]].sum()
            used = np.bincount(homes[self.unit[rest]], None, roads.shape[1])
            anybody += roads[rest].sum(axis=0) @ used / max(rest.sum(), 1)
            nearest += roads[rest].min(axis=1).sum()
        return (anybody - own) / (anybody - nearest) if anybody > 1.01 * nearest else 1.0

    def homes(self) -> np.ndarray:
        """Each unit's likeliest home."""
        named, sites = self.settled, np.flatnonzero(self.is_home)
        ranks = self.roads[:, sites].argsort(axis=1).argsort(axis=1)
        places = self._by_unit(np.log(_NEXT_NEAREST) * ranks.clip(0, _NEAREST), named)
        homes = places.argmax(axis=1)
        for _ in range(_HOME_ROUNDS):
            self.learn(self.rows[named], sites[homes[self.unit[named]]])
            trips = np.log(self.law.density(self.logs, self.mode, self.roads[:, sites].T)).T
            usual = np.log(np.bincount(homes, minlength=len(sites)) + 0.1)
            homes = (self._by_unit(trips, named) + places / 2 + usual).argmax(axis=1)
        return sites[homes]
