"""Tasks by name."""

import inspect
from typing import Any, Literal, overload

from ..errors import InputError, suggest
from ..formats.spec import choice
from .city_task import CityTask, RestrepoTask, SchmidTask
from .small.four_region import FourRegionTask
from .small.two_ambulance import TwoAmbulanceTask
from .task import Task

TASKS: dict[str, type[Task]] = {
    task.env: task for task in (RestrepoTask, SchmidTask, FourRegionTask, TwoAmbulanceTask)
}


@overload
def make_task(env: Literal["restrepo", "schmid"] = "restrepo", **arguments: Any) -> CityTask: ...
@overload
def make_task(env: str, **arguments: Any) -> Task: ...
def make_task(env: str = "restrepo", **arguments: Any) -> Task:
    """The task behind an environment, which agents are made for.

    Args:
        env: `restrepo`, `schmid`, `four-region` or `two-ambulance`.
        **arguments: In a city, `city` (a `City`, a name or a path), `rules` and `changes` (as in a
            config), and `objective` (`late`, `response`, `survival` or an `Objective`). For a small
            model, its parameters.

    >>> make_task("restrepo", city="generated-edmonton", rules={"diversion": True}).title
    'generated-edmonton'
    """
    env = choice(env, TASKS)
    if env not in TASKS:
        raise InputError(f"env: no environment '{env}'. {suggest(str(env), TASKS)}")
    known = inspect.signature(TASKS[env]).parameters
    for name in arguments.keys() - known.keys() if issubclass(TASKS[env], CityTask) else ():
        raise InputError(
            f"{env}: no argument '{name}'. {suggest(name, ['city', 'rules', 'changes', 'objective'])}"
        )
    task = TASKS[env](**arguments)
    task.check()
    return task
