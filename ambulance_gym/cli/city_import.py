import csv
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import Json, option, print_json

_SITES = "CSV, xlsx, GeoJSON, GeoPackage, KML or a shapefile, which may be zipped."


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} {text}: write it as {example}.")
    return dict(text.split("=", 1) for text in texts or ())


def _filters(texts: list[str] | None) -> dict[str, list[str]]:
    """A value with a comma in it goes in double quotes. A column given twice keeps both lists."""
    filters: dict[str, list[str]] = {}
    for text in texts or ():
        [(column, values)] = _pairs([text], "--where", "calls.Type=A,B").items()
        filters.setdefault(column, []).extend(next(csv.reader([values])) or [""])
    return filters


def import_city(
    out: Annotated[Path, typer.Argument(help="The city to write, such as mine.city.")],
    stations: Annotated[Path | None, option(_SITES)] = None,
    hospitals: Annotated[Path | None, option(_SITES)] = None,
    calls: Annotated[Path | None, option("The call log: CSV or xlsx.")] = None,
    roster: Annotated[
        Path | None, option("A table of shifts. Default: from the log's unit ids.")
    ] = None,
    population: Annotated[Path | None, option("A GeoTIFF, in place of a log.")] = None,
    calls_per_hour: Annotated[float | None, option("With --population.")] = None,
    roads: Annotated[Path | None, option("An OpenStreetMap extract: .osm or .pbf.")] = None,
    matrix: Annotated[Path | None, option("Your own travel times between named places.")] = None,
    zones: Annotated[
        Path | None, option("The places of a matrix, or of a log's area codes. " + _SITES)
    ] = None,
    matrix_unit: Annotated[str | None, option("seconds, minutes or hours.")] = None,
    speed: Annotated[float | None, option("km/h with siren, without roads. Default: 50.")] = None,
    ambulances: Annotated[int | None, option("If the stations do not list them.")] = None,
    priority: Annotated[list[str] | None, option("NAME=MINUTES, most urgent first.")] = None,
    column: Annotated[list[str] | None, option("FILE.ROLE=NAME, as in calls.received=T0.")] = None,
    where: Annotated[list[str] | None, option("FILE.COLUMN=A,B: keep only such rows.")] = None,
    crs: Annotated[str | None, option("Of projected coordinates, as in EPSG:32612.")] = None,
    date_order: Annotated[str | None, option("dmy, mdy or ymd.")] = None,
    timezone: Annotated[str | None, option("Such as America/Edmonton.")] = None,
    name: Annotated[str | None, option("Default: that of the file written.")] = None,
    generated: Annotated[bool, option("Mark it as no real place.", "--generated")] = False,
    recipe: Annotated[
        str | None,
        option("A YAML file of these options. It is run if it exists, and written if not."),
    ] = None,
    folder: Annotated[
        Path | None, option("Where a recipe's files are. Default: beside it.")
    ] = None,
    force: Annotated[bool, option("Replace the file if it exists.", "--force")] = False,
    as_json: Json = False,
) -> None:
    """Make a city from your files, and say how well it predicts its own log.

    It also says what was read, fitted, assumed and set aside.
    """
    from ..city import save_city
    from ..city.describe import describe
    from ..importing.importer import import_city
    from ..importing.recipe import recipe_exists, recipe_names_city, write_recipe
    from ..report.terminal import print_account

    if out.exists() and not force:
        raise InputError(f"{out}: exists already. Add --force to replace it.")
    new_recipe = None
    if recipe and stations and (calls or population) and not recipe_exists(recipe):
        new_recipe, recipe = Path(recipe).expanduser(), None
    imported = import_city(
        name=name or (None if recipe and recipe_names_city(recipe) else out.stem),
        generated=generated or None, stations=stations, hospitals=hospitals, calls=calls,
        roster=roster, population=population, calls_per_hour=calls_per_hour, roads=roads,
        matrix=matrix, zones=zones, matrix_unit=matrix_unit, speed=speed, ambulances=ambulances,
        priorities=_pairs(priority, "--priority", "high=8"), crs=crs, timezone=timezone,
        columns=_pairs(column, "--column", "calls.received=T0"), date_order=date_order,
        where=_filters(where), recipe=recipe, folder=folder,
    )  # fmt: skip
    save_city(imported.city, out)
    if new_recipe:
        write_recipe(new_recipe, imported.sources)
    city = describe(imported.city)
    account = vars(imported.account) | {"file": str(out), "city": city}
    account |= {"validation": city["validation"], "recipe": new_recipe and str(new_recipe)}
    (print_json if as_json else print_account)(account)
