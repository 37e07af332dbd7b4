"""The two tasks on a city. They differ in their objective and their default rules."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ..city.catalog import load_city
from ..city.changes import Changes, apply_changes
from ..city.logged_demand import hold_out
from ..city.model import City, digest
from ..city.travel import travel_tables
from ..errors import InputError, InputWarning
from ..sim.episode import MAX_OPEN_CALLS, Span, new_sim
from ..sim.lookahead import fork_sim
from ..sim.measures import by_half_minute, summarise
from ..sim.outlook import Outlook, build_outlook
from ..sim.process import Policy, Process, play, reset, take_default
from ..sim.rules import Rules
from ..sim.state import Sim
from ..sim.world import TURNOUT, build_world
from ..spec import parse
from . import features
from .afterstates import Aggregation, Basis
from .city_aggregation import city_aggregation
from .city_basis import city_basis
from .erlang import Reach, build_reach
from .structured import city_space, describe_city
from .task import Layout, Task


def as_sim(process: Process) -> Sim:
    assert isinstance(process, Sim)
    return process


class CityTask(Task):
    """A city under some rules. `rules` and `changes` take the keys of a config's sections.

    With `held_out`, the rule `replay` holds for testing only. Episodes then draw their calls from
    the demand of the log's earlier days, unless they are given one of the later `test_days`.
    """

    default_city: ClassVar[str]

    def __init__(
        self,
        city: str | Path | City | None = None,
        rules: Mapping[str, Any] | None = None,
        changes: Mapping[str, Any] | None = None,
        source: str = "",
        held_out: bool = False,
    ) -> None:
        what_if = parse(Changes, changes or {}, source, "changes")
        self.city = apply_changes(load_city(city or self.default_city), what_if, source)
        self.rules = parse(Rules, {**self.default_rules(), **(rules or {})}, source, "rules")
        self.title = self.city.title
        self._arguments = (self.city, self.rules.model_dump(), None, "", held_out)
        if (
            held_out
            and self.rules.replay
            and self.city.log is not None
            and len(self.city.log.arrival)
        ):
            self.city, self.test_days = hold_out(self.city)
        self.travel = travel_tables(self.city)
        self.world = build_world(
            self.city, self.travel, self.rules, self.objective == "mean_response"
        )
        self.stations, self.ambulances = self.world.stations, len(self.world.home)
        groups = [(self.stations, features.PER_STATION)]
        if self.world.free_dispatch or self.world.moves:
            groups += [(self.ambulances, features.PER_AMBULANCE), (1, features.PER_PASS)]
        self._reaches: dict[float, tuple[Reach, Reach]] = {}
        self.layout = Layout(features.SHARED, tuple(groups))

    def default_rules(self) -> dict[str, Any]:
        return {}

    @property
    def fingerprint(self) -> dict[str, Any]:
        stations = np.round(self.city.base_xy[: self.stations], 3)
        return {"env": self.env, "set of stations": digest(stations)}

    @cached_property
    def outlook(self) -> Outlook:
        return build_outlook(self.city, self.travel, bool(self.world.minimise_response))

    def _reach(self, factor: float) -> tuple[Reach, Reach]:
        """The radius is the target for lateness, and a typical response for the mean response."""
        if factor not in self._reaches:
            radius = self.world.target[0]
            if self.world.minimise_response:
                radius = min(radius, 1.3 * self.typical_response)
            self._reaches[factor] = build_reach(self.city, self.travel, factor * radius)
        return self._reaches[factor]

    @cached_property
    def _trial(self) -> dict[str, float]:
        """The measures of four weeks under the default actions, or less in a very busy city."""
        sim = self.episode(min(28, 1e5 / (24 * self.city.calls_per_hour)))
        reset(sim, 0)
        play(Policy(decide=take_default.address), sim, 1 << 62)
        return self.measures(sim) | {"calls": sim.calls}

    @property
    def busy_share(self) -> float:
        return float(np.nan_to_num(self._trial["busy"]))

    @property
    def typical_response(self) -> float:
        """Minutes, for the high priority under the default actions, within sensible limits."""
        return float(
            np.fmax(np.fmin(self._trial["mean_response_high"], 2 * self.world.target[0]), 0.1)
        )

    def check(self) -> None:
        trial = self._trial
        if trial["busy"] > 0.97 or trial["backlog"] > 20 + 0.03 * trial["calls"]:
            warnings.warn(
                f"{self.title}: the fleet cannot keep up with demand. In a trial, crews were busy "
                f"{trial['busy']:.0%} of the time and {trial['backlog']:.0f} calls were waiting at "
                "the end. Every call is still served and counted, so waits grow with the days "
                "simulated. Add ambulances or lower the demand.",
                InputWarning,
                stacklevel=2,
            )

    def episode(
        self,
        days: float,
        warmup: float = 0,
        *,
        observed: bool = False,
        shaped: bool = False,
        keep_calls: bool = False,
        keep_trips: bool = False,
        logged_day: int | None = None,
    ) -> Sim:
        if logged_day is not None:
            span = Span.logged_day(logged_day, days, warmup)
        elif self.rules.replay and not self.test_days:
            span = Span.whole_log(self.world, days)
        else:
            span = Span.drawn(days, warmup)
        sim = new_sim(self.world, span, keep_calls, keep_trips)
        if observed or shaped:
            sim.outlook = self.outlook
        if observed:
            sim.on_observe = features.observe_city.address
            sim.observation = np.zeros(self.layout.size)
        if shaped:
            sim.shaped, sim.baseline = True, np.nan_to_num(self._trial[self.objective])
        return sim

    def lookahead(self) -> Sim:
        sim = self.episode(1e6)
        sim.on_fork, sim.warmup = fork_sim.address, np.inf
        return sim

    def measures(self, process: Process) -> dict[str, float]:
        sim = as_sim(process)
        if sim.overflowed:
            raise InputError(
                f"{self.title}: over {MAX_OPEN_CALLS:,} calls were waiting at once, because the "
                "fleet cannot keep up. Simulate fewer days, or add ambulances."
            )
        return summarise(sim, self.city)

    @property
    def content(self) -> str:
        world, roads = self.world, self.city.roads
        parts: tuple[np.ndarray, ...] = (
            world.home,
            world.capacity,
            world.target,
            world.transport,
            world.rate,
            world.speed,
        )
        if self.test_days:  # as the city was given, before its demand was fitted anew
            parts = (*parts[:4], self._arguments[0].demand.rates.sum(axis=0) / 60, world.speed)
        parts += (
            world.durations[:, :TURNOUT],
            roads.minutes,
            self.city.base_xy,
            self.city.demand.xy,
        )
        if world.detailed:
            driving = np.r_[world.trip_losses.ravel(), world.turnout_on_road, world.hospital_pace]
            parts += (
                world.durations[:, TURNOUT:],
                np.array(world.details.tolist()),
                world.scatter,
                driving,
            )
        return digest(*(np.round(part, 4) for part in parts))

    @property
    def facts(self) -> dict[str, Any]:
        service, year = self.city.service, 365 * 24
        return {
            "calls_a_year": self.city.calls_per_hour * year,
            "high_a_year": float(self.city.demand.point_rates(0).sum() * year),
            "districts": [district.name for district in service.districts],
            "credits": service.credits,
            "validation": service.validation and service.validation.model_dump(mode="json"),
        }

    def counts(self, process: Process) -> dict[str, np.ndarray]:
        """High-priority calls and late ones by district and hour, and all calls by response."""
        sim = as_sim(process)
        by_place = sim.by_place.astype(np.int64)
        return {
            "calls_by_district_and_hour": by_place[..., 0],
            "late_by_district_and_hour": by_place[..., 1],
            "calls_by_half_minute": by_half_minute(sim.histogram),
        }

    def structured_space(self) -> spaces.Dict:
        return city_space(self.city, self.travel.xy)

    def structured(self, process: Process) -> dict[str, np.ndarray]:
        return describe_city(as_sim(process), self.travel.xy, self.city.demand.xy)

    @cached_property
    def _map(self) -> Any:
        from .drawing import CityMap

        return CityMap(self.city)

    def draw(self, process: Process) -> np.ndarray:
        return self._map.draw(self.structured(process))

    def basis(self, shape: np.ndarray | None = None) -> Basis:
        return city_basis(self._reach, self.ambulances, self.layout.actions, shape)

    def aggregation(self, grid: int, periods: int) -> Aggregation:
        return city_aggregation(self.travel.xy, self.stations, self.layout.actions, grid, periods)


_WORKLOAD = ("busy", "relocations", "km")


class RestrepoTask(CityTask):
    env = "restrepo"
    objective = "late_high"
    columns = ("late_high", "mean_response", *_WORKLOAD)
    default_city = "generated-edmonton"


class SchmidTask(CityTask):
    env = "schmid"
    objective = "mean_response"
    columns = ("mean_response", "late_high", *_WORKLOAD)
    default_city = "generated-vienna"

    def default_rules(self) -> dict[str, Any]:
        known = any(hospital.share for hospital in self.city.service.hospitals)
        return {
            "dispatch_driving": False,
            "max_per_station": 2,
            "priorities": False,
            "hospital": "drawn" if known else "nearest",
        }
