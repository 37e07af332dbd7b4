"""The nested table that best explains a log's trips, with any posts that no list names."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...city.clusters import representatives, split
from .origins import Origins
from .table_counts import likelier_order
from .table_replay import Replay, Run, learn_from

POST_ROOM = 2  # crews
_ROUNDS, _PASSES, _JOBS = 5, 2, 6000
_EVIDENCE, _FOR_A_POST = 6.0, 60.0  # the gain in log-likelihood that a change must bring
_SHIFTS = (1, 2, 3, 5, 8)  # places up or down the list that one step may take a site
_PLACES = 250  # that are screened for a post
_THERE = (0.15, 0.7)  # the chances that a crew is at a post, for screening places
_COMPASS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_EVERY_STEP = 700  # free crews times sites, up to which every step is tried. It takes their square


class Found(NamedTuple):
    order: np.ndarray  # of stations, and then of `posts`
    posts: np.ndarray
    moves: list[int]  # those that the log allows


def _near(order: np.ndarray, place: int, capacity: np.ndarray) -> Iterator[np.ndarray]:
    """The lists that differ by one step at a place."""
    rest = np.delete(order, place)
    for shift in _SHIFTS:
        if place + shift < len(order):
            yield np.insert(rest, place + shift, order[place])
            if shift > 1:
                yield np.insert(np.delete(order, place + shift), place, order[place + shift])
    for site in np.flatnonzero(np.bincount(order[:place], None, len(capacity)) < capacity):
        if site != order[place]:
            later = np.flatnonzero(order[place:] == site)
            if order.tolist().count(site) < capacity[site]:
                yield np.insert(rest, place, site)
                yield np.insert(order, place, site)[:-1]
            if len(later):
                swapped = order.copy()
                swapped[[place, place + later[0]]] = site, order[place]
                yield swapped


def _likeliest_post(origins: Origins, replay: Replay, run: Run, places: np.ndarray) -> np.ndarray:
    """Where one more waiting crew would best explain the trips that were too quick."""
    law, timed = origins.law, np.isfinite(run.nearest + replay.events["log"])
    calls, nearest = replay.events[timed], run.nearest[timed]

    def density(minutes: np.ndarray) -> np.ndarray:
        excess = law.excess(calls["log"], origins.modes[calls["job"]], minutes)
        return law.near(excess) + calls["anywhere"]

    ratios = density(np.minimum(replay.minutes_from(places, calls), nearest)) / density(nearest)
    gains = [np.log(1 - there + there * ratios).sum(axis=1) for there in _THERE]
    return places[np.max(gains, axis=0).argmax()]


def _beats(run: Run, other: Run, errors: float) -> bool:
    """By so many standard errors."""
    gaps = np.diff(run.so_far - other.so_far, prepend=0)
    return bool(gaps.sum() > errors * np.sqrt(gaps @ gaps))


class _Search:
    """Changes to a list of sites, of which row n of the table holds the first n."""

    def __init__(self, origins: Origins, order: np.ndarray, moves: Sequence[int]) -> None:
        self.origins, self.replay, self.order = origins, Replay(origins, _JOBS), order
        self.capacity = np.array([station.capacity for station in origins.city.service.stations])
        self.posts = np.zeros((0, 2))
        self.runs = {m: self.replay.run(table_of(order, len(self.capacity)), m) for m in moves}
        self.moves, self.best = max(self.runs.items(), key=lambda each: each[1].likelihood)

    def _run(self, order: np.ndarray, rival: Run | None) -> Run:
        return self.replay.run(table_of(order, len(self.replay.sites)), self.moves, rival)

    def _take_best(self, orders: Iterable[np.ndarray], evidence: float) -> None:
        needed = self.best.likelihood + evidence
        for order in orders:
            if (run := self._run(order, self.best)).likelihood > max(needed, self.best.likelihood):
                self.order, self.best = order, run

    def improve(self) -> None:
        events = self.replay.events
        for _ in range(_PASSES):
            before = self.best
            if events["free"].max() * len(self.origins.by_point) <= _EVERY_STEP:
                for place in range(events["free"].max()):
                    self._take_best(_near(self.order, place, self.capacity), _EVIDENCE)
            elif not len(self.posts):
                self.order = likelier_order(self.origins, events, self.order, self.capacity)
                self.best = self._run(self.order, None)
            if self.best is before:
                return

    def _settle(self, posts: np.ndarray, km: float) -> None:
        """Move the last of `posts` in ever finer steps, while that helps, but not off the map."""
        calls = self.origins.city.demand.xy
        for step in km / 2 ** np.arange(4):
            before = None
            while self.best is not before:
                before = self.best
                for place in (posts[-1] + step * _COMPASS).clip(calls.min(0), calls.max(0)):
                    self.replay.set_posts(np.r_[posts[:-1], [place]])
                    run = self._run(self.order, self.best)
                    if run.likelihood > self.best.likelihood + 1:
                        posts[-1], self.best = place, run
        self.replay.set_posts(posts)

    def _try_a_post(self, places: np.ndarray) -> bool:
        """It must beat both the table without it, and that with the nearest site in its place."""
        order, before, site = self.order, self.best, len(self.capacity)
        place = _likeliest_post(self.origins, self.replay, before, places)
        posts = np.r_[self.posts, [place]]
        self.replay.set_posts(posts)
        ranks = range(0, len(order), 1 + len(order) // 30)
        orders = (np.insert(np.delete(order, out), n, site) for n in ranks for out in (n, -1))
        self._take_best(orders, _EVIDENCE)
        if self.best is not before:
            self._settle(posts, np.sort(np.hypot(*(places - place).T))[:4][-1])
            others = np.r_[self.origins.city.station_places, self.posts]
            nearest = np.hypot(*(others - posts[-1]).T).argmin()
            rivals = before, self._run(np.where(self.order == site, nearest, self.order), None)
            if all(
                _beats(self.best, rival, 3)
                and self.best.likelihood > rival.likelihood + _FOR_A_POST
                for rival in rivals
            ):
                self.posts, self.capacity = posts, np.r_[self.capacity, POST_ROOM]
                return True
        self.order, self.best = order, before
        return False

    def add_posts(self) -> None:
        demand = self.origins.city.demand
        weights = np.sqrt(demand.point_rates())
        places = demand.xy[representatives(split(demand.xy, weights, _PLACES), weights)]
        while len(self.posts) < len(self.order) and self._try_a_post(places):
            self.improve()

    def moves_allowed(self) -> list[int]:
        """Those under which the first table's trips are not plainly less likely."""
        runs = self.runs.values()
        return [m for m, own in self.runs.items() if not any(_beats(run, own, 2) for run in runs)]


def likeliest_table(
    origins: Origins, order: np.ndarray, moves: Sequence[int], find_posts: bool
) -> Found:
    """The table and the map of speeds are improved in turn. Where the log says little, the table
    stays as `order` has it. The search ends as soon as it has found posts, which the map lacks."""
    search, sites = _Search(origins, order, moves), len(origins.by_point)
    for done in range(_ROUNDS):
        learn_from(origins, table_of(search.order, sites), search.moves)
        search = _Search(origins, search.order, moves)
        search.improve()
        if find_posts and done in (1, _ROUNDS - 1):
            search.add_posts()
        if len(search.posts):
            break
    return Found(search.order, search.posts, search.moves_allowed())


def table_of(order: np.ndarray, sites: int) -> np.ndarray:
    """(free crews less one, sites)."""
    return np.eye(sites, dtype=np.int64)[order].cumsum(axis=0)
