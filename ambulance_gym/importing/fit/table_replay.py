"""Following the free crews through a log, as a table would have placed them.

The log says when and where each crew was freed and sent. A table then settles where the crews were
at each call, waiting or on their way, and so how likely the logged trip was.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...city.model import crews_on_duty
from ...compiled import entry, inlined, kernel
from ..maps.networks import ROUTINE
from .origins import SHORTEST, Origins

_JOBS_TO_LEARN_FROM = 20_000
_BESIDE = 0.2  # km added to a distance, so that the pace of the shortest trips is finite
_CLOSE = 0.08, 0.15  # a crew that is farther by this share and these minutes is sent 1/e as often
_LEAST_CHANCE = 0.02  # that the logged unit is sent, wherever the table has it
_OTHER_UNIT = 0.2  # the weight of a crew that the replay takes for another unit than the logged one
_HOPELESS = 40.0  # the log-likelihood behind the best table at which a replay is given up

_EVENT = np.dtype(
    [(name, np.float64) for name in ("time", "x", "y", "log", "factor", "anywhere")]
    + [(name, np.int64) for name in ("sent", "job", "point", "unit", "free")]
)
_CREW = np.dtype(
    [(name, np.float64) for name in ("x", "y", "time", "arrive", "minutes")]
    + [(name, np.int64) for name in ("site", "point", "unit")]
)
_SITE = np.dtype([("x", np.float64), ("y", np.float64), ("point", np.int64), ("held", np.int64)])


class _World(NamedTuple):
    events: np.ndarray
    crews: np.ndarray  # the free ones come first
    sites: np.ndarray
    pace: np.ndarray  # minutes a km as the crow flies, with siren: (demand points, sites)
    routine: float  # the factor on that for the way to a site
    overhead: float
    sd: float
    near: float  # the density of a trip that takes just as long as modelled


@inlined
def _minutes(world: _World, crew: np.void, to: np.void, site: int, point: int) -> float:
    km = math.sqrt((crew["x"] - to["x"]) ** 2 + (crew["y"] - to["y"]) ** 2)
    return (km + _BESIDE) * world.pace[point, site]


@kernel
def _drive_on(world: _World, free: int, now: float) -> None:
    for crew in world.crews[:free]:
        if crew["time"] < crew["arrive"]:
            site = world.sites[crew["site"]]
            share = min((now - crew["time"]) / (crew["arrive"] - crew["time"]), 1.0)
            crew["x"] += share * (site["x"] - crew["x"])
            crew["y"] += share * (site["y"] - crew["y"])
            crew["point"] = site["point"] if share > 0.5 else crew["point"]
        crew["time"] = now


@kernel
def _fill_a_gap(world: _World, first: int, last: int, wanted: np.ndarray, spare: bool) -> bool:
    """Send one of these crews to a gap, by the shortest way. It may have to be a `spare` one."""
    sites, who, where, soonest = world.sites, -1, 0, math.inf
    for number in range(first, last):
        crew = world.crews[number]
        if not spare or sites[crew["site"]]["held"] > wanted[crew["site"]]:
            for site in range(len(sites)):
                if sites[site]["held"] < wanted[site]:
                    minutes = _minutes(world, crew, sites[site], site, crew["point"])
                    if minutes < soonest:
                        who, where, soonest = number, site, minutes
    if who >= 0:
        crew = world.crews[who]
        sites[crew["site"]]["held"] -= spare
        sites[where]["held"] += 1
        crew["site"], crew["arrive"] = where, crew["time"] + soonest * world.routine + 1e-3
    return who >= 0


@kernel
def _sent(world: _World, free: int, call: np.void) -> tuple[int, float]:
    """The crew that most likely went, and the density of the logged trip."""
    least = math.inf
    for crew in world.crews[:free]:
        crew["minutes"] = _minutes(world, crew, call, crew["site"], call["point"])
        least = min(least, crew["minutes"])
    who, best, chances, density = 0, -1.0, 0.0, 0.0
    for number in range(free):
        crew = world.crews[number]
        farther = (crew["minutes"] - least) / (_CLOSE[0] * least + _CLOSE[1])
        same = crew["unit"] == call["unit"]
        if farther < 4 or (same and call["unit"] >= 0):
            chance, own = math.exp(-farther) + _LEAST_CHANCE, 1.0
            if call["log"] == call["log"]:
                typical = crew["minutes"] * call["factor"] + world.overhead + SHORTEST
                excess = (call["log"] - math.log(typical)) / world.sd
                own = world.near * math.exp(-0.5 * excess**2) + call["anywhere"]
            own *= chance * (1.0 if same else _OTHER_UNIT)
            chances, density = chances + chance, density + own
            if own > best:
                who, best = number, own
    return who, density / chances


@inlined
def _take_off(world: _World, who: int, free: int) -> int:
    world.sites[world.crews[who]["site"]]["held"] -= 1
    world.crews[who] = world.crews[free - 1]
    return free - 1


@entry
def _follow(
    world: _World, table: np.ndarray, moves: int, rival: np.ndarray, found: np.ndarray
) -> float:
    """`found` gets the arrays of a `Run`."""
    crews, sites, free, total = world.crews, world.sites, 0, 0.0
    for site in sites:
        site["held"] = 0
    for number in range(len(world.events)):
        event, least, waited = world.events[number], math.inf, -1
        _drive_on(world, free, event["time"])
        if event["sent"] and free:
            who, density = _sent(world, free, event)
            total += math.log(density)
            waited = crews[who]["site"] if crews[who]["arrive"] <= event["time"] else -1
            for crew in crews[:free]:
                least = min(least, crew["minutes"])
                if crew["unit"] == event["unit"]:
                    crew["unit"] = crews[who]["unit"]
            free = _take_off(world, who, free)
        due = min(event["free"], len(table) - 1)
        wanted = table[due]
        while free > due:  # a shift is over
            who = 0
            while sites[crews[who]["site"]]["held"] <= wanted[crews[who]["site"]]:
                who += 1
            free = _take_off(world, who, free)
        while free < due:
            crew, free = crews[free], free + 1
            crew["x"], crew["y"], crew["time"] = event["x"], event["y"], event["time"]
            crew["point"], crew["unit"] = event["point"], event["unit"]
            _fill_a_gap(world, free - 1, free, wanted, False)
            if event["sent"] or free < due:  # a shift has begun, nobody knows where
                crew["arrive"], crew["unit"] = crew["time"] + 1e-3, -1
        for _ in range(moves):
            if not _fill_a_gap(world, 0, free, wanted, True):
                break
        found[0, number], found[1, number], found[2, number] = total, least, waited
        if total < rival[number] - _HOPELESS:
            return -math.inf
    return total


class Run(NamedTuple):
    """The arrays have a value for each event."""

    likelihood: float  # a logarithm. It is minus infinity if the run fell far behind its rival
    so_far: np.ndarray
    nearest: np.ndarray  # the road minutes of the nearest free crew
    site: np.ndarray  # where the crew that went was waiting, or -1 if it was on its way


def _events(origins: Origins, most: int) -> np.ndarray:
    """The first jobs' starts and ends, each with the crews that are free after it."""
    d, city, law = origins.d, origins.city, origins.law
    jobs, points, busy = np.arange(min(len(d), most)), city.demand.xy, d.busy()
    assert busy is not None
    hospitals = city.base_xy[len(city.service.stations) :]
    hospital = np.where(d.hospital >= 0, d.hospital, KDTree(hospitals).query(points)[1][d.point])
    freed_at = np.where(d.transported == 1, KDTree(points).query(hospitals)[1][hospital], d.point)
    logs = np.log(np.where(origins.trips > 0, origins.trips, np.nan)[jobs] + SHORTEST)
    events = np.zeros((2, len(jobs)), _EVENT)
    events["time"], events["sent"] = (busy[0][jobs], busy[1][jobs]), [[1], [0]]
    events["point"], events["unit"] = (d.point[jobs], freed_at[jobs]), d.unit[jobs]
    events["x"], events["y"] = points.T[:, events["point"]]
    events["job"], events["log"], events["anywhere"] = jobs, logs, law.anywhere(logs)
    events["factor"] = law.factors[origins.modes[jobs]]
    # A crew that is freed and sent in one second was freed first.
    events = np.sort(events.ravel(), order=["time", "sent"])
    crews = crews_on_duty(city.service.ambulances)
    free = crews[events["time"].astype(int) % len(crews)] - np.cumsum(2 * events["sent"] - 1)
    events["free"] = free.clip(0, crews.max())
    return events


class Replay:
    """The first `jobs` of a log, under the law of trips and the map that `origins` has now."""

    def __init__(self, origins: Origins, jobs: int) -> None:
        self.events, law = _events(origins, jobs), origins.law
        self._points, self._stations = origins.city.demand.xy, origins.city.station_places
        routine = law.factors[1] if 1 in origins.modes else law.factors[0] / ROUTINE
        self._law = float(routine), law.overhead, law.sd, float(law.near(np.zeros(())))
        km = cdist(self._points, self._stations) + _BESIDE
        self._pace = origins.by_point.T / km
        self._usual = np.median(np.take_along_axis(self._pace, km.argmin(axis=1)[:, None], 1))
        self.set_posts(np.zeros((0, 2)))

    def set_posts(self, posts: np.ndarray) -> None:
        """The sites beyond the city's own."""
        xy = np.r_[self._stations, posts]
        self.sites = sites = np.zeros(len(xy), _SITE)
        sites["x"], sites["y"] = xy[:, 0], xy[:, 1]
        sites["point"] = cdist(xy, self._points).argmin(axis=1)
        pace = np.c_[self._pace, np.full((len(self._pace), len(posts)), self._usual)].copy("C")
        crews = np.zeros(self.events["free"].max() + 1, _CREW)
        self._world = _World(self.events, crews, sites, pace, *self._law)

    def minutes_from(self, xy: np.ndarray, events: np.ndarray) -> np.ndarray:
        """From places that are no site, (places, events)."""
        return (cdist(xy, np.c_[events["x"], events["y"]]) + _BESIDE) * self._usual

    def run(self, table: np.ndarray, moves: int, rival: Run | None = None) -> Run:
        """`table` is (free crews less one, sites)."""
        found = np.zeros((3, len(self.events)))
        behind = np.full(len(self.events), -np.inf) if rival is None else rival.so_far
        total = _follow(self._world, np.r_[0 * table[:1], table], moves, behind, found)
        return Run(total, *found)


def learn_from(origins: Origins, table: np.ndarray, moves: int) -> None:
    """Fit the law and the speeds to the trips of crews that were waiting at a site."""
    replay = Replay(origins, _JOBS_TO_LEARN_FROM)
    sites, jobs = replay.run(table, moves).site.astype(int), replay.events["job"]
    known = (sites >= 0) & (origins.trips[jobs] > 0)
    origins.learn(jobs[known], sites[known])
