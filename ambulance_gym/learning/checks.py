"""Checks at the door of compiled code, which itself checks nothing."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

_LARGEST = float(np.finfo(np.float32).max)  # networks and features are in single precision


class Expected(NamedTuple):
    """What one of an agent's learned arrays must be like.

    Args:
        shape: Its shape, with None for an axis of any length.
        low: Its least value.
        high: Its greatest value.
        whole: Whether it must hold integers.
    """

    shape: tuple[int | None, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False


def _problem(values: np.ndarray, expected: Expected) -> str | None:
    shape, low, high, whole = expected
    if values.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, values.shape, strict=True)
    ):
        return f"has the shape {values.shape}, not {str(shape).replace('None', 'any')}"
    if values.dtype.kind not in ("iu" if whole else "iuf"):
        return f"holds {values.dtype}, not {'whole ' * whole}numbers"
    if not ((np.abs(values.astype(float)) <= _LARGEST) & (values >= low) & (values <= high)).all():
        return f"has a value that is not a finite number from {low:g} to {high:g}"
    return None


def check_arrays(
    arrays: Mapping[str, Any], expected: Mapping[str, Expected], required: bool = False
) -> None:
    for name, wanted in expected.items():
        if name in arrays and (problem := _problem(np.asarray(arrays[name]), wanted)):
            raise InputError(f"the array '{name}' {problem}")
        if required and name not in arrays:
            raise InputError(f"the array '{name}' is missing")


def checked_actions(answer: Any, count: int, actions: int, who: str) -> np.ndarray:
    """`count` actions, from a list, an array or a tensor of whole numbers."""
    try:
        chosen = np.asarray(answer).reshape(count)
        if chosen.dtype.kind in "iu" and 0 <= chosen.min() <= chosen.max() < actions:
            return chosen
    except (TypeError, ValueError, RuntimeError):
        pass
    each = " for each decision" if count > 1 else ""
    raise InputError(
        f"{who} returned {answer!r:.80}. Return a whole number from 0 to {actions - 1}{each}."
    )
