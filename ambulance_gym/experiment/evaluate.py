"""Comparing agents on the same test calls, without a config or a run folder."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..agent import Agent, Training
from ..agent.registry import agent_class, installed
from ..agent.rollout import Horizon
from ..city import City
from ..envs.catalog import TASKS, make_task
from ..envs.city_task import CityTask, as_sim
from ..envs.task import Task
from ..errors import InputError, InputWarning, suggest
from ..spec import choice, parse
from ..tables import check_table_path, write_table
from ..threads import cores
from .call_table import HEADER, all_dispatches, call_rows
from .config import Case, Config, Validation
from .folder import AGENT, TRAINING, read_record
from .plan import plan_entrant
from .progress import Show, progress_bars
from .results import Comparison, summed
from .testing import method_of, run_test

AgentSource = str | Path | Agent | type[Agent]


def _is_folder(source: AgentSource) -> bool:
    if not isinstance(source, str | Path) or source in installed():
        return False
    return isinstance(source, Path) or Path(source).exists() or "/" in source


def _saved(folder: Path) -> dict[str, list[Path]]:
    """The trained agents under a folder: for each, the folders of its training seeds."""
    folder = folder.expanduser()
    folder = folder.parent if folder.name == AGENT else folder
    found: dict[Path, list[Path]] = {}
    for path in sorted(folder.absolute().rglob(TRAINING)):
        found.setdefault(path.parents[1], []).append(path.parent)
    if not found:
        raise InputError(
            f"{folder}: holds no trained agent. Give a run folder, or an agent's name."
        )
    nested = len({path.name for path in found}) < len(found)
    return {"/".join(path.parts[-2 if nested else -1 :]): seeds for path, seeds in found.items()}


def _load(folder: Path, task: Task) -> Agent:
    return agent_class(read_record(folder / TRAINING)["agent"]).load(folder / AGENT, task)


def load_agent(folder: str | Path, task: Task) -> Agent:
    """The agent that a run folder holds, or `RUN/agents/NAME`, from its first training seed."""
    saved = _saved(Path(folder))
    if len(saved) > 1:
        raise InputError(
            f"{folder}: holds several agents. Add agents/NAME to the path, for one of: "
            f"{', '.join(saved)}."
        )
    return _load(next(iter(saved.values()))[0], task)


def _origin(source: AgentSource) -> dict[str, Any]:
    """The environment and rules that a trained agent comes from. Empty for a name or a class."""
    if isinstance(source, Agent):
        rules = source.task.rules.model_dump() if isinstance(source.task, CityTask) else {}
        return {"env": source.task.env, "rules": rules}
    if isinstance(source, str | Path) and _is_folder(source):
        return read_record(next(iter(_saved(Path(source)).values()))[0] / TRAINING)
    return {}


def env_of(sources: Sequence[AgentSource]) -> str:
    return next((origin["env"] for origin in map(_origin, sources) if origin), "restrepo")


def rules_of(source: AgentSource, default: dict[str, Any]) -> dict[str, Any]:
    return _origin(source).get("rules", default)


def city_task(env: str, city: Any, rules: Any, changes: Any, held_out: bool = False) -> CityTask:
    env = choice(env, TASKS)
    if env in TASKS and not issubclass(TASKS[env], CityTask):
        raise InputError(f"env: {env} has no city. Use restrepo or schmid, or write a config.")
    task = make_task(env, city=city, rules=rules, changes=changes, held_out=held_out)
    assert isinstance(task, CityTask)
    return task


class _ShownTraining(Training):
    show: Any

    def progress(self, fraction: float) -> None:
        self.show(min(fraction, 0.999))


def ready_agents(
    sources: Sequence[AgentSource],
    task: Task,
    settings: Mapping[str, Any],
    seed: int,
    workers: int,
    show: Show,
) -> dict[str, list[Agent]]:
    """Load each agent, with all its training seeds, or train it here if it is only a name."""
    agents: dict[str, list[Agent]] = {}
    untrained: dict[str, Agent] = {}
    unused = set(settings)
    for source in sources:
        if isinstance(source, Agent):
            agent = type(source)(task, source.settings) if source.task is not task else source
            found = {type(source).__name__: [agent.having(**source.learned)]}
        elif isinstance(source, str | Path) and _is_folder(source):
            saved = _saved(Path(source)).items()
            found = {label: [_load(seed, task) for seed in seeds] for label, seeds in saved}
        else:
            label = source.__name__ if isinstance(source, type) else str(source)
            entry = settings.get(label) or {}
            entry = {"agent": source, **entry} if isinstance(entry, Mapping) else entry
            entrant = plan_entrant(label, entry, Case(), task, "evaluate")
            if entrant.rules:
                raise InputError(f"agents.{label}.rules: set rules for all the agents instead.")
            found = {label: [entrant.kind(task, entrant.settings)]}
            unused.discard(label)
            if entrant.kind.train is not Agent.train:
                untrained[f"training {label} ({len(untrained) + 1})"] = found[label][0]
        for label, seeds in found.items():
            names = itertools.chain([label], (f"{label} ({n})" for n in itertools.count(2)))
            agents[next(name for name in names if name not in agents)] = seeds
    for label in unused:
        raise InputError(f"agents.{label}: no such agent is named here. {suggest(label, agents)}")
    for label, agent in untrained.items():
        training = _ShownTraining(seed * 1000, Validation(), workers, seed)
        training.show = partial(show, label)
        training.show(0)
        training.run(agent)
        show(label, 1)
    return agents


def evaluate(
    city: str | Path | City,
    agents: Sequence[AgentSource] | AgentSource = ("static",),
    *,
    env: str | None = None,
    days: float = 100,
    replications: int = 20,
    warmup: float = 1,
    seed: int = 0,
    workers: int | None = None,
    rules: Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    calls: str | Path | None = None,
    progress: bool = False,
) -> Comparison:
    """Simulate agents on the same test calls. Differences are from the first.

    An agent is a name, a run folder, an `Agent` or its class. One given by name or class is
    trained first, with `settings[name]`. `calls` names a CSV or xlsx file for one row per call.

    >>> result = evaluate("generated-edmonton", ["static", "random"], days=20, replications=5)
    >>> result.differences["random"]["late_high"].low > 0
    True
    """
    sources: list[Any] = list(agents) if isinstance(agents, list | tuple) else [agents]
    if not sources:
        raise InputError("agents: there are none. Name at least one, such as static.")
    horizon = parse(Horizon, {"days": days, "replications": replications, "warmup": warmup}, "")
    workers = parse(Config, {"seed": seed, "workers": workers}, "").workers or cores()
    if calls is not None:
        check_table_path(Path(calls))
    task = city_task(env or env_of(sources), city, rules, changes, held_out=True)

    def extract(process: Any) -> tuple[Any, Any]:
        return task.counts(process), all_dispatches(as_sim(process))

    tables = []
    with progress_bars(progress) as show:
        ready = ready_agents(sources, task, settings or {}, seed, workers, show)
        method = method_of(task, horizon, seed)
        comparison = Comparison.on(task, next(iter(ready)), method)
        for label, trained in ready.items():
            if getattr(trained[0], "needs_moves", False) and "moves" not in (rules or {}):
                warnings.warn(
                    f"{label} only places freed ambulances here, because the default rules allow "
                    "no moves of idle ones. Add --set rules.moves=3 for the whole method.",
                    InputWarning,
                    stacklevel=2,
                )
            show(f"simulating {label}", 0)
            runs = [
                run_test(agent, seed, horizon, workers, extract, keep_calls=calls is not None)
                for agent in trained
            ]
            show(f"simulating {label}", 1)
            comparison.add(label, [run.measures for run in runs])
            comparison.calls += sum(run.calls for run in runs)
            comparison.seconds += sum(run.seconds for run in runs)
            counts = [counts for run in runs for counts, _ in run.extras]
            comparison.details[label] = {"counts": summed(counts)}
            served = [dispatches for _, dispatches in runs[0].extras]
            tables += [
                call_rows(task.city, label, n + 1, np.concatenate(served[n::replications]))
                for n in range(replications)
            ]
    if calls is not None:
        write_table(Path(calls), itertools.chain([HEADER], *tables))
    return comparison
