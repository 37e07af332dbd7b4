"""Training and benchmarking the agents of a config."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..city.posts import read_posts
from ..errors import InputWarning
from ..formats.files import write_json
from ..formats.table_writer import write_table
from ..learning.registry import agent_class
from ..location.locate import solve_cases
from ..tasks.city_task import CityTask
from ..tasks.seeds import VALIDATION, episode_seeds
from ..threads import cores
from .cluster import RayExecutor
from .executors import Alarm, Failures, LocalExecutor
from .folder import claim
from .harm import harm_measures
from .jobs import Job
from .limits import limit_of, limits_of
from .loss_cap import LossCap, cap_verdict
from .plan import ConfigSource, Entrant, Overrides, Plan, PlannedCase, make_plan, with_posts
from .post_search import search_posts
from .progress import progress_bars
from .records import SCENES, TEST, TRAINING, read_record, write_record
from .results import Comparison, Run, summed
from .scenes import scenes_of
from .standards import standards_of
from .statistics import samples_of
from .testing import method_of


@contextmanager
def working(
    plan: Plan, root: Path, progress: bool, ray: str | None, alarm: Alarm | None = None
) -> Iterator[Callable[[list[Job]], Failures]]:
    """A function that does those of its jobs that the run folder does not hold yet."""
    executor: Any = (
        RayExecutor(ray) if ray else LocalExecutor(plan.config.workers or cores(), alarm)
    )
    with closing(executor), progress_bars(progress) as show:

        def work(jobs: list[Job]) -> Failures:
            left = [job for job in jobs if not job.is_done(root)]
            left.sort(key=lambda job: not job.kind.seeded)  # the long ones first
            return executor.run(left, root, lambda job, done: show(job.path.as_posix(), done))

        yield work


def _jobs(case: PlannedCase, tested: bool) -> dict[str, list[Job]]:
    return {
        entrant.label: [
            Job.of(case, entrant, index, tested) for index in range(entrant.seeds(case.spec))
        ]
        for entrant in case.entrants
    }


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _compare(
    case: PlannedCase, root: Path, tested: bool, failures: Failures, workers: int
) -> Comparison:
    spec, task = case.spec, case.task
    if tested:
        method = method_of(task, spec.evaluation, spec.seed)
    else:
        method = spec.validation.model_dump() | {"seed": spec.seed, "seeds": "validation"}
    comparison = Comparison.on(task, case.baseline, method)
    comparison.published, comparison.standards = spec.published, standards_of(spec.standards, task)
    if spec.posts:
        comparison.posts = _read_posts(_posts_file(case, root))
    comparison.limits = limits_of(case) if tested else {}
    if spec.locate and isinstance(task, CityTask):
        comparison.located = solve_cases(task.city, spec.locate).as_json()
    tests_of = {}
    for label, jobs in _jobs(case, tested).items():
        if problems := [failures[job.path] for job in jobs if job.path in failures]:
            comparison.failed[label] = problems[0]
            continue
        trainings = [read_record(job.file(root, TRAINING)) for job in jobs]
        details = comparison.details[label] = {
            "training_seeds": [training["seed"] for training in trainings],
            "training_calls": _mean([training["calls"] for training in trainings]),
            "validation_calls": _mean([training.get("validation_calls") for training in trainings]),
            "training_seconds": _mean([training["seconds"] for training in trainings]),
            "guard_broken": sum(bool(training.get("guard_broken")) for training in trainings),
            "curves": [training["curve"] for training in trainings],
        }
        if tested:
            tests = tests_of[label] = [read_record(job.file(root, TEST)) for job in jobs]
            comparison.add(label, [test["measures"] for test in tests])
            districts, hours = ([test.get(key) for test in tests] for key in ("districts", "hours"))
            comparison._add_groups(label, districts, hours)
            details["calls"] = max(
                training.get("spent", 0) + test.get("own_calls", 0)
                for training, test in zip(trainings, tests, strict=True)
            )
            details["search_calls"] = _mean([test.get("search_calls") for test in tests])
            details["medians"] = {  # over the training seeds, of what is computed exactly
                name: float(np.median(values[:, 0]))
                for name, values in comparison.samples[label].items()
                if name in ("gap", "gain_won") and not np.isnan(values).any()
            }
            details["seconds_a_decision"] = _mean([test["seconds_a_decision"] for test in tests])
            details["counts"] = summed([test["counts"] for test in tests])
            comparison.calls += sum(test["calls"] for test in tests)
            comparison.seconds += sum(test["seconds"] for test in tests)
        else:
            comparison.add(label, [training["validation"] for training in trainings])
    for entrant in case.entrants if comparison.baseline in comparison.hours else ():
        if entrant.most_loss is not None and (label := entrant.label) in comparison.hours:
            comparison.details[label]["cap"] = cap_verdict(
                comparison, label, entrant.most_loss, tests_of[label]
            )
    comparison.limit = limit_of(case, comparison, workers) if tested else None
    return comparison


def _guard_limits(
    case: PlannedCase, entrant: Entrant, baseline: list[Job], root: Path
) -> dict[str, Any]:
    """The standards, or the trained baseline's measures on each validation episode."""
    if entrant.guard == "standards":
        return standards_of(case.spec.standards, case.task)
    samples = samples_of(*(read_record(job.file(root, TRAINING))["validation"] for job in baseline))
    return {measure: samples[measure].mean(axis=0).tolist() for measure in harm_measures(samples)}


def _loss_cap(case: PlannedCase, most: float, baseline: Job, root: Path) -> LossCap:
    horizon = case.spec.validation
    seeds = episode_seeds(VALIDATION, case.spec.seed, horizon.replications)
    return LossCap.against(baseline.trained_agent(root), most, seeds, horizon.days)


def _needs_baseline(entrant: Entrant) -> bool:
    return entrant.guard == "no-harm" or entrant.most_loss is not None


def _posts_file(case: PlannedCase, root: Path) -> Path:
    name = case.spec.trained_on or case.name
    return root / (f"posts-{name}.csv" if name else "posts.csv")


def _read_posts(path: Path) -> list[dict[str, Any]]:
    return [post.model_dump(exclude_none=True) for post in read_posts(path)]


def _sited(case: PlannedCase, root: Path, workers: int, progress: bool) -> PlannedCase:
    """With the posts that it asks for. They are searched for once, and kept in the run folder."""
    if case.spec.posts is None:
        return case
    if not (path := _posts_file(case, root)).exists():
        agent = agent_class(case.spec.posts.agent)(case.task)
        with progress_bars(progress) as show:
            report = partial(show, f"{case.name} choosing posts".strip())
            posts = search_posts(agent, case.spec.posts, case.spec.seed, workers, report)
        write_table(path, [list(posts[0]), *(list(post.values()) for post in posts)])
    return with_posts(case, _read_posts(path))


def _train_all(
    cases: list[PlannedCase], tested: bool, root: Path, work: Callable[[list[Job]], Failures]
) -> Failures:
    """A baseline that others must do no harm against goes first."""
    cases = [case for case in cases if case.spec.trained_on is None]
    jobs = {case.name: _jobs(case, tested) for case in cases}
    first = [
        job
        for case in cases
        if any(map(_needs_baseline, case.entrants))
        for job in jobs[case.name][case.baseline]
    ]
    failures, rest, begun = work(first), [], {job.path for job in first}
    for case in cases:
        baseline, shared = jobs[case.name].get(case.baseline, []), None
        for entrant in case.entrants:
            own = [job for job in jobs[case.name][entrant.label] if job.path not in begun]
            if _needs_baseline(entrant) and any(job.path in failures for job in baseline):
                failures |= {job.path: "the baseline of its guard failed" for job in own}
                continue
            limits = _guard_limits(case, entrant, baseline, root) if entrant.guard else None
            cap, most = None, entrant.most_loss
            if most is not None and not all(job.is_done(root) for job in own):
                shared = shared or _loss_cap(case, most, baseline[0], root)
                cap = shared._replace(most=most)
            rest += [replace(job, limits=limits, cap=cap) for job in own]
    return failures | work(rest)


def run_plan(
    plan: Plan,
    out: str | Path | None,
    resume: bool,
    progress: bool,
    ray: str | None,
    tested: bool = True,
    with_scenes: bool = True,
    alarm: Alarm | None = None,
) -> Run:
    cases = [case for case in plan.cases if tested or case.spec.trained_on is None]
    workers = plan.config.workers or cores()
    with claim(plan, out, resume, "benchmark" if tested else "train") as root:
        cases = [_sited(case, root, workers, progress) for case in cases]
        jobs = [job for case in cases for seeds in _jobs(case, tested).values() for job in seeds]
        for job in (job for job in jobs if job.ready):  # it may have changed under the same name
            for record in (TEST, TRAINING):
                job.file(root, record).unlink(missing_ok=True)
        with working(plan, root, progress, ray, alarm) as work:
            failures = _train_all(cases, tested, root, work)
            reused = [job for job in jobs if job.path != job.trained]
            failures |= {
                job.path: failures[job.trained] for job in reused if job.trained in failures
            }
            failures |= work([job for job in reused if job.path not in failures])
        run = Run(root, {c.name: _compare(c, root, tested, failures, workers) for c in cases})
        name = "results" if tested else "validation"
        write_json(root / f"{name}.json", run.as_json())
        write_table(root / f"{name}.csv", run.rows())
        if tested and with_scenes:
            write_record(root / SCENES, scenes_of(cases, run, workers))
    return run


def _warned(run: Run) -> Run:
    for comparison in run.cases.values():
        for label, problem in comparison.failed.items():
            message = f"{label} failed, and is left out of the results: {problem}"
            warnings.warn(message, InputWarning, stacklevel=3)
    return run


def train(
    config: ConfigSource,
    out: str | Path | None = None,
    overrides: Overrides = (),
    *,
    resume: bool = False,
    progress: bool = False,
    ray: str | None = None,
) -> Run:
    """Train a config's agents into a run folder. The figures are from the validation seeds.

    Args:
        config: A YAML file, a shipped config's name, or a dictionary. In a dictionary, `city` may
            be a `City`, `objective` an `Objective`, and an agent anything that `evaluate` takes.
        out: The run folder. By default a new one under `runs/`.
        overrides: `KEY=VALUE` texts, or a dictionary with dotted keys.
        resume: Whether to go on with the run that the folder holds.
        progress: Whether to show progress on standard error.
        ray: The address of a Ray cluster to run on, or `auto`.
    """
    return _warned(run_plan(make_plan(config, overrides), out, resume, progress, ray, tested=False))


def benchmark(
    config: ConfigSource,
    out: str | Path | None = None,
    overrides: Overrides = (),
    *,
    resume: bool = False,
    progress: bool = False,
    ray: str | None = None,
) -> Run:
    """As `train`, and then compare the agents on the same test calls.

    Args:
        config: A YAML file, a shipped config's name, or a dictionary. In a dictionary, `city` may
            be a `City`, `objective` an `Objective`, and an agent anything that `evaluate` takes.
        out: The run folder. By default a new one under `runs/`.
        overrides: `KEY=VALUE` texts, or a dictionary with dotted keys.
        resume: Whether to go on with the run that the folder holds.
        progress: Whether to show progress on standard error.
        ray: The address of a Ray cluster to run on, or `auto`.
    """
    return _warned(run_plan(make_plan(config, overrides), out, resume, progress, ray))
