from pathlib import Path
from typing import Annotated

import typer

from .options import CityOption, Json, Set, option, print_json, sections


def locate(
    model: Annotated[
        str, typer.Argument(help="lscm, dsm, mexclp, mclp or p-median, or several, as in lscm,dsm.")
    ],
    city: CityOption,
    r1: Annotated[
        float | None,
        option(
            "Minutes of travel within which a place is covered. "
            "Default: the target less the delay before setting off."
        ),
    ] = None,
    r2: Annotated[
        float | None,
        option("Minutes within which LSCM and DSM must reach every place. Default: twice r1."),
    ] = None,
    ambulances: Annotated[
        list[str] | None,
        option("Fleet size: N, FIRST:LAST:STEP, or lscm for the fewest that reach every place."),
    ] = None,
    speed: Annotated[
        list[str] | None,
        option("km/h on every road: N or FIRST:LAST:STEP. Default: the city's own speeds."),
    ] = None,
    alpha: Annotated[float, option("The share of demand that DSM must cover within r1.")] = 0,
    q: Annotated[float, option("MEXCLP's chance that an ambulance is busy.")] = 0.3,
    time_limit: Annotated[
        float | None, option("The most seconds to spend on each model, fleet size and speed.")
    ] = None,
    overrides: Set = None,
    placement: Annotated[
        Path | None,
        option("Write the placement to this .csv or .xlsx file, which the agent static reads."),
    ] = None,
    map_page: Annotated[
        Path | None, option("Draw a map of the cover in this .html file.", "--map")
    ] = None,
    as_json: Json = False,
) -> None:
    """Place ambulances at stations by solving a covering model exactly.

    With --set, KEY is changes.NAME, as in changes.capacity=2.
    """
    from ..formats.table_writer import write_table
    from ..location.locate import locate
    from ..report.siting import write_maps
    from ..report.terminal import print_siting

    located = locate(
        model, city, sections(overrides, "changes")["changes"], r1=r1, r2=r2, alpha=alpha, q=q,
        ambulances=ambulances or (), speeds=speed or (), time_limit=time_limit,
    )  # fmt: skip
    if placement:
        write_table(placement, located.placement_rows())
    if map_page:
        write_maps(map_page, located)
    (print_json if as_json else print_siting)(located.as_json())
