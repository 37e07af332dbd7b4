from pathlib import Path
from typing import Annotated

import typer

from .options import CityOption, Json, Set, option, print_json, sections


def locate(
    model: Annotated[
        str, typer.Argument(help="lscm, dsm, mexclp, mclp or p-median; or 'lscm,dsm'.")
    ],
    city: CityOption,
    r1: Annotated[float | None, option("Minutes of travel, for all but LSCM.")] = None,
    r2: Annotated[
        float | None, option("Minutes of travel, for LSCM and DSM. Default: 2 r1.")
    ] = None,
    ambulances: Annotated[list[str] | None, option("N, FIRST:LAST:STEP, or 'lscm'.")] = None,
    speed: Annotated[list[str] | None, option("km/h on every road: N or FIRST:LAST:STEP.")] = None,
    alpha: Annotated[float, option("The share that DSM must cover within r1.")] = 0,
    q: Annotated[float, option("MEXCLP's chance that an ambulance is busy.")] = 0.3,
    time_limit: Annotated[float | None, option("Seconds for each case.")] = None,
    overrides: Set = None,
    placement: Annotated[Path | None, option("Write it for `static`: .csv or .xlsx.")] = None,
    map_page: Annotated[Path | None, option("Draw the cover: .html.", "--map")] = None,
    as_json: Json = False,
) -> None:
    """Place ambulances by a covering model, exactly. --set takes changes.KEY."""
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
