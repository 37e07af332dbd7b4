"""A task as a native Stable-Baselines3 vector environment. Importing this loads torch."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from .task import Task
from .vector import Episodes


class TaskVecEnv(VecEnv):
    """With `shaped` or a `discount_rate`, rewards are the learners' signal and not the cost.

    With `brief`, only an episode's last step has anything in its info. `batch` holds the same.
    """

    def __init__(
        self,
        task: Task,
        n_envs: int = 16,
        days: float = 14,
        observation: str = "compact",
        brief: bool = False,
        **options: Any,
    ) -> None:
        self._blank: list[dict[str, Any]] = [{} for _ in range(n_envs)] if brief else []
        self.task, self.render_mode = task, None
        self._episodes = Episodes(task, n_envs, days, observation, **options)
        self.batch = self._episodes.batch
        self._finished_calls = 0
        self._actions = np.zeros(n_envs, int)
        super().__init__(n_envs, self._episodes.space, spaces.Discrete(task.layout.actions))

    @property
    def calls(self) -> int:
        """The calls simulated so far."""
        return self._finished_calls + sum(process.calls for process in self.batch.processes)

    def action_masks(self) -> np.ndarray:
        return self.batch.masks.copy()

    def reset(self) -> Any:
        self._finished_calls = self.calls
        for i, seed in enumerate(self._seeds):
            self._episodes.reset(i, seed)
        self._reset_seeds()
        return self._episodes.observe_all()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def _infos(self, some: slice) -> list[dict[str, Any]]:
        batch = self.batch
        columns = (
            batch.elapsed[some].tolist(),
            batch.flagged[some].tolist(),
            batch.masks[some].copy(),
        )
        return [
            {"elapsed": elapsed, "masked_action": flagged, "action_mask": mask}
            for elapsed, flagged, mask in zip(*columns, strict=True)
        ]

    def step_wait(self) -> Any:
        batch = self.batch
        self._episodes.step(self._actions)
        infos = self._blank.copy() or self._infos(slice(None))
        for i in np.flatnonzero(batch.done).tolist():
            infos[i] = self._infos(slice(i, i + 1))[0] | {"TimeLimit.truncated": True}
            infos[i]["terminal_observation"] = self._episodes.observe(i)
            infos[i]["measures"] = self.task.measures(batch.processes[i])
            self._finished_calls += batch.processes[i].calls
            self._episodes.reset(i)
        rewards = -batch.signal.astype(np.float32)
        return self._episodes.observe_all(), rewards, batch.done.copy(), infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            raise AttributeError(f"the environments share one object, and have no {method_name}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
