"""The view of a pending decision that agents act on."""

import numpy as np
from gymnasium.error import ResetNeeded

from ..sim.process import Process
from .post_decision import PostDecisionStates
from .task import Task


def started(process: Process) -> Process:
    """Compiled code must not see an episode that has no state yet."""
    if not process.started:
        raise ResetNeeded("The episode has not begun. Call reset() first.")
    return process


class Decision:
    """What an agent may know. It follows the episode, so copy whatever must outlast a step.

    Agents are given these, and an environment has one as `env.unwrapped.decision`.

    Args:
        task: The episode's task.
        process: The episode.
    """

    def __init__(self, task: Task, process: Process) -> None:
        self._task, self._episode = task, process

    @property
    def _process(self) -> Process:
        return started(self._episode)

    @property
    def mask(self) -> np.ndarray:
        """Which actions are allowed, (actions,) of bool."""
        return self._process.mask.copy()

    @property
    def default(self) -> int:
        """The action that stands in for a masked one."""
        return self._process.default

    @property
    def observation(self) -> np.ndarray:
        """The compact observation. `task.feature_names` names its entries."""
        return self._process.observation.copy()

    @property
    def state(self) -> dict[str, np.ndarray]:
        """The structured observation."""
        return self._task.structured(self._process)

    @property
    def post_decision(self) -> PostDecisionStates:
        """In a city, the state that each allowed action would leave."""
        return self._task.post_decision(self._process)
