"""Two yardsticks: `simple-rule`, and on the small models `optimal`."""

from typing import Any

import numpy as np

from ambulance_gym import Agent, InputError, Task
from ambulance_gym.sim.process import take_default
from ambulance_gym.tasks.small.dispatches import Dispatches
from ambulance_gym.tasks.small.regions import Regions
from ambulance_gym.tasks.small.task import SmallTask
from ambulance_gym.toolkit import Policy, array, callback


class SimpleRule(Agent):
    """The environment's default action: the closest ambulance, and no move that can be spared."""

    def policy(self) -> Policy:
        return Policy(decide=take_default.address)


class _Lookup(Policy):
    actions = array(np.int64)


@callback
def _in_regions(table: _Lookup, model: Regions) -> int:
    queues = 0
    for calls in model.present:
        queues = queues * (model.max_calls + 1) + calls
    return table.actions[queues * len(model.mask) + model.placement]


@callback
def _in_areas(table: _Lookup, model: Dispatches) -> int:
    state, areas = 0, len(model.area_cdf)
    for digit in model.serving:
        state = state * (areas + 1) + digit
    return table.actions[(state * areas + model.area) * 2 + 1 - model.high]


class Optimal(Agent):
    """The policy from value iteration."""

    task: SmallTask

    def __init__(self, task: Task, settings: Any = None) -> None:
        if not isinstance(task, SmallTask):
            raise InputError("only the two small models have a known optimum. Use another agent.")
        super().__init__(task, settings)

    def policy(self) -> Policy:
        model, actions = self.task.model, self.task.solved.solution.actions
        if self.task.env == "four-region":
            return _Lookup(decide=_in_regions.address, actions=actions)
        table = np.zeros((len(model.digits), model.areas, 2))
        table[tuple(model.questions.T)] = actions
        return _Lookup(decide=_in_areas.address, actions=table.ravel())
