"""An objective of your own, and a learner that follows it.

Lateness alone gives no reason to hurry once a call is late. This cost keeps growing.
On the generated Edmonton, it falls from 0.358 a call under `static` by 0.064 ± 0.003.
"""

import numpy as np

import ambulance_gym

TARGETS = (8, 12)  # minutes, by priority
DAYS, ITERATIONS = 50, 8


def overdue(minutes: np.ndarray, priority: int) -> np.ndarray:
    beyond = np.maximum(minutes - TARGETS[priority], 0)
    return (1.0, 0.3)[priority] * ((beyond > 0) + 0.2 * beyond)


result = ambulance_gym.evaluate(
    "generated-edmonton",
    ["static", "restrepo-adp"],
    objective=ambulance_gym.Objective("overdue", overdue),
    settings={"restrepo-adp": {"iterations": ITERATIONS}},
    days=DAYS,
)
print("Cost of a call under static:", result.agents["static"]["cost"])
print("Difference from static:", result.differences["restrepo-adp"]["cost"])
