"""A dispatch system's log, as one row for each call."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..city.model import DAY
from ..errors import InputError
from ..sheets import Sheet, read_sheet
from . import coordinates
from .account import Account
from .coordinates import FAR_KM, Places, check_together, read_places
from .sites import Sites
from .sources import Sources
from .times import Clock, Stamps

LATER = ("ready", "dispatched", "on_scene", "left_scene", "at_hospital", "cleared")
_ROLES = coordinates.ROLES | {
    "received": (
        "call received",
        "received time",
        "received dttm",
        "time received",
        "received at",
        "call time",
        "call datetime",
        "incident datetime",
        "incident time",
        "call date time",
        "datetime",
        "date time",
        "timestamp",
        "created",
        "time",
    ),
    "date": ("call date", "incident date", "received date"),
    "ready": (),
    "dispatched": (
        "dispatch",
        "dispatch time",
        "dispatch dttm",
        "time dispatched",
        "dispatched at",
        "assigned",
    ),
    "on_scene": (
        "on scene time",
        "on scene dttm",
        "at scene",
        "arrived",
        "arrival",
        "arrival time",
        "arrived at scene",
    ),
    "left_scene": (
        "depart scene",
        "departed scene",
        "left scene time",
        "transport time",
        "transport dttm",
        "to hospital",
    ),
    "at_hospital": (
        "hospital arrival",
        "arrived at hospital",
        "hospital time",
        "hospital dttm",
        "at destination",
    ),
    "cleared": (
        "clear",
        "clear time",
        "available",
        "available time",
        "available dttm",
        "in service",
        "closed",
    ),
    "call": (
        "call id",
        "call number",
        "incident",
        "incident id",
        "incident number",
        "event id",
        "id",
    ),
    "priority": ("call priority", "final priority", "category", "urgency", "severity"),
    "hospital": ("destination", "hospital name", "destination hospital", "facility"),
    "transported": ("transport", "conveyed"),
    "replication": (),
    "agent": (),
}


@dataclass
class Calls:
    """In order of arrival. `minutes[name]` is the time from arrival to that stamp, or NaN."""

    source: str
    wall: np.ndarray
    places: Places
    minutes: dict[str, np.ndarray]
    labels: pl.DataFrame  # priority, hospital and transported, as text
    lines: np.ndarray


def _received(sheet: Sheet, clock: Clock) -> Stamps:
    text = sheet.text("received" if sheet.has("received") else "date")
    undated = text.str.contains(r"^\d{1,2}[:.h]\d\d(:\d\d([.,]\d+)?)? ?(\w\.?[mM]\.?)?$").any()
    if sheet.has("received") and sheet.has("date") and undated:
        text = sheet.text("date").str.replace(r"[T ]00:00(:00)?$", "") + " " + text
    stamps = clock.read(text)
    if np.isnan(stamps.wall).all():
        raise sheet.error(
            0, f"cannot read '{text[0] or ''}' as a date and time. Write 2025-03-17 08:30:00."
        )
    if stamps.dated_only:
        raise sheet.error(
            0, f"'{text[0]}' has no time of day. Map that column with --column calls.received=NAME."
        )
    return stamps


def _usable(
    sheet: Sheet, received: Stamps, places: Places, stations: Places, account: Account
) -> np.ndarray:
    first, last = np.nanquantile(received.wall, [0.02, 0.98], method="nearest")
    slack = max(last - first, 60 * DAY)
    runs = sheet.text("agent").fill_null("") + "/" + sheet.text("replication").fill_null("")
    far = places.km_from(stations.centre) > FAR_KM
    reasons = {
        "from a further simulated run": (runs != runs[0]).to_numpy() & sheet.has("replication"),
        "the time of the call cannot be read": received.unreadable,
        "no time of the call": np.isnan(received.wall),
        "a date far outside the rest of the log": (received.wall < first - slack)
        | (received.wall > last + slack),
        "no place, or one that is not a number": np.isnan(places.values[:, 0]),
        "at (0, 0), so not geocoded": np.all(places.values == 0, axis=1) & far,
        "longitude and latitude swapped": far & (places.km_from(stations.centre, True) <= FAR_KM),
        f"over {FAR_KM:.0f} km from the stations": far,
    }
    usable = np.ones(len(sheet), bool)
    for reason, rows in reasons.items():
        account.put_aside(f"rows: {reason}", sheet.lines[usable & rows])
        usable &= ~rows
    if not usable.any():
        raise InputError(f"{sheet.source}: no row has both a time and a place. Check the columns.")
    return usable


def _one_row_a_call(rows: pl.DataFrame, has_ids: bool, account: Account) -> pl.DataFrame:
    """The first unit on scene stands for the call; the end of the job comes from one that transported."""
    # Numbers may be used again in a later year, and without one only time and place tell.
    rows = rows.sort("call", "instant", "x", "y")
    fresh = (pl.col("call") != pl.col("call").shift()) | (pl.col("instant").diff() > DAY / 2)
    same_place = pl.all_horizontal(pl.col("instant", "x", "y").diff() == 0)
    rows = rows.with_columns(
        group=(fresh.fill_null(~same_place) if has_ids else ~same_place).fill_null(True).cum_sum()
    )
    if rows["group"].n_unique() == len(rows):
        return rows
    took = pl.col("at_hospital").is_not_null() | pl.col("hospital").is_not_null()
    ending = ("left_scene", "at_hospital", "cleared", "hospital", "transported")
    rows = rows.sort("group", "on_scene", "dispatched", "cleared", "priority", nulls_last=True)
    ends = rows.filter(took).unique("group", keep="first").select("group", *ending)
    account.put_aside(
        "rows: a further unit on the same call",
        rows.filter(~pl.col("group").is_first_distinct())["line"].to_numpy(),
    )
    calls = rows.with_columns(pl.col("instant", "wall").min().over("group")).unique(
        "group", keep="first"
    )
    return calls.update(ends, on="group", include_nulls=True)


def read_calls(sources: Sources, stations: Places, zones: Sites | None, account: Account) -> Calls:
    table, crs, timezone = sources.table("calls"), sources.crs, sources.timezone
    path, columns, date_order = table.path, table.columns, sources.date_order
    fix = "Name it so, or map it with --column calls.ROLE=NAME."
    sheet = read_sheet(
        path,
        _ROLES,
        ("received|date", *coordinates.REQUIRED),
        columns=columns,
        where=table.where,
        fix=fix,
    )
    account.read.append(f"{len(sheet):,} rows from {path.name}{sheet.describe_columns()}")
    places, clock = read_places(sheet, crs), Clock(sheet, date_order, timezone)
    check_together(places, stations)
    received = _received(sheet, clock)
    usable = _usable(sheet, received, places, stations, account)
    if received.in_utc:
        account.assumed.append("The log's UTC is also local time. If it is not, give --timezone.")
    elif not timezone:
        account.assumed.append("Times are local. Give --timezone to allow for clock changes.")
    numbers = {"wall": received.wall, "instant": received.instant, "line": sheet.lines}
    numbers |= {"x": places.values[:, 0], "y": places.values[:, 1]}
    latest = received.instant
    for role in LATER:
        numbers[role] = np.full(len(sheet), np.nan)
        if sheet.has(role):
            stamps = clock.read(sheet.text(role), replace(received, instant=latest))
            latest = np.fmax(latest, stamps.instant)
            account.put_aside(
                f"values: {sheet.names[role]} cannot be read",
                sheet.lines[stamps.unreadable & usable],
            )
            numbers[role] = stamps.instant
    labels = [
        sheet.text(role).str.to_lowercase()
        for role in ("call", "priority", "hospital", "transported")
    ]
    rows = pl.DataFrame(numbers).fill_nan(None).with_columns(labels).filter(pl.Series(usable))
    rows = _one_row_a_call(rows, sheet.has("call"), account).sort(
        "wall", "instant", "x", "y", "call"
    )
    return Calls(
        str(path),
        rows["wall"].to_numpy(),
        Places(places.source, rows.select("x", "y").to_numpy(), places.planar),
        {role: (rows[role] - rows["instant"]).to_numpy().round(5) for role in LATER},
        rows.select("priority", "hospital", "transported"),
        rows["line"].to_numpy(),
    )
