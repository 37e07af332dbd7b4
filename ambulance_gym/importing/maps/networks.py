"""Travel without a map: straight links between places."""

import numpy as np
from scipy.spatial import KDTree

from ...city.clusters import representatives, split
from ...city.model import Frame, Roads
from ...errors import InputError
from ..account import Account

ROUTINE = 0.7  # speed without siren, relative to with
DETOUR = 1.3  # km of road for each km as the crow flies
SENSIBLE_KMH = (4, 160)
_LATTICE_NODES, _OUTLYING_NODES, _OUTLYING_LINKS = 2400, 300, 8
_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


def network(
    xy: np.ndarray, tail: np.ndarray, head: np.ndarray, minutes: np.ndarray, kmh: float
) -> Roads:
    pace = np.array([1, ROUTINE])
    km = DETOUR * np.linalg.norm(xy[tail] - xy[head], axis=1)
    return Roads(
        xy, np.ones(len(xy), bool), tail, head, km, minutes / pace[:, None], kmh / DETOUR * pace
    )


def in_the_main(places: np.ndarray) -> np.ndarray:
    """Whether each lies in the box that holds nearly all of them, widened by half on every side."""
    low, high = np.quantile(places, (0.02, 0.98), axis=0)
    return np.all(np.abs(places - (low + high) / 2) <= (high - low).max(), axis=1)


def _outlying(xy: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes for far places, and links from each to its neighbours and to the lattice `xy`."""
    ones = np.ones(len(places))
    nodes = places[representatives(split(places, ones, _OUTLYING_NODES), ones)]
    among = KDTree(nodes).query(nodes, [*range(1, min(_OUTLYING_LINKS, len(nodes)) + 1)])[1]
    sides = np.r_[xy.sum(axis=1).argsort()[[0, -1]], np.diff(xy).ravel().argsort()[[0, -1]]]
    ends = np.c_[
        len(xy) + among[:, 1:], KDTree(xy).query(nodes)[1], np.tile(sides, (len(nodes), 1))
    ]
    return nodes, len(xy) + np.arange(len(nodes)).repeat(ends.shape[1]), ends.ravel()


def lattice(frame: Frame, kmh: float, account: Account, places: np.ndarray | None = None) -> Roads:
    """Sixteen directions from each node keep routes within 3% of a straight line.

    It spans the main body of `places`, so that a few far ones do not coarsen it.
    """
    if not SENSIBLE_KMH[0] <= kmh <= SENSIBLE_KMH[1]:
        raise InputError(f"--speed: {kmh:g} km/h is absurd. Give km/h, from 4 to 160.")
    corner, size, far = np.zeros(2), np.array([frame.width, frame.height]), np.zeros((0, 2))
    if places is not None:
        main = in_the_main(places)
        corner, size, far = (
            places[main].min(axis=0) - 0.5,
            np.ptp(places[main], axis=0) + 1,
            places[~main],
        )
    shape = np.maximum(size // np.sqrt(size.prod() / _LATTICE_NODES), 2).astype(int)
    cells = np.array(list(np.ndindex(*shape)))
    xy = corner + (cells + 0.5) / shape * size
    tails, heads = [], []
    for step in (*_STEPS, *-np.array(_STEPS)):
        inside = np.flatnonzero(np.all((cells + step >= 0) & (cells + step < shape), axis=1))
        tails.append(inside)
        heads.append(inside + step[0] * shape[1] + step[1])
    if len(far):
        nodes, one, other = _outlying(xy, far)
        xy, tails, heads = np.r_[xy, nodes], [*tails, one, other], [*heads, other, one]
    tail, head = np.concatenate(tails), np.concatenate(heads)
    account.assumed.append(
        f"No roads are given. Until any speeds are fitted to a log, trips are {DETOUR} times the "
        f"straight line, at {kmh:g} km/h with siren and {ROUTINE:.0%} of that without."
    )
    minutes = 60 * DETOUR * np.linalg.norm(xy[tail] - xy[head], axis=1) / kmh
    # The nearest node lies ahead as often as behind, so the way to it must cost next to nothing.
    return network(xy, tail, head, minutes, 50 * kmh)
