"""The services of the twin test. The importer was designed on DESIGN, and never on REPORT."""

from dataclasses import dataclass, replace

import numpy as np

from ambulance_gym import City, Duration, agent_class, load_city, make_task
from ambulance_gym.analysis.twins.files import on_earth
from ambulance_gym.city.generate import Blueprint, generate_city
from ambulance_gym.city.model import Shift, coordinates
from ambulance_gym.city.practice import Today
from ambulance_gym.location.locate import Locating
from ambulance_gym.location.new_sites import NewSites

_FEWEST_CALLS = 5200
_JOB_HOURS = 0.95  # roughly, to set a load


def _turned(city: City, degrees: float) -> City:
    service, turn = city.service, np.exp(1j * np.radians(degrees))
    frame = np.array([0, 1, 1j, 1 + 1j])
    corners = (frame.real * service.frame.width + 1j * frame.imag * service.frame.height) * turn

    def moved(xy: np.ndarray) -> np.ndarray:
        z = xy @ (1, 1j) * turn
        return np.c_[z.real - corners.real.min(), z.imag - corners.imag.min()]

    size = {"width": np.ptp(corners.real), "height": np.ptp(corners.imag)}
    changes = {"frame": service.frame.model_copy(update=size)}
    for name in ("stations", "hospitals", "districts"):
        sites = getattr(service, name)
        changes[name] = tuple(
            site.model_copy(update={"x": x, "y": y})
            for site, (x, y) in zip(sites, moved(coordinates(sites)).tolist(), strict=True)
        )
    roads, demand = (replace(part, xy=moved(part.xy)) for part in (city.roads, city.demand))
    return replace(city, service=service.model_copy(update=changes), roads=roads, demand=demand)


@dataclass(frozen=True)
class Twin:
    """`place` is dense, town or rural for a generated city, or else a real one's name."""

    place: str
    busy: float = 0.45  # the share of their time that a generated city's crews are on jobs
    today: str = "home"  # or table, or moves
    posts: int = 0
    roster: bool = False
    without: tuple[str, ...] = ()  # columns that the log lacks
    seed: int = 0
    slant: int = 0  # the degrees by which a generated city's streets are turned from north

    @property
    def name(self) -> str:
        place = (
            self.place.removeprefix("jemss:").title()
            if ":" in self.place
            else f"generated {self.place} {self.seed}"
        )
        traits = [f"{self.busy:.0%} busy"] * (":" not in self.place) + [self.today]
        traits += (
            ["posts"] * bool(self.posts) + ["roster"] * self.roster + ["slanted"] * bool(self.slant)
        )
        return ", ".join([place, *traits, *(f"no {column}" for column in self.without)])

    def _generated(self) -> City:
        rng = np.random.default_rng(self.seed)
        side, kmh, target = {"dense": (15, 28, 7), "town": (30, 40, 9), "rural": (65, 60, 15)}[
            self.place
        ]
        side, fleet = side * rng.uniform(0.85, 1.2), int(rng.integers(9, 25))
        shifts = [
            (
                Shift(
                    start=int(rng.integers(6, 13)),
                    hours=int(rng.choice([8, 10, 12])),
                    days=tuple(range(rng.choice([5, 7]))),
                ),
            )
            for _ in range(fleet // 3 * self.roster)
        ]
        hours = fleet - len(shifts) + sum(s.hours * len(s.days) for (s,) in shifts) / 168
        job = {
            "dispatch_delay": Duration.of("lognormal", rng.uniform(0.7, 1.5), 0.5),
            "turnout": Duration.of("lognormal", rng.uniform(0.5, 1.2), 0.4),
            "scatter": Duration.of("lognormal", 1, rng.uniform(0.1, 0.3)),
            "on_scene": Duration.of("lognormal", rng.uniform(14, 20), 8),
            "handover": Duration.of("weibull", 2.5, rng.uniform(25, 38)),
            "transport": rng.uniform(0.6, 0.8),
        }
        urgent = rng.uniform(0.4, 0.7)
        plan = Blueprint(
            name=self.name, seed=self.seed, width=side * 1.15, height=side / 1.15, block=side / 36,
            stations=int(fleet * rng.uniform(0.5, 0.8)), capacity=5,
            hospitals=int(rng.integers(2, 6)),
            ambulances=fleet, calls_per_hour=self.busy * hours / _JOB_HOURS,
            priorities=({"name": "urgent", "target": target, "mode": 0, **job},
                        {"name": "other", "target": 2 * target, "mode": 1, **job}),
            shares=(urgent, 1 - urgent), street_kmh=kmh, arterial_kmh=kmh * rng.uniform(1.2, 1.6),
            spread=rng.uniform(0.15, 0.22), settling=int(rng.integers(1, 6)), river=bool(rng.integers(2)),
            roster=((),) * (fleet - len(shifts)) + tuple(shifts),
        )  # fmt: skip
        city = generate_city(plan)
        homes = rng.permutation([a.home for a in city.service.fleet]).tolist()
        homes[0] = int(rng.integers(plan.stations))  # no real placement is the tidy one
        lost = {"acceleration": (round(rng.uniform(0, 1), 2),) * 2}
        service = city.service
        changes = {
            "fleet": tuple(
                a.model_copy(update={"home": h}) for a, h in zip(service.fleet, homes, strict=True)
            ),
            "stations": tuple(
                s.model_copy(update={"capacity": max(s.capacity, homes.count(number))})
                for number, s in enumerate(service.stations)
            ),
            "driving": service.driving.model_copy(update=lost),
        }
        city = replace(city, service=service.model_copy(update=changes))
        return _turned(city, self.slant) if self.slant else city

    def city(self) -> City:
        city = on_earth(load_city(self.place) if ":" in self.place else self._generated())
        if self.posts:
            sites = NewSites(city, Locating(models=("p-median",))).answer("p-median", self.posts)[
                "sites"
            ]
            named = [site | {"name": f"Post {n}"} for n, site in enumerate(sites, 1)]
            city = make_task(city=city, changes={"posts": named}).city
        today = Today()
        if self.today != "home":
            task = make_task(city=city, changes={"ambulances": len(city.service.fleet) + 2})
            counts = agent_class("compliance")(task).table[1:]
            table = tuple(tuple(np.repeat(np.arange(len(row)), row).tolist()) for row in counts)
            today = Today(table=table, moves=2 * (self.today == "moves"))
        return replace(city, service=city.service.model_copy(update={"today": today}))

    def days(self, city: City) -> int:
        return 7 * max(int(np.ceil(_FEWEST_CALLS / city.calls_per_hour / 168)), 4)


DESIGN = (
    Twin("jemss:edmonton"),
    Twin("jemss:edmonton", today="moves"),
    Twin("dense", 0.55, seed=1, roster=True),
    Twin("town", 0.35, "moves", posts=4, seed=2),
    Twin("rural", 0.3, seed=3, without=("hospital",)),
    Twin("town", 0.6, "table", roster=True, seed=4),
    Twin("dense", 0.65, "moves", roster=True, seed=5, without=("en_route",)),
    Twin("rural", 0.45, "moves", seed=6),
    Twin("dense", 0.4, seed=7),
    Twin("town", 0.45, seed=8),
    Twin("dense", 0.4, "table", posts=4, seed=9),
    Twin("town", 0.55, "moves", roster=True, seed=10),
    Twin("dense", 0.5, "moves", posts=4, seed=11),
    Twin("town", 0.45, "table", seed=12),
)
REPORT = (
    Twin("jemss:manhattan"),
    Twin("jemss:manhattan", today="moves"),
    Twin("dense", 0.3, seed=201),
    Twin("dense", 0.65, roster=True, seed=202, without=("en_route",)),
    Twin("dense", 0.45, "moves", posts=5, seed=203),
    Twin("dense", 0.55, "table", roster=True, seed=204),
    Twin("town", 0.3, roster=True, seed=205),
    Twin("town", 0.65, seed=206, without=("hospital",)),
    Twin("town", 0.5, "moves", roster=True, seed=207),
    Twin("town", 0.4, "table", posts=4, seed=208),
    Twin("rural", 0.5, roster=True, seed=209),
    Twin("rural", 0.3, "moves", posts=3, seed=210, without=("en_route",)),
    Twin("dense", 0.5, seed=211, slant=30),
    Twin("town", 0.5, "moves", seed=212, slant=20),
)
