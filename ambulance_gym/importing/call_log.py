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
from .outcomes import read_outcomes
from .sites import Sites
from .sources import Sources
from .times import Clock, Stamps

LATER = ("ready", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "cleared")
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
    "en_route": ("response dttm", "en route time"),
    "unit": ("unit id", "ambulance"),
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
    units: pl.DataFrame  # a row for each unit sent, by `call`; stamps are minutes since the call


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


def _numbered(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """The rows, each with its `call`, counted in order of arrival, and the first on scene first."""
    # Ids may be used again in a later year, and without one only time and place tell.
    rows = rows.sort("id", "instant", "x", "y")
    fresh = (pl.col("id") != pl.col("id").shift()) | (pl.col("instant").diff() > DAY / 2)
    same_place = pl.all_horizontal(pl.col("instant", "x", "y").diff() == 0)
    rows = rows.with_columns(call=fresh.fill_null(~same_place).fill_null(True).cum_sum())
    rows = rows.with_columns(pl.col("instant", "wall").first().over("call"))
    calls = rows.filter(pl.col("call").is_first_distinct()).sort("wall", "instant", "x", "y", "id")
    number = np.argsort(calls["call"].to_numpy())
    rows = rows.with_columns(call=number[rows["call"].to_numpy() - 1].astype(np.int64)).sort(
        "call", "on_scene", "dispatched", "cleared", "unit", "priority", "line", nulls_last=True
    )
    first = rows.select(pl.struct("call", "unit", *LATER).is_first_distinct()).to_series()
    account.put_aside("rows: the same as another", rows["line"].filter(~first).to_numpy())
    return rows.filter(first)


def _one_row_a_call(rows: pl.DataFrame) -> pl.DataFrame:
    """The first unit on scene stands for the call; the end of the job comes from one that transported."""
    took = pl.col("at_hospital").is_not_null() | pl.col("hospital").is_not_null()
    ending = ("left_scene", "at_hospital", "cleared", "hospital", "transported")
    ends = rows.filter(took).unique("call", keep="first").select("call", *ending)
    calls = rows.filter(pl.col("call").is_first_distinct())
    return calls.update(ends, on="call", include_nulls=True).sort("call")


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
        sheet.text("call").str.to_lowercase().alias("id"),
        *map(sheet.text, ("priority", "unit")),
    ]
    rows = (
        pl.DataFrame(numbers).fill_nan(None).with_columns(*labels, *read_outcomes(sheet, account))
    )
    rows = _numbered(rows.filter(pl.Series(usable)), account)
    rows = rows.with_columns((pl.col(LATER) - pl.col("instant")).round(5))
    calls = _one_row_a_call(rows)
    return Calls(
        str(path),
        calls["wall"].to_numpy(),
        Places(places.source, calls.select("x", "y").to_numpy(), places.planar),
        {role: calls[role].to_numpy() for role in LATER},
        calls.select("priority", "hospital", pl.col("transported").cast(pl.String)),
        calls["line"].to_numpy(),
        rows.select("call", "line", "unit", "hospital", "transported", *LATER),
    )
