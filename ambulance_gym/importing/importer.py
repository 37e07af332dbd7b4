"""From stations, hospitals, demand and travel to a city."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..city.generate import share_out
from ..city.model import HOURS, City, Demand, Priority, Service
from ..spec import parse
from .account import Account
from .calibration import calibrate
from .fitting import DEFAULT_TRANSPORT, DEFAULTS, fit_calls
from .geography import read_geography
from .sites import Sites
from .sources import Sources


@dataclass
class Imported:
    city: City
    account: Account


def _fleet(
    stations: Sites, load: np.ndarray, wanted: int | None, account: Account
) -> tuple[list[int], np.ndarray]:
    """Each ambulance's home, and each station's capacity."""
    listed = np.nan_to_num(stations.ambulances).astype(int)
    count = wanted or listed.sum() or len(listed)
    roomy = max(-(-2 * count // len(listed)), listed.max(), 2)
    capacity = np.nan_to_num(stations.capacity, nan=roomy).astype(int)
    if np.isnan(stations.capacity).any():
        account.assumed.append(f"A station without a capacity has {roomy} places.")
    if count == listed.sum():
        return np.repeat(np.arange(len(listed)), listed).tolist(), capacity
    account.assumed.append(
        f"{count} ambulances, always on duty, with homes in proportion to demand."
    )
    return sorted(share_out(load, capacity, count)), capacity


def import_city(**given: Any) -> Imported:
    """A city from files. The keywords are the options of `ambulance-gym city import`.

    `priorities` maps names to targets, and `columns` maps roles to column names.
    """
    sources, account = parse(Sources, given, "city import"), Account()

    found = read_geography(sources, account)
    frame, stations, hospitals, calls = found.frame, found.stations, found.hospitals, found.calls
    station_xy, hospital_xy, roads = found.station_xy, found.hospital_xy, found.roads
    fit = calls and fit_calls(
        calls, found.demand_xy, hospitals.names, hospital_xy, sources.priorities, account
    )
    if fit:
        priorities, demand = fit.priorities, fit.demand
    else:
        name, target = next(iter(sources.priorities.items()), ("all", 8))
        priorities = (
            Priority(name=name, target=target, mode=0, transport=DEFAULT_TRANSPORT, **DEFAULTS),
        )
        demand = Demand(
            found.demand_xy,
            np.array([found.people]),
            np.full((1, HOURS), sources.calls_per_hour),
            np.ones((1, 1)),
        )
    load = np.bincount(
        KDTree(station_xy).query(demand.xy)[1], demand.point_rates(), len(station_xy)
    )
    homes, capacity = _fleet(stations, load, sources.ambulances, account)
    shares = (
        fit.hospital_shares
        if fit and fit.hospital_shares is not None
        else [None] * len(hospital_xy)
    )
    posts = [
        {"name": name, "x": x, "y": y}
        for name, (x, y) in zip(stations.names, station_xy, strict=True)
    ]
    service = {
        "name": sources.name,
        "generated": sources.generated,
        "credits": "Roads © OpenStreetMap contributors." if sources.roads else "",
        "frame": frame,
        "priorities": priorities,
        "routine_mode": 1,
        "stations": [post | {"capacity": n} for post, n in zip(posts, capacity, strict=True)],
        "hospitals": [
            {"name": name, "x": x, "y": y, "share": share}
            for name, (x, y), share in zip(hospitals.names, hospital_xy, shares, strict=True)
        ],
        "districts": posts,
        "fleet": [{"home": home} for home in homes],
    }
    city = City(
        parse(Service, service, str(sources.stations)), roads, demand, fit.log if fit else None
    )
    return Imported(calibrate(city, calls, fit, account) if calls and fit else city, account)
