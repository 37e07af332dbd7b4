from pathlib import Path
from typing import Annotated

import typer

from .options import CityOption, Env, Json, Set, print_json, task_sections


def advise(
    state_file: Annotated[Path, typer.Argument(help="A row for each ambulance: .csv or .xlsx.")],
    city: CityOption,
    agent: Annotated[str, typer.Option(help="A name or a run folder.")],
    env: Env = None,
    time: Annotated[str | None, typer.Option(help="Such as 'Mon 08:30'. Default: now.")] = None,
    moves: Annotated[int, typer.Option(help="At most this many, besides those just free.")] = 3,
    ahead: Annotated[
        bool, typer.Option("--ahead", help="Also answer for each next dispatch.")
    ] = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """An agent's recommended moves for the fleet's present state, the most important first.

    --set takes rules.KEY, changes.KEY and agents.NAME.KEY.
    """
    from ..analysis.advise import advise
    from ..report.terminal import print_advice

    advice = advise(
        city, agent, state_file, env=env, time=time, moves=moves, ahead=ahead,
        progress=True, **task_sections(overrides),
    )  # fmt: skip
    (print_json if as_json else print_advice)(advice.as_json())
