"""Where crews set off from, which a log does not say: its trips' lengths and places give it away."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...city.model import City, crews_on_duty
from ...city.travel import Travel
from .calibration import logged_trips
from .dispatches import Dispatches, jobs_open
from .job_times import siren_mode
from .speed_map import SpeedMap, Trips
from .stages import ENOUGH

_POSTED, _SETTLED = 8.0, 20.0  # idle minutes, after which a crew may be at a post, or at its home
_MOST, _NEAREST = 8000, 8  # trips for a table, and the sites that each may have come from
_MOST_TRIPS, _MOST_FOR_THE_LAW = 20_000, 1500
_HOME_ROUNDS, _TABLE_ROUNDS = 4, 9
_ROUGHEST = 0.15  # no trip is trusted to follow a lattice more closely than this
_SHORTEST = 0.2  # minutes; below it, rounding decides a trip's logarithm
_NEXT_NEAREST = 0.5  # how much less likely each farther station is to answer a call
_THERE = 0.75  # the chance that a crew has reached its place in a table
_EVIDENCE = 2.0  # the gain in log-likelihood that a change to a table must bring


@dataclass(frozen=True)
class _Law:
    """Lognormal trips, of which some came from somewhere else."""

    x: np.ndarray  # the logarithms of each mode's factor, the overhead and the sd; the share astray

    def parts(
        self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each trip and origin: the logarithm of the trip over the typical one, the density
        of a trip from there, and that of one from anywhere."""
        (*factors, overhead, sd), astray = np.exp(self.x[:4]), self.x[4]
        excess = logs[:, None] - np.log(
            roads * np.array(factors)[mode, None] + overhead + _SHORTEST
        )
        wide = 1.5 * logs.std() + 0.01
        anywhere = np.exp(-0.5 * ((logs - logs.mean()) / wide) ** 2) / wide
        near = np.exp(-0.5 * (excess / sd) ** 2) / sd
        return excess, (1 - astray) * near, astray * anywhere[:, None] + 1e-12

    def density(self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> np.ndarray:
        return np.add(*self.parts(logs, mode, roads)[1:])

    def refitted(
        self, logs: np.ndarray, mode: np.ndarray, roads: np.ndarray, chances: np.ndarray
    ) -> "_Law":
        some = slice(None, None, -(-len(logs) // _MOST_FOR_THE_LAW))
        logs, mode, roads, chances = logs[some], mode[some], roads[some], chances[some]

        def loss(x: np.ndarray) -> float:
            return -np.log(
                (chances * _Law(x).density(logs, mode, roads)).sum(axis=1) + 1e-12
            ).mean()

        bounds = [(-3, 3), (-3, 3), (-3, 2.5), (-3, 0), (0.02, 0.6)]
        return _Law(optimize.minimize(loss, self.x, bounds=bounds, options={"ftol": 1e-5}).x)

    def evidence(
        self,
        logs: np.ndarray,
        mode: np.ndarray,
        roads: np.ndarray,
        chances: np.ndarray,
        ends: tuple[np.ndarray, np.ndarray],
    ) -> Trips:
        """`ends` are the sites that each trip may have run from, and its demand point."""
        excess, near, anywhere = self.parts(logs, mode, roads)
        likely = chances * near / (chances * (near + anywhere)).sum(axis=1, keepdims=True)
        slope = 1 - (np.exp(self.x[2]) + _SHORTEST) / np.exp(logs[:, None] - excess)
        kept = likely > 0.1
        weight = likely[kept] / max(np.exp(2 * self.x[3]), _ROUGHEST**2)
        return Trips(ends[0][kept], ends[1][kept.nonzero()[0]], excess[kept], slope[kept], weight)


def _first_law(logs: np.ndarray, mode: np.ndarray, roads: np.ndarray) -> _Law:
    ratios = logs - np.log(roads.min(axis=1) + 1)
    factors = [np.median(ratios[mode == m] if m in mode else ratios) for m in range(2)]
    return _Law(np.array([*np.clip(factors, -2.5, 2.5), -0.5, -1.0, 0.15]))


class _Conveyances:
    """Trips to a named hospital, whose ends are both known. They have a law of their own."""

    def __init__(self, d: Dispatches, stations: int) -> None:
        minutes = d.at_hospital - d.left_scene
        rows = np.flatnonzero((d.hospital >= 0) & (minutes > 0))
        rows = rows[:: -(-len(rows) // _MOST) or 1]
        self.logs = np.log(minutes[rows] + _SHORTEST)
        self.law: _Law | None = None
        self.sites, self.points = stations + d.hospital[rows, None], d.point[rows]

    def evidence(self, speeds: SpeedMap) -> list[Trips]:
        if len(self.logs) < ENOUGH:
            return []
        roads = speeds.minutes()[self.sites, self.points[:, None]]
        trips, certain = (self.logs, np.zeros(len(roads), int), roads), np.ones(roads.shape)
        self.law = (self.law or _first_law(*trips)).refitted(*trips, certain)
        return [self.law.evidence(*trips, certain, (self.sites, self.points))]


class Origins:
    """The timed trips of crews that had been free for a while."""

    def __init__(self, city: City, travel: Travel, d: Dispatches, speeds: SpeedMap | None) -> None:
        """With `speeds`, those are fitted as the origins become known."""
        trips, count = logged_trips(d, city), len(city.service.priorities)
        idle = d.idle_before()
        self.rows = np.flatnonzero((trips > 0) & ~(idle < _POSTED))
        self.rows = self.rows[:: -(-len(self.rows) // _MOST_TRIPS) or 1]
        self.city, self.units, self.d, self.speeds = city, d.unit.max() + 1, d, speeds
        self.unit, self.point = d.unit[self.rows], d.point[self.rows]
        self.settled = (self.unit >= 0) & ~(idle[self.rows] < _SETTLED)
        self.logs = np.log(trips[self.rows] + _SHORTEST)
        modes = np.array([siren_mode(rank, count) for rank in range(count)])
        self.mode = modes[d.priority[self.rows]]
        sites = np.arange(len(city.service.stations))
        self.conveyances = _Conveyances(d, len(sites))
        self._measure(speeds.minutes() if speeds else travel.to_points(0, sites))
        self.open = np.array([s.capacity > 0 for s in city.service.stations])
        self.is_home = self.open & [not s.post for s in city.service.stations]
        self._law = _Law(np.array([0, 0, -0.5, -1.0, 0.15]))  # the latest

    def __len__(self) -> int:
        return len(self.logs)

    def _measure(self, minutes: np.ndarray) -> None:
        stations = len(self.city.service.stations)
        self.by_point = minutes[:stations].astype(np.float32)  # to demand points, with siren
        self.roads = self.by_point.T[self.point]  # (trips, sites)

    def _learn(self, law: _Law, rows: np.ndarray, sites: np.ndarray, chances: np.ndarray) -> _Law:
        """The law and the speeds, from some trips that came from these `sites` by these chances."""
        logs, mode, roads = self.logs[rows], self.mode[rows], self.roads[rows[:, None], sites]
        law = self._law = law.refitted(logs, mode, roads, chances)
        if self.speeds:
            to_calls = law.evidence(logs, mode, roads, chances, (sites, self.point[rows]))
            both = zip(to_calls, *self.conveyances.evidence(self.speeds), strict=True)
            self.speeds.improve(Trips(*map(np.concatenate, both)))
            self._measure(self.speeds.minutes())
        return law

    def log_densities(self) -> np.ndarray:
        """Of each trip, had it come from each site: (trips, sites)."""
        return np.log(self._law.density(self.logs, self.mode, self.roads))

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
        homes, law = places.argmax(axis=1), _first_law(self.logs, self.mode, self.roads)
        for _ in range(_HOME_ROUNDS):
            own = sites[homes[self.unit[named]], None]
            law = self._learn(law, np.flatnonzero(named), own, np.ones(own.shape))
            trips = np.log(law.density(self.logs, self.mode, self.roads[:, sites]))
            usual = np.log(np.bincount(homes, minlength=len(sites)) + 0.1)
            homes = (self._by_unit(trips, named) + places / 2 + usual).argmax(axis=1)
        return sites[homes]

    def _free(self, most: int) -> np.ndarray | None:
        """The crews that were free just before each trip."""
        if (busy := self.d.busy()) is None:
            return None
        return crews_free(self.city, busy, busy[0][self.rows], -1e-3).clip(1, most)

    def table(self, start: np.ndarray, capacity: np.ndarray, known: bool) -> np.ndarray:
        """The likeliest table, (free crews less one, sites). Unless it is `known`, it is nested.

        A crew may still be on its way, so each is at its place only by chance. The call gets the
        nearest one that is. Where the log says little, the table stays as `start` has it.
        """
        if (free := self._free(len(start))) is None:
            return start
        rows, table = np.arange(len(self))[:: -(-len(self) // _MOST)], start
        law = _first_law(self.logs, self.mode, self.roads)
        for _ in range(_TABLE_ROUNDS):
            near = np.where(self.open, self.roads[rows], np.inf).argsort(axis=1)
            near = near[:, : min(_NEAREST, self.open.sum())]
            law = self._learn(law, rows, near, _chances(table[free[rows, None] - 1, near])[0])
            if not known:
                density = law.density(
                    self.logs[rows], self.mode[rows], self.roads[rows[:, None], near]
                )
                table = _likelier(table, near, free[rows], capacity, density)
        return table


def crews_free(
    city: City, busy: tuple[np.ndarray, np.ndarray], times: np.ndarray, later: float
) -> np.ndarray:
    """Those on duty at `times`, less the jobs that are open so many minutes `later`."""
    crews = crews_on_duty(city.service.ambulances)
    return crews[times.astype(int) % len(crews)] - jobs_open(busy, times + later)


def _chances(held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the crews at a call's nearest sites: that each answers, and that no nearer one does."""
    empty = ((1 - _THERE) ** np.arange(held.max() + 1))[held] * 0.97  # crews pass through too
    empty[:, -1] = 0  # the farthest stands for the rest
    reached = np.c_[np.ones(len(held)), empty.cumprod(axis=1)[:, :-1]]
    return reached * (1 - empty), reached


def _likelier(
    table: np.ndarray, near: np.ndarray, free: np.ndarray, capacity: np.ndarray, density: np.ndarray
) -> np.ndarray:
    """One pass over a nested table, which tries another site in each row, and then swaps rows."""
    order, one = np.diff(table, axis=0, prepend=0).argmax(axis=1), np.eye(len(capacity), dtype=int)

    def gains(place: int, rows: np.ndarray) -> np.ndarray:
        """In log-likelihood over some trips, of each site in that place of the list."""
        others = one[order].cumsum(axis=0) - one[order[place]]
        answers, reached = _chances(others[free[rows, None] - 1, near[rows]])
        parts = answers * density[rows]
        whole, nearer = parts.sum(axis=1, keepdims=True), parts.cumsum(axis=1) - parts
        more = nearer + _THERE * reached * density[rows] + (1 - _THERE) * (whole - nearer)
        found = np.bincount(near[rows].ravel(), np.log(more / whole).ravel(), len(capacity))
        return found + _EVIDENCE * one[order[place]]

    for place in range(free.max()):
        room = one[np.delete(order, place)].sum(axis=0) < capacity
        order[place] = np.where(room, gains(place, free > place), -np.inf).argmax()
    for place in [*range(len(order) - 1), *range(len(order) - 2, -1, -1)]:
        pair = [place, place + 1]
        if (rows := free == place + 1).any() and gains(place, rows)[order[pair]].argmax():
            order[pair] = order[pair[::-1]]
    return one[order].cumsum(axis=0)
