"""Coordinates as tables give them, and the mistakes people make with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..city.model import Frame
from ..errors import InputError
from ..sheets import Sheet
from .account import map_library

ROLES = {
    "longitude": ("lon", "lng", "long", "lon_dd", "incident longitude", "call longitude"),
    "latitude": ("lat", "lat_dd", "incident latitude", "call latitude"),
    "x": ("x_km", "easting", "xcoord", "x_coordinate", "point_x"),
    "y": ("y_km", "northing", "ycoord", "y_coordinate", "point_y"),
    "place": ("location",),
}
REQUIRED = ("longitude|x|place", "latitude|y|place")
KM_A_DEGREE = 111.32
FAR_KM = 300.0  # from the stations: not this service's place


@dataclass
class Places:
    """Longitudes and latitudes, or else km on a plane. NaN where a row has none."""

    source: str
    values: np.ndarray
    planar: bool = False

    @property
    def centre(self) -> np.ndarray:
        return np.nanmedian(self.values[~np.all(self.values == 0, axis=1) | self.planar], axis=0)

    def km_from(self, centre: np.ndarray, swapped: bool = False) -> np.ndarray:
        scale = (1, 1) if self.planar else km_per_degree(centre[1])
        return np.hypot(*((self.values[:, :: -1 if swapped else 1] - centre) * scale).T)


def km_per_degree(latitude: float) -> tuple[float, float]:
    return KM_A_DEGREE * max(float(np.cos(np.radians(latitude))), 0.01), KM_A_DEGREE


def to_degrees(values: np.ndarray, crs: Any, source: str) -> np.ndarray:
    pyproj = map_library("pyproj")
    try:
        change = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source}: unknown coordinate system. Give one as --crs EPSG:32612."
        ) from None
    degrees = np.array(change.transform(*values.T)).T
    return np.where(
        np.all(values == 0, axis=1, keepdims=True),
        0,
        np.where(np.isfinite(degrees), degrees, np.nan),
    )


def read_places(sheet: Sheet, crs: Any = None) -> Places:
    by_degrees = sheet.text("longitude").is_not_null().any() or not sheet.has("x")
    roles = ("longitude", "latitude") if by_degrees else ("x", "y")
    values = np.c_[sheet.parsed(roles[0]), sheet.parsed(roles[1])]
    if not sheet.has(roles[0]):
        pair = sheet.text("place").str.extract_groups(r"(-?\d+\.\d+), *(-?\d+\.\d+)")
        values = pair.struct.unnest().cast(float).to_numpy()[:, ::-1].copy()
    values[np.isnan(values).any(axis=1)] = np.nan
    names = " and ".join(sheet.names.get(role, role) for role in roles)
    if np.isnan(values).all():
        raise sheet.error(0, f"{names} hold no numbers. Write decimal degrees, such as -113.49.")
    if not by_degrees and "km" in sheet.names["x"].lower():
        return Places(sheet.source, values, planar=True)
    if not np.nan_to_num(values).any():
        raise sheet.error(0, "every place is at (0, 0), so geocoding failed. Export real ones.")
    places = Places(sheet.source, values)
    x, y = np.abs(places.centre)
    if max(x, y) > 360 and crs is None:
        raise InputError(
            f"{sheet.source}: {names} are around {x:,.0f} and {y:,.0f}, so they are projected, not "
            "degrees. Name their system with --crs, such as --crs EPSG:32612."
        )
    if max(x, y) > 360:
        return Places(sheet.source, to_degrees(values, crs, sheet.source))
    if y > 90:
        raise InputError(
            f"{sheet.source}: {names} are swapped: no latitude is {y:g}. Exchange them."
        )
    return places


def check_together(places: Places, stations: Places) -> None:
    """That two files describe the same part of the world."""
    if places.planar != stations.planar:
        raise InputError(
            f"{places.source} and {stations.source}: one is in degrees and the other in km. Use "
            "longitude and latitude in both."
        )
    middle = Places(places.source, places.centre[None], places.planar)
    apart = middle.km_from(stations.centre)[0]
    if apart > FAR_KM:
        swapped = middle.km_from(stations.centre, swapped=True)[0] < FAR_KM
        cause = "Longitude and latitude are swapped in one of them; exchange them."
        raise InputError(
            f"{places.source}: lies {apart:,.0f} km from {stations.source}. "
            + (cause if swapped else "Check the signs of the coordinates, and --crs.")
        )


def frame_around(values: np.ndarray, planar: bool) -> tuple[Frame, np.ndarray]:
    """The map that holds these places, and what to take from planar ones to put them on it."""
    low, high = values.min(axis=0), values.max(axis=0)
    if planar:
        origin = np.where((low >= 0) & (low < high - low), 0, low - 1)
        width, height = high - origin + 1
        return Frame(width=width, height=height), origin
    scale = km_per_degree((low[1] + high[1]) / 2)
    (width, height), corner = (high - low) * scale + 2, low - 1 / np.array(scale)
    frame = Frame(
        width=width, height=height, longitude=corner[0], latitude=corner[1], km_per_degree=scale
    )
    return frame, np.zeros(2)
