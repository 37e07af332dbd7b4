"""Putting an import's parts together as a city."""

import numpy as np

from ..city.model import Ambulance, City, Demand, Priority, Service
from ..formats.spec import parse
from .account import Account
from .fleet import housed
from .geography import Geography
from .sources import Sources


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
    posts = [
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
        "stations": [post | {"capacity": n} for post, n in zip(posts, capacity, strict=True)],
        "hospitals": [
            {"name": name, "x": x, "y": y, "share": share}
            for name, (x, y), share in zip(
                found.hospitals.names, found.hospital_xy, shares, strict=True
            )
        ],
        "districts": posts,
        "fleet": fleet,
    }
    return City(parse(Service, service, str(sources.stations)), found.roads, demand)
