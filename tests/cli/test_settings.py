"""Every command applies each key of `rules` and `changes`, or refuses it."""

import itertools
import json
from functools import wraps
from pathlib import Path
from typing import get_args

import pytest
import typer
from cities import town, with_service
from logged_town import simulate_log, write_files
from pydantic import ValidationError

from ambulance_gym import CityTask, InputError, import_city, locate, make_task, save_city, train
from ambulance_gym.city.changes import Changes
from ambulance_gym.cli import app
from ambulance_gym.cli.options import sections
from ambulance_gym.experiment.plan import make_plan
from ambulance_gym.importing.maps import networks
from ambulance_gym.sim.rules import Rules

pytestmark = pytest.mark.filterwarnings("ignore::ambulance_gym.InputWarning")
SECTIONS = {"rules": Rules, "changes": Changes}
KEYS = [f"{name}.{key}" for name, spec in SECTIONS.items() for key in spec.model_fields]
TYPES = [{"name": "a"}, {"name": "b", "pace": 1.2}, {"name": "car", "transports": False}]
HOURLY = [{"start": hour, "hours": 0.9} for hour in range(24)]
SHIFTS = "changes.vehicles=" + json.dumps([{"home": 3, "shifts": HOURLY}])
# A value that must move any result, and then the settings without which it could not.
TELLING = {
    "rules.dispatch": ["free"],
    "rules.dispatch_slack": [0, "rules.dispatch=free"],
    "rules.dispatch_driving": [False],
    "rules.diversion": [True],
    "rules.moves": [1],
    "rules.move_budget": [0.5, "rules.moves=2"],
    "rules.capacities": [False, "changes.capacity=2", "changes.ambulances=8"],
    "rules.max_per_station": [2, "changes.capacity=4", "changes.homes=[1,1,1,1,2,3]"],
    "rules.hospital": ["earliest", "changes.bays=1"],
    "rules.priorities": [False, "changes.ambulances=3"],
    "rules.escalate_after": [0.1, "changes.ambulances=3"],
    "rules.shifts": [False, SHIFTS],
    "rules.shift_change": ["station", SHIFTS],
    "rules.breaks": [True],
    "rules.travel_noise": [0.5],
    "rules.replay": [True],
    "changes.calls_per_hour": [1],
    "changes.demand": [1.5],
    "changes.speed": [0.5],
    "changes.ambulances": [4],
    "changes.homes": [[1, 1, 2, 2, 3, 5]],
    "changes.capacity": [2, "changes.ambulances=8"],
    "changes.closed": [[3], "changes.capacity=3"],
    "changes.stations": [[{"x": 6, "y": 6}], "changes.ambulances=8"],
    "changes.posts": [[{"name": "corner", "x": 6, "y": 6}]],
    "changes.vehicle_types": [[{"name": "b", "transports": False}]],
    "changes.types": [["a", "a", "a", "a", "car", "b"]],
    "changes.vehicles": [[{"home": 2}]],
    "changes.support": [{"1": [{"types": ["b"], "on_scene": 9}]}],
    "changes.closed_hospitals": [[1]],
    "changes.bays": [1],
    "changes.handover": [2],
    "changes.handover_minutes": [20],
}
RUN = "--days 4 --replications 2"
COMMANDS = {
    "evaluate": f"evaluate --agent random --agent static {RUN}",  # random soon forgets the homes
    "what-if": f"what-if --agent random --closed 4 {RUN}",
    "replay": "replay --agent random",
    "plan": "plan r.csv --force --steps 0 --calls 1000 --lengths 12 --starts 7,19",
    "levers": "levers p.html --force --agent random --steps 0 --calls 3000 --posts 0",
    "locate": "locate mexclp --q 0.95",
    "locate-keep": "locate mexclp --keep --agent random",
    "advise": "advise state.csv --agent random --time 2025-03-17T08:30",
    "export": "export t.csv --agent static",
    "train": "train c.yaml",
}
CONFIG = {
    "agents": ["random"],
    "validation": {"days": 4, "replications": 2, "warmup": 0},
    "workers": 1,
}
REFUSED = {
    "replay": "demand calls_per_hour",
    "plan": "dispatch dispatch_slack moves move_budget replay shifts posts",
    "levers": "replay",
    "locate": "calls_per_hour demand homes support closed_hospitals bays handover handover_minutes",
    "advise": "replay shift_change",
}
ALWAYS = {("replay", "replay"), ("advise", "shifts")}  # the command itself sets these so


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logged")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "_LATTICE_NODES", 400)
        city = import_city(**write_files(folder, simulate_log(days=12))).city
    stations = [s.model_copy(update={"capacity": 3}) for s in city.service.stations]
    fleet = [dict(a) | {"type": name} for a, name in zip(city.service.fleet, "aaaaab", strict=True)]
    city = with_service(city, stations=stations, fleet=fleet, vehicle_types=TYPES)
    save_city(city, folder / "logged.city")
    return str(folder / "logged.city")


def some_value(key):
    """For a key that `TELLING` lacks: anything that it takes, but its default."""
    section, name = key.split(".")
    spec = SECTIONS[section]
    named = [a for a in get_args(spec.model_fields[name].annotation) if isinstance(a, str)]
    for value in (*named, True, False, 1, 2, 0.5, {}, [1]):
        try:
            if spec.model_validate({name: value}) != spec():
                return value
        except ValidationError:
            continue
    pytest.fail(f"{key}: add a value for it to TELLING")


def figures(found):
    """Without what differs between two runs of one command."""
    if isinstance(found, dict):
        return {k: figures(v) for k, v in found.items() if "seconds" not in k and k != "folder"}
    return list(map(figures, found)) if isinstance(found, list) else found


@pytest.fixture
def outcome(cli, logged, monkeypatch):
    """A command's message or its figures, and the rules and the city of each task that it made."""
    tasks, make, runs = [], CityTask.__init__, itertools.count()

    @wraps(make)
    def noted(task, *arguments, **keywords):
        make(task, *arguments, **keywords)
        tasks.append((task.rules, task.content))

    def run(command, settings):
        fleet = len(
            make_task(city=logged, **sections(settings, "rules", "changes")).city.service.fleet
        )
        rows = "".join(f"{number},on scene\n" for number in range(1, fleet + 1))
        Path("state.csv").write_text("ambulance,status\n" + rows)
        where = ("--out", f"run{next(runs)}") if command == "train" else ("--city", logged)
        sets = [f"--set={setting}" for setting in settings]
        tasks.clear()
        code, out, err = cli.call(*COMMANDS[command].split(), *where, *sets, "--json")
        assert code in (0, 2), err
        return err if code else figures(json.loads(out)), list(tasks)

    monkeypatch.setattr(CityTask, "__init__", noted)
    Path("c.yaml").write_text(json.dumps(CONFIG | {"city": logged}))
    return run


@pytest.fixture(scope="module")
def controls():
    """The outcomes without the setting under test, which most settings share."""
    return {}


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_setting_is_applied_or_refused(outcome, controls, command, key):
    value, *others = TELLING.get(key) or [some_value(key)]
    section, name = key.split(".")
    found, tasks = outcome(command, [f"{key}={json.dumps(value)}", *others])
    if (command, section) == ("locate", "rules"):
        assert "--set rules: unknown section" in found
    elif name in REFUSED.get(command, "").split() or (command == "locate" and key not in TELLING):
        found, _ = outcome(command, [f"{key}={json.dumps(value)}"])
        assert f"{key}: {command} cannot apply it" in found
    elif (command, name) in ALWAYS:
        assert getattr(tasks[-1][0], name) == value
    else:
        if (same := (command, *others)) not in controls:
            controls[same] = outcome(command, others)
        without, other_tasks = controls[same]
        assert isinstance(found, dict) and isinstance(without, dict), (found, without)
        # Advice and tables come from an agent, which may have no use for the setting.
        if command in ("advise", "export") or key not in TELLING:
            assert tasks and all(task not in other_tasks for task in tasks)
        else:
            assert found != without


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("what-if --agent static --demand 1,3 --set rules.replay=true",
         "changes.demand: what-if cannot apply it, as under rules.replay the calls are those of the log"),
        ("evaluate --agent static --set changes.calls_per_hour=9 --set rules.replay=true",
         "changes.calls_per_hour: evaluate cannot apply it"),
        ("evaluate --agent static --set rules.move_budget=2", "only limits rules.moves"),
        ("locate mclp --speed 40 --set changes.speed=2", "--speed takes its place"),
        ("locate dsm --keep --alpha 0.5", "--alpha: does not go with --keep"),
        ("replay --set rules.hospital=drawn", "patients go where the log says"),
        ("plan r.csv --set rules.moves=1", "rules.moves: plan cannot apply it"),
    ],
)  # fmt: skip
def test_a_setting_that_another_would_cancel_is_refused(cli, logged, command, message):
    assert message in cli.refuses(*command.split(), "--city", logged)


def test_a_setting_at_its_default_is_never_refused():
    assert locate("mclp", town(), {"demand": 1}).cases[0]["status"] == "optimal"
    with pytest.raises(InputError, match=r"changes\.bays: locate cannot apply it"):
        locate("mclp", town(), {"bays": 1})


def test_a_trained_agents_settings_are_fixed(cli, town_file):
    short = {"validation": {"days": 1, "replications": 2}, "workers": 1}
    train({"city": town_file, "agents": {"dmexclp": {"q": 0.3, "radius": 6}}, **short}, "run")
    for command in (("evaluate",), ("export", "t.csv"), ("what-if", "--demand", 2)):
        message = cli.refuses(
            *command, "--city", town_file, "--agent", "run/agents/dmexclp",
            "--set", "agents.dmexclp.q=0.9",
        )  # fmt: skip
        assert "agents.dmexclp: a trained agent's settings are fixed" in message


@pytest.mark.parametrize(
    "command",
    ["plan r.csv", "levers p.html", "evaluate --agent best-static", "export t.csv --agent best-static"],
)  # fmt: skip
def test_a_city_with_almost_no_calls_is_refused_and_not_run_for_ever(cli, town_file, command):
    code, _, err = cli.call(*command.split(), "--city", town_file, "--set", "changes.demand=1e-9")
    assert code == 2 and "Error: town (generated): has 7.2e-08 calls a day" in err


@pytest.mark.parametrize(
    ("text", "count"), [("20k", 20_000), ("20,000", 20_000), ("1.5M", 1.5e6), ("2e4", 20_000)]
)
def test_a_count_of_calls_may_be_short(text, count):
    command = typer.main.get_command(app).commands["score"]
    assert command.make_context("score", ["static", "--budget", text]).params["budget"] == count
    assert make_plan("quickstart", [f"budget={text}"]).config.budget == count


def test_a_count_that_is_no_number_says_how_to_write_one(cli):
    code, _, err = cli.call("score", "static", "--budget", "20x")
    assert code == 2 and "Write it as 20000, 20k or 1.5M" in err
