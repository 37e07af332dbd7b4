"""Travel without a map: straight links between places."""

import numpy as np

from ...city.model import Frame, Roads
from ...errors import InputError
from ..account import Account

ROUTINE = 0.7  # speed without siren, relative to with
DETOUR = 1.3  # km of road for each km as the crow flies
SENSIBLE_KMH = (4, 160)
_LATTICE_NODES = 2400
_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


def network(
    xy: np.ndarray, tail: np.ndarray, head: np.ndarray, minutes: np.ndarray, kmh: float
) -> Roads:
    pace = np.array([1, ROUTINE])
    km = DETOUR * np.linalg.norm(xy[tail] - xy[head], axis=1)
    return Roads(
        xy, np.ones(len(xy), bool), tail, head, km, minutes / pace[:, None], kmh / DETOUR * pace
    )


def lattice(frame: Frame, kmh: float, account: Account) -> Roads:
    """Sixteen directions from each node keep routes within 3% of a straight line."""
    if not SENSIBLE_KMH[0] <= kmh <= SENSIBLE_KMH[1]:
        raise InputError(f"--speed: {kmh:g} km/h is absurd. Give km/h, from 4 to 160.")
    side = np.sqrt(frame.width * frame.height / _LATTICE_NODES)
    shape = np.maximum(np.array([frame.width, frame.height]) // side, 2).astype(int)
    cells = np.array(list(np.ndindex(*shape)))
    xy = (cells + 0.5) / shape * (frame.width, frame.height)
    tails, heads = [], []
    for step in (*_STEPS, *-np.array(_STEPS)):
        inside = np.flatnonzero(np.all((cells + step >= 0) & (cells + step < shape), axis=1))
        tails.append(inside)
        heads.append(inside + step[0] * shape[1] + step[1])
    tail, head = np.concatenate(tails), np.concatenate(heads)
    account.assumed.append(
        f"No roads are given: trips are {DETOUR} times the straight line, at {kmh:g} km/h with siren "
        f"and {ROUTINE:.0%} of that without."
    )
    minutes = 60 * DETOUR * np.linalg.norm(xy[tail] - xy[head], axis=1) / kmh
    # The nearest node lies ahead as often as behind, so the way to it must cost next to nothing.
    return network(xy, tail, head, minutes, 50 * kmh)
