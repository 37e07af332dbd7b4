"""Putting a city together, with a fleet from a roster, a number, the stations' list or the log."""

import numpy as np
from scipy.spatial.distance import cdist

from ..city.model import Ambulance, City, Demand, Priority, Service
from ..city.placing import Placing
from ..formats.spec import parse
from .account import Account
from .fit.dispatches import Dispatches, jobs_open
from .fit.unit_roster import shifts_for
from .geography import Geography
from .rosters.posting import read_posting
from .rosters.table import UNPLACED, read_roster
from .sources import Sources


def given_fleet(sources: Sources, found: Geography, account: Account) -> list[Ambulance] | None:
    """The crews that the user states. Those with no station have the home `UNPLACED`."""
    stations, homes = found.stations, len(found.station_xy) - found.posts
    if sources.roster:
        return read_roster(
            sources.table("roster"),
            stations.names[:homes],
            stations.capacity[:homes],
            account,
            list(sources.unit_types),
        )
    listed = np.nan_to_num(stations.ambulances).astype(int)
    if listed.sum() and sources.ambulances in (None, listed.sum()):
        return [Ambulance(home=home) for home in np.repeat(np.arange(len(listed)), listed)]
    if sources.ambulances:
        account.assumed.append(f"{sources.ambulances} ambulances, always on duty.")
        return [Ambulance(home=UNPLACED)] * sources.ambulances
    return None


def given_table(sources: Sources, found: Geography) -> tuple[tuple[int, ...], ...]:
    return read_posting(sources.table("posting"), found.stations.names) if sources.posting else ()


def logged_fleet(
    dispatches: Dispatches | None, crews: np.ndarray | None, found: Geography, account: Account
) -> list[Ambulance]:
    """The `crews` that the log's ids show by hour of the week, or else one for each station."""
    stations = len(found.station_xy) - found.posts
    if dispatches is not None and crews is not None:
        hours = f"{crews.sum():,} crew hours a week"
        by_hour = " ".join(f"{n:.0f}" for n in crews.reshape(7, 24).mean(axis=0))
        duty = (
            f"{crews.min()} to {crews.max()} crews on duty, {hours}. By hour from midnight: {by_hour}"
            if np.ptp(crews)
            else f"always {crews[0]} on duty, {hours}"
        )
        account.fitted.append(
            f"Roster, from the ids of {dispatches.unit.max() + 1:,} units: {duty}."
        )
        return [Ambulance(home=UNPLACED, shifts=shifts) for shifts in shifts_for(crews)]
    busy = dispatches.busy() if dispatches is not None else None
    floor = int(np.quantile(jobs_open(busy, busy[0]), 0.995)) if busy else 0
    why = "as many as the log has jobs open at once" if floor > stations else "one for each station"
    account.assumed.append(
        f"{max(floor, stations)} ambulances, always on duty: {why}. Give --roster or --ambulances."
    )
    return [Ambulance(home=UNPLACED)] * max(floor, stations)


def _capacity(fleet: list[Ambulance], given: np.ndarray, account: Account) -> np.ndarray:
    homes = np.bincount([a.home for a in fleet if a.home != UNPLACED], minlength=1)
    roomy = max(-(-2 * len(fleet) // len(given)), homes.max(), 2)
    if np.isnan(given).any():
        account.assumed.append(f"A station without a capacity has {roomy} places.")
    return np.nan_to_num(given, nan=roomy).astype(int)


def housed(
    fleet: list[Ambulance], stated: bool, found: Geography, demand: Demand, account: Account
) -> tuple[list[Ambulance], np.ndarray]:
    """The fleet with a home for everybody, and each station's capacity."""
    count = len(found.station_xy) - found.posts
    capacity = _capacity(fleet, found.stations.capacity[:count], account)
    if not stated and fleet[0].home != UNPLACED:  # the log shows them there
        capacity = np.maximum(capacity, np.bincount([a.home for a in fleet], minlength=count))
    if not stated and 0 < capacity.sum() < len(fleet):
        capacity *= -(-len(fleet) // capacity.sum())
        account.assumed.append(f"The stations' places are raised to hold {len(fleet)} ambulances.")
    if all(ambulance.home != UNPLACED for ambulance in fleet):
        return fleet, capacity
    account.assumed.append("Crews without a station are placed to be near the demand.")
    placing = Placing(demand, cdist(found.station_xy[:count], demand.xy))
    crews, homes = np.zeros(len(capacity), int), {}
    order = sorted(
        range(len(fleet)), key=lambda a: (fleet[a].home == UNPLACED, -fleet[a].on_duty().sum())
    )
    for number in order:
        home = fleet[number].home
        homes[number] = placing.best_beside(crews, capacity) if home == UNPLACED else home
        crews[homes[number]] += 1
    return [a.model_copy(update={"home": homes[n]}) for n, a in enumerate(fleet)], capacity


def assemble(
    sources: Sources,
    found: Geography,
    priorities: tuple[Priority, ...],
    demand: Demand,
    fleet: list[Ambulance],
    fleet_is_stated: bool,
    hospital_shares: np.ndarray | None,
    account: Account,
) -> City:
    fleet, capacity = housed(fleet, fleet_is_stated, found, demand, account)
    shares = [None] * len(found.hospital_xy) if hospital_shares is None else hospital_shares
    capacity, homes = np.r_[capacity, found.stations.capacity[len(capacity) :]], len(capacity)
    sites = [
        {"name": name, "x": x, "y": y}
        for name, (x, y) in zip(found.stations.names, found.station_xy, strict=True)
    ]
    roads = "Roads © OpenStreetMap contributors." if sources.roads else ""
    service = {
        "name": sources.name,
        "generated": sources.generated,
        "credits": f"{sources.credits} {roads}".strip(),
        "frame": found.frame,
        "priorities": priorities,
        "routine_mode": 1,
        "stations": [
            site | {"capacity": int(capacity[n]), "post": n >= homes}
            for n, site in enumerate(sites)
        ],
        "hospitals": [
            {"name": name, "x": x, "y": y, "share": share}
            for name, (x, y), share in zip(
                found.hospitals.names, found.hospital_xy, shares, strict=True
            )
        ],
        "districts": sites[:homes],
        "fleet": fleet,
    }
    return City(parse(Service, service, str(sources.stations)), found.roads, demand)
