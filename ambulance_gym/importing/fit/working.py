"""The ways of working that a log allows, each as a city with its homes or its table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...city.model import Ambulance, City
from ...city.placing import Placing
from ...city.practice import Today, Way
from ..account import Account
from .duty import Duty
from .origins import Origins
from .stages import ENOUGH
from .table_replay import reordered
from .unit_roster import shifts_for

# Of `Origins.locality`: units that go home are above the first, and others below the second.
_LOCAL, _ROAMING = 0.35, 0.2
_MOVES = 2
Table = tuple[tuple[int, ...], ...]


def _whole(shares: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """(homes, hours) in whole crews that sum to `totals`. A crew on duty tends to stay so."""
    crews, before = np.zeros(shares.shape, int), shares[:, -1]
    for hour in [*range(len(totals))] * 2:
        wanted = shares[:, hour] + 0.3 * np.clip(before - shares[:, hour], -1, 1)
        before = np.zeros(len(shares), int)
        for _ in range(totals[hour]):
            before[(wanted - before).argmax()] += 1
        crews[:, hour] = before
    return crews


def crews_by_hour(duty: Duty, seen: np.ndarray) -> np.ndarray:
    return duty.weekly(seen).round().clip(1).astype(int)


def fleet_at_homes(
    homes: np.ndarray, duty: Duty, seen: np.ndarray, given: list[Ambulance] | None
) -> list[Ambulance]:
    """Each station's crews, as its units' duty shows them. `given` crews keep their shifts."""
    used = np.unique(homes[duty.unit])
    shares = np.array([duty.weekly(seen, homes[duty.unit] == home) for home in used])
    if given is None:
        crews = _whole(shares, crews_by_hour(duty, seen))
        return [
            Ambulance(home=int(home), shifts=shifts)
            for home, own in zip(used, crews, strict=True)
            for shifts in shifts_for(own)
        ]
    hours, placed = np.array([a.on_duty()[30::60] for a in given]), list(given)
    for number in np.argsort(-hours.sum(axis=1), kind="stable").tolist():
        best = int((shares.clip(None, 1) @ hours[number] + 1e-3 * shares @ hours[number]).argmax())
        shares[best] -= hours[number]
        placed[number] = given[number].model_copy(update={"home": int(used[best])})
    return placed


def _rows(counts: np.ndarray) -> Table:
    return tuple(tuple(np.repeat(np.arange(len(row)), row).tolist()) for row in counts)


def _counts(table: Table, origins: Origins) -> np.ndarray:
    return np.array([np.bincount(row, None, len(origins.open)) for row in table])


def _capacity(city: City) -> np.ndarray:
    return np.array([station.capacity for station in city.service.stations])


def _sensible(city: City, way: np.ndarray) -> np.ndarray:
    placing, capacity = Placing(city.demand, way), _capacity(city)
    rows = [0 * capacity]
    for _ in city.service.ambulances:
        rows.append(
            rows[-1] + (np.arange(len(capacity)) == placing.best_beside(rows[-1], capacity))
        )
    return np.array(rows[1:])


def sensible_table(city: City) -> Table:
    """Places chosen one by one to be near the demand."""
    return _rows(_sensible(city, city.travel_times()))


@dataclass(frozen=True)
class Practice:
    ways: list[Way]  # those left open
    homes: np.ndarray | None  # each unit's
    table: Table


def read_practice(origins: Origins, told: Way | None, table: Table, has_ids: bool) -> Practice:
    """Speeds are learnt on the way, where it is clear how crews are placed."""
    city, timed = origins.city, len(origins) >= ENOUGH
    has_ids = has_ids and origins.settled.sum() >= ENOUGH
    locality = origins.locality() if has_ids else np.nan
    ways: list[Way] = ["home", "moves", "table"]
    if told:
        ways = [told]
    elif table or any(station.post for station in city.service.stations) or locality < _ROAMING:
        ways = ["moves", "table"]
    elif locality > _LOCAL or not timed:
        ways = ["home"]
    homes = origins.homes() if "home" in ways and has_ids else None
    if ways == ["home"]:
        return Practice(ways, homes, ())
    if "home" in ways:
        origins.speeds = None
    counts = _counts(table, origins) if table else _sensible(city, origins.by_point)
    counts = origins.table(counts, _capacity(city), bool(table)) if timed else counts
    return Practice(ways, homes, _rows(counts))


def working(city: City, way: Way, table: Table, told: bool) -> City:
    today = Today(table=table * (way != "home"), moves=_MOVES * (way == "moves"), told=told)
    return replace(city, service=city.service.model_copy(update={"today": today}))


def with_table_replayed(city: City, origins: Origins) -> City:
    """For a city whose table was read off the log. Only one without moves can be replayed."""
    today = city.service.today
    if today is None or today.way != "table":
        return city
    return working(
        city, "table", _rows(reordered(origins, _counts(today.table, origins))), today.told
    )


def describe_working(allowed: Sequence[City], account: Account) -> None:
    today, *others = (city.service.today or Today() for city in allowed)
    if today.told:
        account.read.append(f"Today, {today.in_words}.")
        return
    rivals = "".join(f" It does not rule out that {other.in_words}." for other in others)
    account.fitted.append(
        f"Today's way of working: the log best supports that {today.in_words}.{rivals} "
        "If you know, say so with --today."
    )
