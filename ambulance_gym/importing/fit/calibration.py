"""Choosing the few travel parameters that make simulated trips match the logged ones."""

from collections.abc import Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats

from ...city.logged_demand import hour_of_day
from ...city.model import DAY, CallLog, City, Driving, kolesar
from ...city.travel import Travel
from ...errors import InputError
from ...sim.state import SUPPORT
from ..account import Account
from .dispatches import Dispatches
from .load import law_for, load_at, slope_of
from .scatter import Scatter
from .speed_map import least_scatter
from .stages import ENOUGH
from .trials import trials
from .trip_law import fit_trip_law

SIREN, ROUTINE = range(2)
_MOST_CALLS, _MOST_FOR_THE_LAW = 30_000, 4000
_SIMULATED_CALLS, _LAW_RUNS = 60_000, 12  # in each round
_ROUNDS = ("width", "width", *["shape"] * 6, None)  # each also matches the means
_FEWEST_FOR_LOAD = 500  # trips
_FASTEST_KMH = 90  # no law is bent to a higher cruising speed
_ROUGH_CALLS = 20_000  # simulated in a round that a later one corrects
_LEAD_IN = 180.0  # minutes of calls simulated before a day that is picked from a long log
_SMOOTH_HOURS = 1.5


@dataclass
class Calibration:
    slowness: np.ndarray = field(default_factory=lambda: np.ones(2))  # on each mode's minutes
    hourly: np.ndarray = field(default_factory=lambda: np.ones(24))  # on speeds
    paces: dict[int, float] = field(default_factory=dict)  # by priority
    losses: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))  # as in `TripLaw`
    scatter: Scatter = field(default_factory=Scatter)
    hospital_pace: float = 1.0

    def driving(self, turnout_on_road: float) -> Driving:
        lost, overhead = (
            tuple(np.trim_zeros(row, "b")) for row in self.losses.clip(0, 60).round(3)
        )
        return Driving(
            acceleration=lost,
            overhead=overhead,
            turnout_on_road=turnout_on_road,
            hospital_pace=round(float(np.clip(self.hospital_pace, 0.05, 20)), 3),
        )

    def pace(self, priority: int) -> float:
        return round(float(np.clip(self.paces.get(priority, 1), 0.1, 10)), 3)

    def applied(self, city: City, travel: Travel) -> tuple[City, Travel]:
        """Scaling a mode changes no route, so its tables need not be computed again."""
        service, roads, slowness = city.service, city.roads, self.slowness.round(3)
        speed = {"speed": tuple(self.hourly.round(3).tolist())}
        changes = {
            "driving": self.driving(service.driving.turnout_on_road),
            "districts": tuple(d.model_copy(update=speed) for d in service.districts),
            "priorities": tuple(
                p.model_copy(update={"pace": self.pace(i), "scatter": self.scatter.of(i)})
                for i, p in enumerate(service.priorities)
            ),
        }
        roads = replace(
            roads,
            minutes=roads.minutes * slowness[:, None],
            off_road_kmh=roads.off_road_kmh / slowness,
        )
        minutes = travel.minutes * slowness.astype(np.float32)[:, None, None]
        return (
            replace(city, service=service.model_copy(update=changes), roads=roads),
            replace(travel, minutes=minutes, off_road=travel.off_road * slowness),
        )


def logged_trips(d: Dispatches, city: City) -> np.ndarray:
    """From setting off to the scene. Where a stamp is missing, its mean stands in for it."""
    priorities = city.service.priorities
    delay = np.array([p.dispatch_delay.mean for p in priorities])[d.priority]
    turnout = np.nanmean(d.turnout) if priorities[0].turnout and (d.turnout >= 0).any() else 0
    sent = delay if np.isnan(d.dispatched).all() else d.dispatched
    return (d.on_scene - np.where(np.isnan(d.en_route), sent + turnout, d.en_route)).clip(0)


def road_to_hospital(
    city: City, travel: Travel, point: np.ndarray, hospital: np.ndarray
) -> np.ndarray:
    """Road minutes to each named hospital, or to the nearest where that is -1."""
    table = travel.minutes[ROUTINE, len(city.service.stations) : len(city.base_xy)]
    zone = travel.point_zone[point]
    road = np.where(hospital >= 0, table[hospital, zone], table.min(axis=0)[zone])
    return road + travel.point_km[point] * travel.off_road[ROUTINE]


def cruising_kmh(city: City) -> np.ndarray:
    """For each mode."""
    return 60 * city.roads.km.sum() / (city.roads.minutes.sum(axis=1) + 1e-9)


def _some_days(arrival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The calls to compare, spread over a long log, and those to simulate for them."""
    step = -(-len(arrival) // _MOST_CALLS)
    step += step % 7 == 0  # every day of the week
    days = np.unique(arrival // DAY)[::step]
    compared = np.isin(arrival // DAY, days)
    return compared, compared | np.isin((arrival + _LEAD_IN) // DAY, days)


def _smooth_by_hour(hour: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """The mean of `logs` by hour, less their overall mean, and shrunk by how well it is known."""
    counts = np.bincount(hour, minlength=24)
    means = np.bincount(hour, logs - logs.mean(), 24) / counts.clip(1)
    noise = (logs.var() + 1e-6) / counts.clip(1e-6)
    if stats.chi2.sf(np.sum(means**2 / noise), 23) > 0.01:
        return np.zeros(24)
    signal = max(np.average(means**2 - noise, weights=counts), 1e-4)
    apart = np.abs((np.subtract.outer(*[np.arange(24)] * 2) + 12) % 24 - 12)
    prior = signal * (0.9 * np.exp(-0.5 * (apart / _SMOOTH_HOURS) ** 2) + 0.1 * np.eye(24))
    return prior @ np.linalg.solve(prior + np.diag(noise), means)


class _Matcher:
    """The first units' logged trips, to calls and to hospital, beside simulated ones."""

    def __init__(self, city: City, travel: Travel, d: Dispatches, log: CallLog) -> None:
        first, self.jobs, self.effort = d.only(d.first), d.busy(), _SIMULATED_CALLS
        self.city, self.travel, self.now = (
            city,
            travel,
            Calibration(scatter=Scatter(0.2, least_scatter(city), not city.service.today)),
        )
        compared, simulated = _some_days(first.arrival)
        self.log, trips = log.only(simulated), logged_trips(first, city)
        self.rows = np.flatnonzero((compared & ~np.isnan(trips))[simulated])
        self.timed = first.only(simulated).only(self.rows)
        self.trips = trips[simulated][self.rows]
        self.modes = np.array([priority.mode for priority in city.service.priorities])
        self.mode = self.modes[self.timed.priority]
        self.conveyed = c = first.only(compared & (first.at_hospital > first.left_scene))
        self.conveyances = c.at_hospital - c.left_scene
        self.named = (c.hospital >= 0) & (np.sum(c.hospital >= 0) >= ENOUGH)
        self.named_roads = road_to_hospital(city, travel, c.point, c.hospital)[self.named]
        self.hour = hour_of_day(self.timed.arrival + self.timed.on_scene - self.trips / 2)
        self.hospital_hour = hour_of_day(c.arrival + c.left_scene + self.conveyances / 2)

    def _runs(self, modes: tuple[bool, ...]) -> Iterator[np.ndarray]:
        count = int(np.clip(self.effort // len(self.log.arrival), 2, 32))
        return trials(*self.now.applied(self.city, self.travel), self.log, modes * (count // 2))

    def simulate(self, modes: tuple[bool, ...] = (False, True)) -> tuple[np.ndarray, np.ndarray]:
        """The minutes of each run's trips to the timed calls, and of their uncalibrated roads.

        Runs with the logged durations are exact if the homes are the real ones, and otherwise all
        share one accident. So half of the runs draw their own.
        """
        calls = np.array([run[run["role"] == 0][self.rows] for run in self._runs(modes)])
        return calls["reached"] - calls["set_off"], calls["road_out"] / self.now.slowness[self.mode]

    def match_load(self) -> None:
        """Bend the law of trips with siren, so that they lengthen with the load as logged ones do."""
        now, urgent = self.now, self.mode == SIREN
        sent = self.timed.arrival + self.timed.dispatched
        if self.jobs is None or np.sum(urgent := urgent & ~np.isnan(sent)) < _FEWEST_FOR_LOAD:
            return
        logged, parts = slope_of(self.trips[urgent], load_at(sent[urgent], self.jobs)), []
        for run in self._runs((False, True)):
            calls, ours = run[run["role"] == 0][self.rows[urgent]], run[run["role"] != SUPPORT]
            load = load_at(calls["dispatched"], (ours["dispatched"], ours["released"]))
            parts.append(
                (calls["road_out"].astype(float), load, calls["reached"] - calls["set_off"])
            )
        roads, load, trips = map(np.concatenate, zip(*parts, strict=True))
        noise = trips / (kolesar(roads, now.losses[0, SIREN]) + now.losses[1, SIREN]).clip(1e-6)
        least = cruising_kmh(self.city)[SIREN] / now.slowness[SIREN] / _FASTEST_KMH
        factor, losses = law_for(logged, roads, load, noise, now.losses[:, SIREN], least)
        now.losses[:, SIREN] = losses
        now.slowness[SIREN] *= factor

    def modelled(self, roads: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """The expected minutes of some trips to hospital."""
        minutes = self.now.driving(1).minutes(roads * self.now.slowness[ROUTINE], ROUTINE)
        return minutes / self.now.hourly[self.hospital_hour[rows]]

    def _scale(self, factors: dict[int, float]) -> None:
        """A mode that no trip shows keeps its ratio to the other."""
        both = [factors.get(mode, next(iter(factors.values()))) for mode in range(2)]
        self.now.slowness *= both
        self.now.losses *= both

    def fit_law(self) -> np.ndarray:
        """Returns the log-likelihood of each trip."""
        now, roads = self.now, self.simulate((False,))[1][:_LAW_RUNS]
        named = len(self.modes)  # trips to a known hospital are a group beyond the priorities
        minutes = np.r_[
            self.trips * now.hourly[self.hour],
            (self.conveyances * now.hourly[self.hospital_hour])[self.named],
        ]
        roads = np.c_[roads, np.tile(self.named_roads, (len(roads), 1))]
        group = np.r_[self.timed.priority, np.full(self.named.sum(), named)]
        some = slice(None, None, -(-len(minutes) // _MOST_FOR_THE_LAW))
        groups, index, counts = np.unique(group[some], return_inverse=True, return_counts=True)
        mode = np.r_[self.modes, ROUTINE][groups]
        law = fit_trip_law(minutes[some], roads[:, some], index, mode[index])
        weights = counts * np.where(
            (mode == ROUTINE) & (groups != named) & self.named.any(), 1e-9, 1
        )
        self._scale(
            {
                m: np.average(law.factors[mode == m], weights=weights[mode == m]) / now.slowness[m]
                for m in np.unique(mode).tolist()
            }
        )
        now.losses, now.scatter = (
            law.losses,
            Scatter(law.log_sd, now.scatter.least, now.scatter.former),
        )
        return law.likelihood

    def match(self, scatter: str | None) -> None:
        """Move each parameter to where the simulated trips have the logged mean and spread."""
        now, simulated = self.now, self.simulate()[0]
        expected, logged, priority = simulated.mean(axis=0), self.trips, self.timed.priority
        to_hospital = self.modelled(self.named_roads, self.named)
        if scatter == "width":
            now.scatter.match_width(logged, simulated, priority)
        elif scatter == "shape":
            now.scatter.match_shapes(logged, simulated, priority, self.timed.on_scene - logged)
        factors = {
            m: logged[self.mode == m].sum() / expected[self.mode == m].sum()
            for m in np.unique(self.mode).tolist()
        }
        if self.named.any():
            factors[ROUTINE] = self.conveyances[self.named].sum() / to_hospital.sum()
        expected = expected * np.array([factors.get(m, 1) for m in range(2)])[self.mode]
        for p in np.unique(priority).tolist():
            own = priority == p
            pace = now.paces.get(p, 1) * logged[own].sum() / expected[own].sum()
            error = np.std(logged[own] - expected[own]) / logged[own].mean() / np.sqrt(own.sum())
            if own.sum() >= ENOUGH and (p in now.paces or abs(np.log(pace)) > max(2 * error, 0.02)):
                now.paces[p] = pace
        self._scale(factors)
        hour = np.r_[self.hour, self.hospital_hour[self.named]]
        model = np.r_[expected, to_hospital * factors.get(ROUTINE, 1)]
        faster = np.log((model + 0.2) / (np.r_[logged, self.conveyances[self.named]] + 0.2))
        now.hourly = np.exp(
            _smooth_by_hour(hour, faster.clip(-1.5, 1.5) + np.log(now.hourly[hour]))
        )

    def match_hospital_trips(self) -> None:
        """The simulator drives to the nearest hospital, and real patients often go further."""
        if len(self.conveyances) >= ENOUGH:
            point = self.conveyed.point
            roads = road_to_hospital(self.city, self.travel, point, np.full(len(point), -1))
            pace = self.conveyances.sum() / max(self.modelled(roads, slice(None)).sum(), 1e-6)
            self.now.hospital_pace = pace if abs(np.log(pace)) > 0.02 else 1.0


def _describe(found: Calibration, city: City, trips: int, account: Account) -> None:
    kmh, driving = cruising_kmh(city) / found.slowness, found.driving(1)
    speeds = (
        f"{kmh[p.mode] / found.pace(i):.0f} for priority {p.name}"
        for i, p in enumerate(city.service.priorities)
    )
    text = f"Travel, matched to {trips:,} logged trips to calls. Cruising speed in km/h: {', '.join(speeds)}"
    if scatter := found.scatter.of(0):
        text += f". Urgent trips scatter by {scatter.table()[:-1].std():.0%}"
    if driving.acceleration:
        lost = sum(driving.losses(SIREN))
        text += f". Starting and stopping add up to {lost:.2g} minutes to a trip with siren"
    account.fitted.append(text + ".")
    if np.ptp(found.hourly) > 0:
        account.fitted.append(
            f"Speed by hour of the day: {found.hourly.min():.2f} to {found.hourly.max():.2f} times the mean."
        )
    if driving.hospital_pace != 1:
        account.fitted.append(
            f"Trips to hospital take {driving.hospital_pace:.2f} times as long as one to the nearest would."
        )


def _likeliest(matcher: _Matcher, cities: Sequence[City]) -> list[City]:
    """The city whose simulated trips are most like the logged ones, and any that come close."""
    fits = []
    for city in cities:
        trial = copy(matcher)
        trial.city, trial.now = city, deepcopy(matcher.now)
        fits.append((trial.fit_law(), city, trial.now))
    fits.sort(key=lambda fit: -fit[0].sum())
    best, matcher.city, matcher.now = fits[0]
    return [
        c for own, c, _ in fits if np.sum(best - own) <= 2 * np.std(best - own) * len(own) ** 0.5
    ]


def calibrate(
    cities: Sequence[City], travel: Travel, d: Dispatches, source: str, account: Account
) -> tuple[Calibration, list[City]]:
    """`cities` differ in how crews are placed. Those that the log allows are returned, the
    calibrated one first."""
    city = cities[0]
    assert city.log is not None
    matcher = _Matcher(city, travel, d, city.log)
    if len(matcher.trips) < ENOUGH or not np.median(matcher.trips):
        account.assumed.append("The log has too few timed trips, so travel is not calibrated.")
        matcher.now = Calibration()
        matcher.match_hospital_trips()
        return matcher.now, list(cities)
    rough = _ROUGH_CALLS if city.service.today else _SIMULATED_CALLS  # a former fit has no today
    matcher.effort = rough
    simulated = matcher.simulate()[0]
    overall = float(np.median(simulated) / np.median(matcher.trips))
    if np.median(simulated) > 1 and not 0.15 < overall < 6:
        raise InputError(
            f"{source}: its trips are {overall:.2g} times as fast as the travel times given, "
            "which is absurd. Check the units of --speed or the matrix, and the timestamp columns."
        )
    matcher.fit_law()
    matcher.effort = _SIMULATED_CALLS
    allowed = _likeliest(matcher, cities)
    matcher.effort = rough
    if city.service.today:
        matcher.match(None)
        matcher.match_load()
    for scatter in _ROUNDS:
        matcher.effort = rough if scatter else _SIMULATED_CALLS
        matcher.match(scatter)
    matcher.match_hospital_trips()
    _describe(matcher.now, city, len(matcher.trips), account)
    return matcher.now, allowed
