"""Arguments that several commands share, and their output."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from .output import print_json, reserve_for_json

Config = Annotated[str, typer.Argument(help="A YAML file, or the name of a shipped config.")]
Out = Annotated[Path | None, typer.Option(help="The run folder. Default: a new one under runs/.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with an interrupted run.")]
Ray = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster, or on 'auto'.")
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object instead.", callback=reserve_for_json)
]
CITY_HELP = "A built-in name, a saved city, or a JEMSS model folder."
CityOption = Annotated[str, typer.Option(help=CITY_HELP)]
Env = Annotated[
    str | None, typer.Option(help="restrepo or schmid. Default: a trained agent's, or restrepo.")
]


Agents = Annotated[
    list[str], typer.Option(help="A name, a run folder or MODULE:NAME. Repeat to compare.")
]
Days = Annotated[float, typer.Option(help="Days in each replication.")]
Replications = Annotated[int, typer.Option(help="Independent runs, which the intervals are over.")]
Seed = Annotated[int, typer.Option(help="Which test calls to use.")]
ObjectiveOption = Annotated[
    str | None,
    typer.Option(
        help="late, response, survival, or MODULE:NAME for your own. Default: a trained agent's, or the environment's."
    ),
]


def _page(path: Path | None) -> Path | None:
    from ..report.page import check_page_path

    if path:
        check_page_path(path)
    return path


Page = Annotated[Path | None, typer.Option(help="Also write a page: .html.", callback=_page)]


def option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text)


def sections(overrides: list[str] | None, *allowed: str) -> dict[str, Any]:
    """`--set` for a command without a config, which takes only some of a config's sections."""
    from ..errors import InputError, suggest
    from ..experiment.documents import with_overrides

    found = with_overrides({}, overrides or ())
    for key, section in found.items():
        if key not in allowed:
            raise InputError(f"--set {key}: unknown section. {suggest(key, allowed)}")
        if not isinstance(section, dict):
            raise InputError(f"--set {key}: name a key inside it, as in {key}.KEY=VALUE.")
    return {key: found.get(key, {}) for key in allowed}


def task_sections(overrides: list[str] | None) -> dict[str, Any]:
    """`--set` as the keywords of `evaluate`."""
    given = sections(overrides, "rules", "changes", "agents")
    return {"rules": given["rules"], "changes": given["changes"], "settings": given["agents"]}


def show_run(run: Any, as_json: bool) -> None:
    from ..report.terminal import print_results

    if as_json:
        print_json(run.as_json() | {"folder": str(run.folder)})
    else:
        print_results(run.as_json())
        print(f"Saved in {run.folder}")
        if (run.folder / "report.html").exists():
            print(f"Open the report: {run.folder / 'report.html'}")
        if (run.folder / "tensorboard").exists():
            print(f"See the training: tensorboard --logdir {shlex.quote(str(run.folder))}")
    if any(case.failed for case in run.cases.values()):
        typer.echo("Error: an agent failed. Mend the cause, then add --resume.", err=True)
        raise typer.Exit(1)
