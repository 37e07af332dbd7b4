"""Sites, demand and roads from their files, on one map."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..city.model import Frame, Roads
from ..errors import InputError
from ..formats.sheets import read_sheet, simplified
from .account import Account, Stage, silent
from .fit.job_times import DEFAULT_TRANSPORT, DEFAULTS
from .logs.call_log import Calls, read_calls
from .logs.strays import without_strays
from .maps import coordinates
from .maps.coordinates import Places, check_together, frame_around, read_places
from .maps.matrix import read_matrix
from .maps.networks import lattice
from .maps.osm import read_osm
from .maps.population import read_population
from .maps.service_area import (
    LOCAL_KM,
    Demanded,
    around,
    check_one_service,
    choose_sites,
    cut_zones,
    merge_zones,
)
from .maps.sites import SiteList, Sites, read_list, read_lists
from .sources import Sources

_SITE_TO_ROAD_KM, _PEOPLE_TO_ROAD_KM = 3.0, 5.0


@dataclass
class Geography:
    """Places are in km on `frame`. Demand is either `calls` or `people`, one for each place."""

    frame: Frame
    stations: Sites
    hospitals: Sites
    station_xy: np.ndarray
    hospital_xy: np.ndarray
    demand_xy: np.ndarray
    calls: Calls | None
    people: np.ndarray | None  # shares that sum to 1
    roads: Roads
    has_hospitals: bool = True  # if not, `hospitals` holds a stand-in at the first station
    posts: int = 0  # so many of the last `stations` are street posts
    unread: Sequence[dict[str, Any]] = ()  # what was set aside of the log, as the account has it


class _Map:
    def __init__(self, demand: Places, lists: list[Sites]) -> None:
        everything = np.concatenate([demand.values, *(sites.places.values for sites in lists)])
        self.frame, self._origin = frame_around(everything, demand.planar)

    def xy(self, places: Places) -> np.ndarray:
        return places.values - self._origin if places.planar else self.frame.project(places.values)


def _spread(places: Places) -> float:
    return places.km_from(places.centre).max()


def _stations_near_log(sources: Sources, lists: list[SiteList]) -> Places:
    """The log is checked against the stations' centre, which in a state's list is another town."""
    stations, table = lists[0].placed(), sources.table("calls")
    if _spread(stations) <= LOCAL_KM:
        return stations
    hint = min((listed.placed() for listed in lists), key=_spread)
    columns = {role: name for role, name in table.columns.items() if role in coordinates.ROLES}
    with suppress(InputError):  # the log has only area codes, or a fault that its reader will name
        sheet = read_sheet(
            table.path, coordinates.ROLES, coordinates.REQUIRED, columns=columns, where=table.where
        )
        hint = read_places(sheet, sources.crs, stations)
    return around(stations, hint.centre)


def _km_to_roads(roads: Roads, xy: np.ndarray) -> np.ndarray:
    return KDTree(roads.xy[roads.access]).query(xy)[0]


def _check_on_roads(roads: Roads, sites: Sites, xy: np.ndarray, source: Path) -> None:
    km = _km_to_roads(roads, xy)
    for i in np.flatnonzero(km > _SITE_TO_ROAD_KM):
        raise InputError(
            f"{sites.places.source}: {sites.names[i]} is unreachable: it is {km[i]:.1f} km from the "
            f"connected roads of {source.name}. Correct its place, or use a larger extract."
        )


def _on_roads(
    path: Path, demand: Places, people: np.ndarray | None, named: list[Sites], account: Account
) -> tuple[_Map, Roads, Places, np.ndarray | None]:
    """The roads, and the map and the demand without the people whom no road reaches."""
    wide = _Map(demand, named)
    roads = read_osm(path, wide.frame, account)
    for sites in named:
        _check_on_roads(roads, sites, wide.xy(sites.places), path)
    off = _km_to_roads(roads, wide.xy(demand)) > _PEOPLE_TO_ROAD_KM
    where = f"over {_PEOPLE_TO_ROAD_KM:g} km from the connected roads of {path.name}"
    if off.all():
        raise InputError(f"{demand.source}: lies {where}. Use a larger extract.")
    if people is None and off.any():
        account.assumed.append(f"{off.sum():,} calls {where} are reached in a straight line.")
    if people is None or not off.any():
        return wide, roads, demand, people
    account.assumed.append(
        f"{off.sum():,} populated places, with {people[off].sum():.0%} of the people, are {where} "
        "and are set aside. If they are served, use a larger extract."
    )
    demand = demand.only(~off)
    narrow = _Map(demand, named)
    roads = replace(roads, xy=narrow.frame.project(wide.frame.degrees(roads.xy)))
    return narrow, roads, demand, people[~off] / people[~off].sum()


def _stand_in(stations: Sites) -> Sites:
    return Sites(["No hospital"], stations.places.only([0]), np.full(1, np.nan), np.full(1, np.nan))


def _describe_population(sources: Sources, count: int, account: Account) -> None:
    assert sources.population is not None
    account.read.append(f"{count:,} populated places from {sources.population.name}")
    stages = ", ".join(f"{name.replace('_', ' ')} {d.mean:.3g} min" for name, d in DEFAULTS.items())
    transport = f", and {DEFAULT_TRANSPORT:.0%} transported, to the nearest hospital"
    account.assumed.append(
        f"Calls follow the population, at {sources.calls_per_hour:g} an hour all week, with one "
        f"priority. {stages.capitalize()}{transport if sources.hospitals else ''}."
    )


def _choose(
    lists: dict[str, SiteList], demand: Demanded, calls: Calls | None, account: Account
) -> None:
    choose_sites(lists["station"], demand, account)
    if "hospital" in lists:
        destinations = calls.units["hospital"].drop_nulls().unique().to_list() if calls else []
        choose_sites(lists["hospital"], demand, account, destinations)
        if calls is None:
            check_one_service(lists["station"], lists["hospital"])


def _posts(sources: Sources, stations: Sites, demand: Demanded, account: Account) -> Sites | None:
    if not sources.posts:
        return None
    listed = read_list(sources.table("posts"), "post", sources.crs, near=stations.places)
    choose_sites(listed, demand, account)
    known = np.isin(list(map(simplified, listed.names)), list(map(simplified, stations.names)))
    listed.put_aside("listed as a station too", known, account)
    account.read.append(listed.describe())
    return listed.sites() if listed.kept.any() else None


def _joined(stations: Sites, posts: Sites) -> Sites:
    places = replace(stations.places, values=np.r_[stations.places.values, posts.places.values])
    return Sites(
        stations.names + posts.names, places, np.r_[stations.capacity, np.nan_to_num(posts.capacity, nan=2)],
        np.r_[stations.ambulances, np.zeros(len(posts.names))], stations.aliases,
    )  # fmt: skip


def with_found_posts(found: Geography, xy: np.ndarray, room: int) -> Geography:
    """With posts that no list names, but the log shows."""
    taken = set(map(simplified, found.stations.names))
    numbered = (f"Found post {n}" for n in range(1, len(taken) + len(xy) + 1))
    names = [name for name in numbered if simplified(name) not in taken][: len(xy)]
    listed = found.stations.places
    values = (
        xy + listed.values[0] - found.station_xy[0] if listed.planar else found.frame.degrees(xy)
    )
    posts = Sites(names, replace(listed, values=values), np.full(len(xy), room), np.zeros(len(xy)))
    return replace(
        found,
        stations=_joined(found.stations, posts),
        station_xy=np.r_[found.station_xy, xy],
        posts=found.posts + len(xy),
    )


def describe_found_posts(found: Geography, count: int, account: Account) -> None:
    """The last `count` sites, in coordinates that --posts reads."""
    sites = found.stations
    columns, digits = ("x_km, y_km", 2) if sites.places.planar else ("longitude, latitude", 4)
    places = "; ".join(
        f"{name} at {x:.{digits}f}, {y:.{digits}f}"
        for name, (x, y) in zip(sites.names[-count:], sites.places.values[-count:], strict=True)
    )
    account.fitted.append(
        f"Crews also seem to wait at places that are not in your lists ({columns}): {places}. "
        "If you know the true places, give them with --posts."
    )


def read_geography(sources: Sources, account: Account, stage: Stage = silent) -> Geography:
    stage("reading the sites and the demand")
    lists = read_lists(sources)
    zones, first_read = lists.get("zone"), len(account.read)
    if zones:
        merge_zones(zones, account)
    calls, people, first_aside = None, None, len(account.set_aside)
    if sources.population:
        placed = lists["station"].placed()
        demand, people = read_population(sources.population, sources.crs, placed, account)
    else:
        placed = _stations_near_log(sources, list(lists.values()))
        if zones:
            check_together(around(zones.placed(), placed.centre), placed)
        calls = read_calls(sources, placed, zones.sites() if zones else None, account)
        calls = calls if sources.former_fit else without_strays(calls, placed, account)
        demand = calls.places
    unread = account.set_aside[first_aside:]
    sample = Demanded(demand, people, calls.wall if calls else None)
    _choose(lists, sample, calls, account)
    # Only a matrix puts the zones themselves on the map.
    mapped = [listed for listed in lists.values() if listed is not zones or sources.matrix]
    if zones and sources.matrix:
        cut_zones(zones, sample, account)
    account.read[first_read:first_read] = [listed.describe() for listed in lists.values()]
    named = [listed.sites() for listed in mapped]
    posts = _posts(sources, named[0], sample, account)
    named[0] = _joined(named[0], posts) if posts else named[0]
    stations, hospitals = named[0], named[1] if sources.hospitals else _stand_in(named[0])
    stage("laying out the roads")
    if sources.roads:
        chart, roads, demand, people = _on_roads(sources.roads, demand, people, named, account)
    elif sources.matrix:
        chart = _Map(demand, named)
        xy = np.concatenate([chart.xy(sites.places) for sites in named])
        left_out = [each.names[row] for each in mapped for row in np.flatnonzero(~each.kept)]
        roads = read_matrix(
            sources.table("matrix"), named, xy, left_out, sources.matrix_unit, account
        )
    else:
        chart = _Map(demand, named)
        places = np.concatenate([chart.xy(each) for each in (demand, *(s.places for s in named))])
        roads = lattice(
            chart.frame, sources.speed or 50, account, None if sources.former_fit else places
        )
    if people is not None:
        _describe_population(sources, len(people), account)
    return Geography(
        chart.frame, stations, hospitals, chart.xy(stations.places), chart.xy(hospitals.places),
        chart.xy(demand), calls, people, roads, has_hospitals=sources.hospitals is not None,
        posts=len(posts.names) if posts else 0, unread=unread,
    )  # fmt: skip
