"""The constructors that Gymnasium's registry calls."""

from typing import TYPE_CHECKING, Any

from ..tasks.catalog import make_task
from ..tasks.task import Task
from .env import TaskEnv
from .vector import TaskVectorEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

_OF_THE_ENV = ("num_envs", "n_envs", "days", "observation", "render_mode", "threads", "shaping")


def _separate(env: str, arguments: dict[str, Any]) -> tuple[Task, dict[str, Any]]:
    options = {key: arguments.pop(key) for key in _OF_THE_ENV if key in arguments}
    return make_task(env, **arguments), options


def make_vector(env: str, **arguments: Any) -> TaskVectorEnv:
    task, options = _separate(env, arguments)
    return TaskVectorEnv(task, **options)


def make_sb3_env(
    env: str = "restrepo",
    n_envs: int = 16,
    *,
    days: float = 14,
    observation: str = "compact",
    render_mode: str | None = None,
    shaping: bool = False,
    threads: int = 1,
    **arguments: Any,
) -> "VecEnv":
    """A native Stable-Baselines3 vector environment, with action masks.

    An episode's last info has `episode`, as a `Monitor` would give it, with the unshaped return.

    Args:
        env: `restrepo`, `schmid`, `four-region` or `two-ambulance`.
        n_envs: The number of episodes that run side by side.
        days: The length of an episode.
        observation: `compact` or `structured`.
        render_mode: `rgb_array`, `human` or None.
        shaping: Whether to take the luck of each call's place out of the rewards.
        threads: The threads that step the episodes. Results do not depend on their number.
        **arguments: Those of `make_task`, such as `city`, `rules` and `objective`.
    """
    from .sb3 import TaskVecEnv

    return TaskVecEnv(
        make_task(env, **arguments), n_envs, days, observation, render_mode=render_mode,
        shaping=shaping, threads=threads,
    )  # fmt: skip


class NamedEnv(TaskEnv):
    task_name: str

    def __init__(self, **arguments: Any) -> None:
        task, options = _separate(self.task_name, arguments)
        super().__init__(task, **options)

    @classmethod
    def vector(cls, **arguments: Any) -> TaskVectorEnv:
        return make_vector(cls.task_name, **arguments)
