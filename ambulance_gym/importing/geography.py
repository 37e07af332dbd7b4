"""Sites, demand and roads from their files, on one map."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ..city.jemss.folder import member, open_zip
from ..city.jemss.raster import read_density
from ..city.model import Frame, Roads
from ..errors import InputError
from ..files import read_bytes
from .account import Account
from .call_log import Calls, read_calls
from .coordinates import FAR_KM, Places, check_together, frame_around, to_degrees
from .fitting import DEFAULT_TRANSPORT, DEFAULTS
from .networks import lattice, read_matrix
from .osm import read_osm
from .sites import Sites, read_sites
from .sources import Sources

_FAR_FROM_ROAD_KM = 3.0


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


def _raster_bytes(path: Path) -> bytes:
    if path.suffix.lower() != ".zip":
        return read_bytes(path)
    with open_zip(path) as archive:
        return archive.read(member(archive, path, (".tif", ".tiff")))


def _population(sources: Sources, stations: Places, account: Account) -> tuple[Places, np.ndarray]:
    path = sources.population
    assert path is not None
    xy, weights = read_density(_raster_bytes(path), str(path))
    if np.abs(xy).max() > 360:
        if sources.crs is None:
            raise InputError(
                f"{path}: is projected. Name its system with --crs, such as EPSG:32612."
            )
        xy = to_degrees(xy, sources.crs, str(path))
    places = Places(str(path), xy, stations.planar)
    check_together(places, stations)
    near = places.km_from(stations.centre) <= FAR_KM
    account.read.append(f"{near.sum():,} populated places from {path.name}")
    account.assumed.append(
        f"Calls follow the population, at {sources.calls_per_hour:g} an hour all week, with one priority. "
        + ", ".join(
            f"{stage.replace('_', ' ')} {d.mean:.3g} min" for stage, d in DEFAULTS.items()
        ).capitalize()
        + f", and {DEFAULT_TRANSPORT:.0%} transported, to the nearest hospital."
    )
    return Places(str(path), xy[near], stations.planar), weights[near] / weights[near].sum()


def _check_on_roads(roads: Roads, sites: Sites, xy: np.ndarray, source: Path) -> None:
    km = (
        KDTree(roads.xy[roads.access]).query(xy)[0]
        if roads.access.any()
        else np.full(len(xy), np.inf)
    )
    for i in np.flatnonzero(km > _FAR_FROM_ROAD_KM):
        raise InputError(
            f"{sites.places.source}: {sites.names[i]} is unreachable: it is {km[i]:.1f} km from the "
            f"connected roads of {source.name}. Correct its place, or use a larger extract."
        )


def _roads(
    sources: Sources, frame: Frame, named: list[Sites], xy: list[np.ndarray], account: Account
) -> Roads:
    if sources.matrix:
        names = [name for sites in named for name in sites.names]
        return read_matrix(sources.matrix, names, np.concatenate(xy), sources.matrix_unit, account)
    if not sources.roads:
        return lattice(frame, sources.speed or 50, account)
    roads = read_osm(sources.roads, frame, account)
    for sites, places in zip(named, xy, strict=True):
        _check_on_roads(roads, sites, places, sources.roads)
    return roads


def read_geography(sources: Sources, account: Account) -> Geography:
    def sites(kind: str) -> Sites:
        table = sources.table(f"{kind}s")
        return read_sites(table.path, kind, table.columns, sources.crs, account)

    stations, hospitals = sites("station"), sites("hospital")
    named = [stations, hospitals, *([sites("zone")] if sources.zones else [])]
    for other in named[1:]:
        check_together(other.places, stations.places)
    zones = named[2] if sources.zones else None
    calls = read_calls(sources, stations.places, zones, account) if sources.calls else None
    demanded, weights = (
        (calls.places, None) if calls else _population(sources, stations.places, account)
    )
    everything = np.concatenate([demanded.values, *(each.places.values for each in named)])
    frame, origin = frame_around(everything, stations.places.planar)

    def on_map(places: Places) -> np.ndarray:
        return places.values - origin if places.planar else frame.project(places.values)

    station_xy, hospital_xy = on_map(stations.places), on_map(hospitals.places)
    roads = _roads(sources, frame, named, [on_map(each.places) for each in named], account)
    return Geography(
        frame, stations, hospitals, station_xy, hospital_xy, on_map(demanded), calls, weights, roads
    )
