"""Tasks by name, and the constructors that Gymnasium's registry calls."""

from typing import Any

from ..errors import InputError, suggest
from ..spec import choice
from .city_task import RestrepoTask, SchmidTask
from .env import TaskEnv
from .small.four_region import FourRegionTask
from .small.two_ambulance import TwoAmbulanceTask
from .task import Task
from .vector import TaskVectorEnv

TASKS: dict[str, type[Task]] = {
    task.env: task for task in (RestrepoTask, SchmidTask, FourRegionTask, TwoAmbulanceTask)
}
_OF_THE_ENV = ("num_envs", "n_envs", "days", "observation", "render_mode", "threads")


def make_task(env: str = "restrepo", **arguments: Any) -> Task:
    """The task behind an environment, with that environment's arguments.

    >>> make_task("restrepo", city="generated-edmonton", rules={"diversion": True}).title
    'generated-edmonton'
    """
    env = choice(env, TASKS)
    if env not in TASKS:
        raise InputError(f"env: no environment '{env}'. {suggest(env, TASKS)}")
    task = TASKS[env](**arguments)
    task.check()
    return task


def _separate(env: str, arguments: dict[str, Any]) -> tuple[Task, dict[str, Any]]:
    options = {key: arguments.pop(key) for key in _OF_THE_ENV if key in arguments}
    return make_task(env, **arguments), options


def make_vector(env: str, **arguments: Any) -> TaskVectorEnv:
    task, options = _separate(env, arguments)
    return TaskVectorEnv(task, **options)


def make_sb3_env(env: str = "restrepo", n_envs: int = 16, **arguments: Any) -> Any:
    """A native Stable-Baselines3 `VecEnv`. It takes the environment's arguments, and `threads`."""
    from .sb3 import TaskVecEnv

    task, options = _separate(env, arguments)
    return TaskVecEnv(task, n_envs, **options)


class NamedEnv(TaskEnv):
    task_name: str

    def __init__(self, **arguments: Any) -> None:
        task, options = _separate(self.task_name, arguments)
        super().__init__(task, **options)

    @classmethod
    def vector(cls, **arguments: Any) -> TaskVectorEnv:
        return make_vector(cls.task_name, **arguments)
