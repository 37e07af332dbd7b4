"""The lattice of a city without roads, with its nodes moved to where the trips begin and end."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ...city.model import City, Roads
from ...city.travel import Travel, travel_tables
from ..maps.networks import DETOUR

_SMOOTH = 3  # cells, over which the density of calls is averaged
_CROWDING = (0.5, 1.7)  # of rows and columns. Longer cells would bend the routes across them
_OWN_PLACE = 0.5  # calls: the weight of a node's own place among those of its calls


def shape_of(roads: Roads) -> tuple[int, int]:
    """The columns and rows of a plain lattice. Nodes for far places may follow those."""
    rows = int(np.sum(roads.xy[:, 0] == roads.xy[0, 0]))
    return int(np.sum(roads.xy[::rows, 1] == roads.xy[0, 1])), rows


def _crowded(even: np.ndarray, calls: np.ndarray) -> np.ndarray:
    """Evenly spaced coordinates, moved closer together where there are more calls."""
    half = (even[1] - even[0]) / 2
    edges = np.r_[even - half, even[-1] + half]
    counts = np.histogram(calls, edges)[0] + 1e-9
    density = (gaussian_filter1d(counts / counts.mean(), _SMOOTH) ** 0.8).clip(*_CROWDING)
    shares = np.r_[0, density.cumsum()] / density.sum()
    return np.interp((np.arange(len(even)) + 0.5) / len(even), shares, edges)


def drawn_to_calls(city: City) -> Roads:
    """A trip runs between the nodes nearest to its ends, so each metre between them is an error."""
    roads, points, xy = city.roads, city.demand.xy, city.roads.xy.copy()
    columns, rows = shape_of(roads)
    grid = xy[: columns * rows].reshape(columns, rows, 2)
    grid[..., 0] = _crowded(grid[:, 0, 0], points[:, 0])[:, None]
    grid[..., 1] = _crowded(grid[0, :, 1], points[:, 1])
    nearest = KDTree(xy).query(points)[1]
    sums = np.array([np.bincount(nearest, axis, len(xy)) for axis in points.T]).T
    xy = (sums + _OWN_PLACE * xy) / (np.bincount(nearest, None, len(xy)) + _OWN_PLACE)[:, None]
    sites = city.base_xy[::-1]  # a station wins over a hospital beside it
    xy[KDTree(xy).query(sites)[1]] = sites
    km = DETOUR * np.linalg.norm(xy[roads.tail] - xy[roads.head], axis=1).clip(1e-6)
    pace = roads.minutes.sum(axis=1, keepdims=True) / roads.km.sum()
    return replace(roads, xy=xy, km=km, minutes=pace * km)


def lattice_tables(city: City) -> Travel:
    """Both modes take the same routes on a lattice, so only those with siren are worked out."""
    roads, service = city.roads, city.service
    urgent = tuple(priority.model_copy(update={"mode": 0}) for priority in service.priorities)
    one = replace(
        city,
        service=service.model_copy(update={"priorities": urgent, "routine_mode": 0}),
        roads=replace(roads, minutes=roads.minutes[:1], off_road_kmh=roads.off_road_kmh[:1]),
    )
    travel, slower = travel_tables(one, keep=False), roads.off_road_kmh[0] / roads.off_road_kmh
    return replace(
        travel,
        minutes=travel.minutes * slower.astype(np.float32)[:, None, None],
        km=travel.km.repeat(2, axis=0),
        hop=travel.hop.repeat(2, axis=0),
        off_road=60 / roads.off_road_kmh,
    )
