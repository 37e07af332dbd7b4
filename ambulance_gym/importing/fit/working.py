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
from .table_replay import learn_from
from .table_search import Found, likeliest_table
from .unit_roster import shifts_for

# Of `Origins.locality`: units that go home are above the first, and others below the second.
_LOCAL, _ROAMING = 0.35, 0.2
_MOVES, _TABLE_ROUNDS = 2, 6
GUESSED_TABLE = (
    "Today's table of places is a guess, and no posts were looked for. Reading them off a log takes "
    "timed trips, and the stamps dispatched and cleared. Give those, or --posting."
)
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


def _sensible(city: City, way: np.ndarray) -> np.ndarray:
    """The sites of a nested table, in order."""
    placing = Placing(city.demand, way)
    capacity = np.array([station.capacity for station in city.service.stations])
    order: list[int] = []
    for _ in city.service.ambulances:
        order.append(placing.best_beside(np.bincount(order, None, len(capacity)), capacity))
    return np.array(order)


def _nested(order: np.ndarray) -> Table:
    return tuple(tuple(sorted(order[: free + 1].tolist())) for free in range(len(order)))


def sensible_table(city: City) -> Table:
    """Places chosen one by one to be near the demand."""
    return _nested(_sensible(city, city.travel_times()))


@dataclass(frozen=True)
class Practice:
    ways: list[Way]  # those left open
    homes: np.ndarray | None  # each unit's
    table: Table = ()
    found: Found | None = None  # if the table was read off the log
    is_guess: bool = False  # if it was neither given nor read


def _ways(origins: Origins, has_table: bool, has_ids: bool) -> list[Way]:
    locality = origins.locality() if has_ids else np.nan
    if has_table or any(s.post for s in origins.city.service.stations) or locality < _ROAMING:
        return ["moves", "table"]
    return ["home"] if locality > _LOCAL or len(origins) < ENOUGH else ["home", "moves", "table"]


def read_practice(
    origins: Origins,
    told: Way | None,
    table: Table,
    has_ids: bool,
    find_posts: bool,
    earlier: Found | None = None,
) -> Practice:
    """Speeds are learnt on the way, where it is clear how crews are placed. The posts of an
    `earlier` search are among the city's stations by now."""
    city, has_ids = origins.city, has_ids and origins.settled.sum() >= ENOUGH
    ways = [told] if told else _ways(origins, bool(table), has_ids)
    homes = origins.homes() if "home" in ways and has_ids else None
    if ways == ["home"]:
        return Practice(ways, homes)
    if "home" in ways:
        origins.speeds, find_posts = None, False
    order = earlier.order if earlier else _sensible(city, origins.by_point)
    if len(origins) < ENOUGH or origins.d.busy() is None:
        return Practice(ways, homes, table or _nested(order), is_guess=not table)
    moves = [_MOVES * (way == "moves") for way in ways if way != "home"]
    if table:
        counts = np.array([np.bincount(row, None, len(origins.by_point)) for row in table])
        for _ in range(_TABLE_ROUNDS):
            learn_from(origins, counts, moves[0])
        return Practice(ways, homes, table)
    found = likeliest_table(origins, order, moves, find_posts)
    ways = [way for way in ways if way == "home" or _MOVES * (way == "moves") in found.moves]
    return Practice(ways, homes, _nested(found.order), found)


def working(city: City, way: Way, table: Table, told: bool) -> City:
    today = Today(table=table * (way != "home"), moves=_MOVES * (way == "moves"), told=told)
    return replace(city, service=city.service.model_copy(update={"today": today}))


def describe_working(allowed: Sequence[City], practice: Practice, account: Account) -> None:
    today, *others = (city.service.today or Today() for city in allowed)
    if today.table and practice.is_guess:
        account.assumed.append(GUESSED_TABLE)
    elif today.table and practice.found:
        account.fitted.append("The table of places, from the trips. `city show` prints it.")
    if today.told:
        account.read.append(f"Today, {today.in_words}.")
        return
    rivals = "".join(f" It does not rule out that {other.in_words}." for other in others)
    account.fitted.append(
        f"Today's way of working: the log best supports that {today.in_words}.{rivals} "
        "If you know, say so with --today."
    )
