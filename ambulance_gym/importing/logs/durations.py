"""Columns that give the time since the call in place of the time of day."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from ...city.model import DAY
from ...errors import InputError
from ...formats.sheets import Sheet
from .times import SPAN, kind_of

_UNITS = {
    r"sec(ond)?s?(?![a-z])|[(\[_ ]s[)\]]?$": 1 / 60,
    r"min(ute)?s?(?![a-z])": 1.0,
    r"hours|hrs|[(\[]h[)\]]": 60.0,
}
_LONGEST_MEDIAN = 6 * 60  # minutes
_AFTER_THE_SCENE = ("left_scene", "at_hospital", "cleared")


def minutes_a_unit(name: str) -> float | None:
    """The unit of time that a column's name gives."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return next((minutes for unit, minutes in _UNITS.items() if re.search(unit, name)), None)


def _median(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _is_time_of_day(minutes: np.ndarray, wall: np.ndarray) -> bool:
    """A time of day keeps in step with the call's, and a duration takes no notice of it."""
    after = (minutes - wall + DAY / 2) % DAY - DAY / 2
    in_step = _median(np.abs(after - _median(after))) <= 120
    return in_step and abs(_median(after)) <= _median(minutes) < DAY


def _spans(text: pl.Series) -> tuple[np.ndarray, bool]:
    """Minutes from h:mm:ss or h:mm, and whether no cell has the third part."""
    parts = text.str.extract_groups(SPAN).struct.unnest().select(pl.all().str.replace(",", "."))
    days, a, b, c = parts.cast(pl.Float64).to_numpy().T
    return np.nan_to_num(days) * DAY + a * 60 + b + np.nan_to_num(c) / 60, bool(np.isnan(c).all())


def read_durations(sheet: Sheet, roles: Sequence[str], wall: np.ndarray) -> dict[str, np.ndarray]:
    """The minutes in each of these columns that holds durations. `wall` is the time of the call."""
    found, two_parts = {}, []
    for role in roles:
        text, name = sheet.text(role), sheet.names[role]
        filled = text.drop_nulls()
        kind = kind_of(tuple(filled.gather_every(len(filled) // 100 + 1)))
        if kind == "number":
            unit = minutes_a_unit(name)
            if unit is None:
                raise sheet.error(
                    text.is_not_null().arg_max() or 0,
                    f"{name} is '{filled[0]}', which is no time. Write it as 08:30:00. If it is the "
                    f"time since the call, put its unit in the header, as in '{name} (seconds)'.",
                )
            found[role] = sheet.parsed(role) * unit
        elif kind == "clock":
            minutes, short = _spans(text)
            mostly_spans = 2 * np.isfinite(minutes + wall).sum() > len(filled)
            if mostly_spans and not _is_time_of_day(minutes, wall):
                found[role] = minutes
                two_parts += [role] * short
    # 03:38 is minutes and seconds if the header says so, or if hours would be absurd.
    if any(
        re.search(r"(?i)(?<!hh.)mm.?ss", sheet.names[role])
        or _median(found[role]) > (240 if role in _AFTER_THE_SCENE else 90)
        for role in two_parts
    ):
        found |= {role: found[role] / 60 for role in two_parts}
        sheet.remarks.append("durations are mm:ss")
    for role in (role for role in found if _median(found[role]) > _LONGEST_MEDIAN):
        raise InputError(
            f"{sheet.source}: {sheet.names[role]} is neither a time of day soon after the call nor "
            "a likely duration. Check its unit, or write it with its date."
        )
    return found
