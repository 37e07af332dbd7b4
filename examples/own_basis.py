"""Basis functions of your own, under Restrepo's learner.

Result on the generated Edmonton: RESULT
"""

from functools import cached_property

import numpy as np

import ambulance_gym
from ambulance_agents.adp import RestrepoAdp

DAYS, ITERATIONS = 50, 8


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


settings = {"CoverAdp": {"iterations": ITERATIONS, "runs": 3}}
result = ambulance_gym.evaluate(
    "generated-edmonton", ["static", CoverAdp], settings=settings, days=DAYS, workers=1
)
print("Difference from static:", result.differences["CoverAdp"]["late_high"])
