"""The routes to each station and hospital, laid out so that a place on one is a single lookup."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..city.travel import Travel
from ..compiled import Struct, array, inlined, prefetch
from ..compiled.lanes import LANES, at_most, first_bit, load, padded

HOPS = 2 * LANES
_MOST_ROUTES = 500_000  # about 100 MB; routes to further bases are walked hop by hop


class Routes(Struct):
    """At routine speed. A longer route goes on in the row of its last zone."""

    zone = array(np.int16, 3)  # (base, origin, hop)
    left = array(np.float32, 3)  # the minutes from each of those zones to the base


_built: WeakKeyDictionary[Travel, Routes] = WeakKeyDictionary()


def build_routes(travel: Travel, mode: int, bases: int) -> Routes:
    if travel in _built:
        return _built[travel]
    bases = min(bases, _MOST_ROUTES // len(travel.xy))
    hop, minutes = travel.hop[mode, :bases], travel.minutes[mode, :bases]
    base = np.arange(bases)[:, None]
    zone = np.empty((HOPS, *hop.shape), np.int16)
    zone[0] = np.arange(hop.shape[1])
    for step in range(1, HOPS):
        zone[step] = np.where(zone[step - 1] == base, base, hop[base, zone[step - 1]])
    zone = padded(np.moveaxis(zone, 0, 2), dtype=np.int16)
    _built[travel] = Routes(zone=zone, left=padded(minutes[base[..., None], zone]))
    return _built[travel]


@inlined
def fetch_route(routes: Routes, base: int, origin: int) -> None:
    if base < len(routes.zone):
        prefetch(routes.zone[base, origin], 0)
        for hop in (0, LANES):
            prefetch(routes.left[base, origin], hop)


@inlined
def _rounded_down(value: float) -> np.float32:
    near = np.float32(value)
    return np.int32(near.view(np.int32) - (near > value)).view(np.float32)


@inlined
def first_within(routes: Routes, base: int, origin: int, minutes: float) -> tuple[Any, float]:
    bar, row = _rounded_down(minutes), origin
    while True:
        left, zones = routes.left[base, row], routes.zone[base, row]
        within = at_most(load(left, 0), bar) | at_most(load(left, LANES), bar) << LANES
        if within:
            hop = first_bit(within)
            return np.int64(zones[hop]), left[hop]
        row = zones[HOPS - 1]
