"""Putting a log's priorities in order, each with its target."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from ..errors import InputError, suggest
from .account import Account

_SCALES = (
    ("critical", "highest", "high", "medium", "med", "low", "lowest"),
    ("immediate", "emergency", "urgent", "non-urgent", "non-emergency", "routine"),
    ("purple", "red", "orange", "amber", "yellow", "green"),
    ("echo", "delta", "charlie", "bravo", "alpha", "omega"),
)
_TARGETS = (8.0, 12.0, 20.0, 30.0, 60.0)
_MOST = 10


def _in_order(names: list[str], source: str) -> list[str]:
    fix = (
        "List them, most urgent first, as --priority NAME=MINUTES; join names with + to merge them."
    )
    if len(names) > _MOST:
        raise InputError(f"{source}: has {len(names)} priorities, and the limit is {_MOST}. {fix}")
    for scale in _SCALES:
        if set(names) <= set(scale):
            return [name for name in scale if name in names]
    if len(names) == 1 or all(re.fullmatch(r"[a-z]|\D*\d+[a-z]?", name) for name in names):
        return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(9), name))
    raise InputError(f"{source}: cannot tell the order of the priorities {', '.join(names)}. {fix}")


def rank_priorities(
    labels: pl.Series,
    given: Mapping[str, float],
    source: str,
    account: Account,
    response: np.ndarray | None = None,
) -> tuple[dict[str, float], np.ndarray]:
    """Each priority's target, the most urgent first, and each call's priority."""
    labels = labels.str.to_lowercase().str.replace(r"^(\d+)[.,]0+$", "$1")
    present = sorted(labels.drop_nulls().unique())
    targets = {name.strip(): minutes for name, minutes in given.items()}
    if not targets:
        order = _in_order(present, source) if present else ["all"]
        targets = {name: _TARGETS[min(i, len(_TARGETS) - 1)] for i, name in enumerate(order)}
        listed = ", ".join(
            f"{name} within {minutes:g} minutes" for name, minutes in targets.items()
        )
        account.assumed.append(
            f"Priorities, most urgent first: {listed}. Set them with --priority."
        )
    rank = {
        part.strip().lower(): i
        for i, name in enumerate(targets)
        for part in (name, *name.split("+"))
    }
    for name in (name for name in present if name not in rank):
        raise InputError(f"{source}: --priority does not list '{name}'. {suggest(name, rank)}")
    if not present and len(targets) > 1:
        raise InputError(f"{source}: has no priorities. Give one --priority, or map the column.")
    if present and labels.null_count():
        account.assumed.append(f"{labels.null_count():,} calls without a priority have the lowest.")
    return targets, labels.replace_strict(
        rank, default=len(targets) - 1, return_dtype=pl.Int64
    ).to_numpy()
