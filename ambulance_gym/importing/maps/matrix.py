"""Travel from the user's own matrix of times, as routing programs export it."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from ...city.model import Roads
from ...errors import InputError, suggest
from ...formats.sheets import Sheet, read_sheet, simplified
from ..account import Account
from ..sources import Table
from .networks import DETOUR, ROUTINE, SENSIBLE_KMH, network
from .sites import Sites

MAX_PLACES = 5000
_UNITS = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
_SPELT = {"seconds": r"s|secs?|seconds?", "hours": r"h|hrs?|hours?", "minutes": r"mins?|minutes?"}
_LEFT_OUT = -1


def _ends(*words: str) -> tuple[str, ...]:
    parts = ("name", "", "id", "code", "zone", "zone id", "place", "node", "station", "oid")
    return tuple(f"{word} {part}" for part in parts for word in words)


_ROLES = {
    "from": (*_ends("from", "origin", "orig", "source", "src", "start", "o"), "input id"),
    "to": _ends("to", "destination", "dest", "target", "dst", "end", "d"),
    "time": tuple(
        f"{total} {word} {unit}"
        for word in ("travel time", "drive time", "driving time", "time", "duration", "travel", "drive", "")
        for total in ("", "total")
        for unit in ("", "minutes", "min", "mins", "seconds", "sec", "secs", "s", "hours", "h", "hr")
        if word or len(unit) > 2
    ),
    "_label": ("name", "", "id", "zone", "station", "place", "from to", "origin destination"),
}  # fmt: skip


def _key(text: str) -> str:
    """Spreadsheets drop the leading zeros of a code, and add decimals."""
    return simplified(re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", text))


def _unit(header: str) -> str:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    found = (unit for unit, spelt in _SPELT.items() for word in words if re.fullmatch(spelt, word))
    return next(found, "minutes")


class _Names:
    """Places by name, by the id in their own file, or failing those by number from 1."""

    def __init__(self, lists: Sequence[Sites], left_out: Collection[str], source: str) -> None:
        self.names = [name for sites in lists for name in sites.names]
        self.known = {_key(name): i for i, name in enumerate(self.names)}
        if len(self.known) < len(self.names):
            raise InputError(
                f"{source}: two places have the same name, so it cannot tell them apart. Rename one."
            )
        starts = np.cumsum([0, *(len(sites.names) for sites in lists)])
        aliases = [
            (_key(alias), int(start + i))
            for sites, start in zip(lists, starts, strict=False)
            for alias, i in sites.aliases.items()
        ]
        distinct = dict(aliases) if len(dict(aliases)) == len(aliases) else {}
        self.known = dict.fromkeys(map(_key, left_out), _LEFT_OUT) | distinct | self.known
        self.counted = not any(key.isdecimal() for key in self.known)
        if self.counted:
            self.known |= {str(i + 1): i for i in range(len(self.names))}
        self.numbered = False  # a number has stood for a place with another name

    def positions(self, sheet: Sheet, texts: pl.Series) -> np.ndarray:
        texts, spelt = texts.fill_null(""), {}
        for text in texts.unique(maintain_order=True):
            key = _key(text)
            if key not in self.known:
                raise sheet.error(
                    (texts == text).arg_max() or 0,
                    f"'{text}' is no station, hospital or zone. Correct it, or add it to --zones. "
                    + suggest(text, self.names[:20]),
                )
            i = spelt[text] = self.known[key]
            self.numbered |= key.isdecimal() and i != _LEFT_OUT and key != _key(self.names[i])
        return texts.replace_strict(spelt, return_dtype=pl.Int64).to_numpy()


def _entries(table: Table, names: _Names) -> tuple[Sheet, np.ndarray, np.ndarray, np.ndarray]:
    """Origins, destinations and times, from rows of these three or a column for each place."""
    spellings: dict[int, list[str]] = {}
    for key, i in names.known.items():
        spellings.setdefault(i, []).append(key)
    spellings.pop(_LEFT_OUT, None)
    places = {f"_{i}": (names.names[i], *keys) for i, keys in spellings.items()}
    fix = "Write the header as from,to,minutes, or map it with --column matrix.ROLE=NAME."
    options = {"columns": table.columns, "where": table.where, "fix": fix}
    try:
        sheet = read_sheet(table.path, _ROLES, ["from|_label", "to|_label", "time"], **options)
    except InputError as error:
        try:
            wide = {"from": _ROLES["from"] + _ROLES["_label"], **places}
            sheet = read_sheet(table.path, wide, ["from", "|".join(places)], **options)
        except InputError:
            raise InputError(str(error).replace(" or _label", "")) from None
        for name in sheet.unused:
            if names.known.get(_key(name)) != _LEFT_OUT:
                raise InputError(
                    f"{table.path}: the column '{name}' is no station, hospital or zone. Add it to "
                    f"--zones. If each row is one trip: {fix[0].lower()}{fix[1:]}"
                ) from None
        columns = [role for role in places if sheet.has(role)]
        origin = np.tile(names.positions(sheet, sheet.text("from")), len(columns))
        times = np.concatenate([sheet.numbers(role, 0, np.nan) for role in columns])
        return sheet, origin, np.repeat([int(role[1:]) for role in columns], len(sheet)), times
    ends = [sheet.text("from" if sheet.has("from") else "_label"), sheet.text("to")]
    # ArcGIS numbers origins and destinations apart, and names a trip "origin - destination".
    pairs = sheet.text("_label").fill_null("").str.split(" - ")
    if (pairs.list.len() == 2).all() and not table.columns.keys() & {"from", "to"}:
        if not sheet.has("to") or ends[1].str.contains(r"^\d+$").all():
            ends = [pairs.list.get(0), pairs.list.get(1)]
    elif not sheet.has("to"):
        raise InputError(f"{table.path}: no column for to among: {', '.join(sheet.unused)}. {fix}")
    origin, destination = (names.positions(sheet, texts) for texts in ends)
    return sheet, origin, destination, sheet.numbers("time", 0, np.nan)


def read_matrix(
    table: Table,
    lists: Sequence[Sites],
    xy: np.ndarray,
    left_out: Collection[str],
    unit: str | None,
    account: Account,
) -> Roads:
    """Times with siren between named places. A place that the matrix omits joins its nearest one."""
    path = table.path
    if len(xy) > MAX_PLACES:
        raise InputError(f"{path}: a matrix takes {MAX_PLACES:,} places. Give fewer --zones.")
    names = _Names(lists, left_out, str(path))
    sheet, origin, destination, given = _entries(table, names)
    kept = (origin != _LEFT_OUT) & (destination != _LEFT_OUT)
    lines = np.resize(sheet.lines, len(kept))
    account.put_aside("times: of a place that was set aside", lines[~kept])
    kept &= (origin != destination) & ~np.isnan(given)
    origin, destination, given = origin[kept], destination[kept], given[kept]
    times = np.full((len(xy),) * 2, np.nan)
    times[origin, destination] = given
    for line in lines[kept][times[origin, destination] != given]:
        raise InputError(
            f"{path}, line {line}: this trip has another time further on. Keep one for each trip, "
            "as with --where matrix.COLUMN=VALUE."
        )
    unit = unit or _unit(sheet.names.get("time", ""))
    mirrored = np.isnan(times) & ~np.isnan(times.T)
    times = np.where(mirrored, times.T, times) * _UNITS[unit]
    used = ~np.isnan(times).all(axis=1)
    times, xy = times[np.ix_(used, used)], xy[used]
    tail, head = np.nonzero(~np.isnan(times))
    if not len(tail):
        raise InputError(f"{path}: holds no time between two places. Fill it in.")
    km = DETOUR * np.linalg.norm(xy[tail] - xy[head], axis=1)
    if names.numbered:
        if len(tail) > 10 and np.corrcoef(km, times[tail, head])[0, 1] < 0.7:
            raise InputError(
                f"{path}: its times do not fit the places that its numbers would stand for. Write "
                "their names, or give those numbers in an id column of their own files."
            )
        meant = (
            "count the places by name, stations first" if names.counted else "are the places' ids"
        )
        account.assumed.append(f"The numbers in {path.name} {meant}.")
    kmh = float(np.median(60 * km / times[tail, head].clip(1e-9)))
    if not SENSIBLE_KMH[0] <= kmh <= SENSIBLE_KMH[1]:
        raise InputError(
            f"{path}: read as {unit}, its times imply {kmh:,.1f} km/h, which is absurd. Say what "
            "they are with --matrix-unit seconds, minutes or hours."
        )
    account.read.append(
        f"{len(tail) - mirrored.sum():,} times in {unit} between {len(xy)} places "
        f"from {path.name}, about {kmh:.0f} km/h"
    )
    account.assumed.append(
        f"The matrix is with siren; other trips run at {ROUTINE:.0%} of its speed. A trip goes by way of "
        "a third place where that is quicker"
        + (", and a missing direction equals the other." if mirrored.any() else ".")
    )
    return network(xy, tail, head, times[tail, head], kmh)
