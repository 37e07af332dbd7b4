"""Basis functions of your own, under Restrepo's learner.

On the generated Edmonton, a minute of training gives 3.2 ± 0.4 points fewer late high-priority
calls than `static`.
"""

import tempfile
from functools import cached_property

import numpy as np

import ambulance_gym
from ambulance_agents.adp import RestrepoAdp

DAYS, ITERATIONS = 25, 6


class CoverAdp(RestrepoAdp):
    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Points that the same stations cover are merged, which makes `features` quick."""
        cover, cell = np.unique(self.task.cover(), axis=1, return_inverse=True)
        rates = np.bincount(cell.ravel(), self.task.call_rates())
        return cover.astype(float), rates / rates.sum()

    def features(self, states: ambulance_gym.PostDecisionStates) -> np.ndarray:
        cover, shares = self.cells
        covering = states.crews @ cover  # (actions, cells)
        uncovered, thin = (covering == 0) @ shares, (covering <= 1) @ shares
        return np.c_[10 * uncovered, 10 * thin, states.minutes / 20]


config = {
    "agents": {"static": None, "mine": {"agent": CoverAdp, "iterations": ITERATIONS, "runs": 2}},
    "validation": {"days": DAYS / 5, "replications": 8},
    "evaluation": {"days": DAYS},
    "bound": False,
    "workers": 1,
}
with tempfile.TemporaryDirectory() as folder:
    result = ambulance_gym.benchmark(config, folder).comparison
print("Difference from static:", result.differences["mine"]["late_high"])
