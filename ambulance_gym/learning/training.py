"""What an agent trains with: seeds, simulation, validation and a log. No test seed is in reach."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..sim.meter import simulated
from ..sim.process import Process
from ..sim.state import Sim
from ..tasks.seeds import TRAIN, VALIDATION, episode_seeds
from ..threads import in_threads
from .base import Agent
from .guard import Guard
from .rollout import RunLength, simulate

_BROKEN = 1e9  # added to the loss of a candidate that breaks its guard, so that any other wins
_USABLE = 0.96
OVER_BUDGET = "over its budget"


def mean_measures(episodes: list[dict[str, float]]) -> dict[str, float]:
    """Means over the episodes in which each measure is defined."""
    columns = {name: np.array([e[name] for e in episodes], float) for name in episodes[0]}
    defined = {name: values[~np.isnan(values)] for name, values in columns.items()}
    return {name: float(v.mean()) if len(v) else math.nan for name, v in defined.items()}


def check_spending(spent: int, budget: float) -> None:
    if spent > budget:
        raise InputError(
            f"it simulated {spent:,} calls, {OVER_BUDGET} of {budget:,.0f}. Training, validation "
            "and their forks all count. Keep training.spent under training.budget."
        )


class Training:
    """What an agent's `train` works with. The agent ends as the candidate that validated best.

    Args:
        seed: The training seed, from which every training episode follows.
        validation: The days and replications that a candidate is validated on.
        workers: The threads to simulate with.
        validation_seed: The seed of the validation episodes.
        budget: The most calls to simulate for training, if there is a limit.
        strict: Whether the budget is for all that is `spent`. Passing it then raises `InputError`.

    Attributes:
        validation_calls: The calls simulated for validation so far.
        budget: The most that `calls` may come to, or `spent` if it is strict. Or else None.
        kept: On resuming, what `keep` was last given.
    """

    def __init__(
        self,
        seed: int = 0,
        validation: RunLength | None = None,
        workers: int = 1,
        validation_seed: int = 0,
        budget: float | None = None,
        strict: bool = False,
    ) -> None:
        self.seed, self.workers, self.budget = seed, workers, budget
        self._calls, self._part_of_a_call, self.validation_calls = 0, 0.0, 0
        self.curve: list[dict[str, float]] = []
        self._validation = validation or RunLength(days=50, replications=20)
        self._validation_seeds = episode_seeds(
            VALIDATION, validation_seed, self._validation.replications
        )
        self.best_measures: list[dict[str, float]] = []  # for each validation episode
        self.kept: dict[str, np.ndarray] = {}
        self._guard: Guard | None = None
        self._batches, self._strict = 0, strict
        self._charged = 0  # what was spent when training ended
        self._meter_at_start = int(simulated().sum())
        self._began = time.perf_counter()
        self._best: tuple[float, dict[str, np.ndarray]] | None = None

    @property
    def calls(self) -> int:
        """The calls simulated for training so far. An agent adds those that it simulates itself.

        Fractions that it adds count once they make a whole call.
        """
        return self._calls

    @calls.setter
    def calls(self, calls: float) -> None:
        if np.ndim(calls):
            raise InputError("training.calls: add one number, such as the sum over environments.")
        whole, self._part_of_a_call = divmod(float(calls) + self._part_of_a_call, 1)
        self._calls = int(whole)

    @property
    def spent(self) -> int:
        """Every call simulated so far, by the simulator's own count: in training, validation and forks.

        It cannot see other processes, so it is at least `calls` and `validation_calls` together. A
        learner that uses any must add all its calls to `calls`, those of this process too.
        """
        counted = int(simulated().sum()) - self._meter_at_start
        return max(counted, self.calls + self.validation_calls)

    def _keep_to_budget(self) -> None:
        if self._strict and self.budget:
            check_spending(self.spent, self.budget)

    @property
    def seconds(self) -> float:
        """The time spent in training so far."""
        return time.perf_counter() - self._began

    @property
    def guard_weights(self) -> np.ndarray:
        """Under a guard, the weight of each priority's slow responses. Each `validate` changes
        the array in place. Without a guard it is empty."""
        return np.zeros(0) if self._guard is None else self._guard.weights

    def watch(self, process: Process) -> None:
        """Add any guard's charges to the shaped costs of an episode that is trained on.

        Args:
            process: The episode, from `task.episode`.
        """
        if self._guard is not None and isinstance(process, Sim):
            process.guarded, process.guard = True, self._guard.weights

    @property
    def usable(self) -> float | None:
        """The calls to plan training for. Calls are random, so under a budget that must not be
        passed this is a little less than `budget`."""
        return self.budget and self.budget * (_USABLE if self._strict else 1)

    def affordable(self, calls: float) -> float:
        """The share of a planned training that the budget allows, at most 1.

        Args:
            calls: The calls that the whole of it would simulate.
        """
        return 1.0 if self.usable is None or calls <= self.usable else self.usable / calls

    def seeds(self, count: int) -> list[int]:
        """Episode seeds for training that have not been given out before.

        Args:
            count: How many.
        """
        self._batches += 1
        return episode_seeds(TRAIN, self.seed, count, self._batches)

    def losses(self, candidates: Sequence[Agent], seeds: list[int], days: float) -> np.ndarray:
        """Each candidate's objective on the same training episodes. Less is better.

        Args:
            candidates: Agents on one task, as `having` makes them.
            seeds: One for each episode, from `seeds`.
            days: The length of each episode.
        """
        horizon = RunLength(days=days)
        runs = in_threads(lambda agent: simulate(agent, seeds, horizon), candidates, self.workers)
        self.calls += sum(run.calls for run in runs)
        self._keep_to_budget()
        means = [mean_measures(run.measures) for run in runs]
        losses = np.nan_to_num([candidates[0].task.loss(measures) for measures in means])
        if self._guard is not None:
            losses += np.abs(losses).mean() * np.array(list(map(self._guard.penalty, means)))
        return losses

    def validate(self, agent: Agent, latest: bool = False, learning: bool = True) -> float:
        """Score a candidate on the validation seeds, and keep it if it is the best so far.

        Under a guard, one that keeps to it is better than any that does not.

        Args:
            agent: The candidate. Its loss is returned, and less is better.
            latest: Whether to keep it even if an earlier one was better.
            learning: Whether it is a point of the learning curve, and not only an alternative.
        """
        run = simulate(agent, self._validation_seeds, self._validation, self.workers)
        self.validation_calls += run.calls
        self._keep_to_budget()
        measures = mean_measures(run.measures)
        loss = agent.task.loss(measures)
        if learning:
            # Exact figures are shown, but candidates are chosen by simulation, as in a city.
            self.log({f"exact/{name}": value for name, value in agent.task.exact(agent).items()})
            value = measures[agent.task.objective]
            self.curve.append({"calls": self.calls, "seconds": self.seconds, "value": value})
            self.log({f"validation/{name}": value for name, value in measures.items()})
        if self._guard is not None:
            broken = self._guard.excess(run.measures)
            loss += _BROKEN * (bool(broken) + sum(broken.values()))
            if learning and len(self.curve) > 1:  # an untrained start says nothing of the weights
                self._guard.adapt(broken)
            self.log({f"guard/weight_{n}": weight for n, weight in enumerate(self.guard_weights)})
        if latest or self._best is None or loss < self._best[0]:
            self._best = (loss, {name: np.array(v) for name, v in agent.learned.items()})
            self.best_measures = run.measures
        return loss

    def train_apart(self, other: Agent) -> None:
        """Train another agent in place, such as a rule to start from. Its calls count here.

        Args:
            other: Its candidates are compared only with each other.
        """
        apart = Training(self.seed, self._validation, self.workers)
        apart._validation_seeds = self._validation_seeds
        apart.run(other)
        self.calls += apart.calls
        self.validation_calls += apart.validation_calls
        self._keep_to_budget()

    def _conclude(self, agent: Agent) -> None:
        """Validate an agent that has not been. It pays only for episodes of its own meanwhile."""
        self._keep_to_budget()
        self._charged, strict, self._strict = self.spent, self._strict, False
        if self._best is None:
            before = simulated()[0] - self.validation_calls
            self.validate(agent)
            self._charged += int(simulated()[0] - self.validation_calls - before)
        if strict and self.budget:
            check_spending(self._charged, self.budget)

    def run(self, agent: Agent) -> float:
        """Train `agent`, leave it as its best candidate, and return that one's validation loss.

        Args:
            agent: The agent to train in place.
        """
        agent.train(self)
        self._conclude(agent)
        assert self._best is not None
        loss, agent.learned = self._best
        self.progress(1.0)
        return loss

    def log(self, values: Mapping[str, float | np.ndarray]) -> None:
        """Record numbers, or arrays as histograms, against the calls simulated so far.

        Args:
            values: By their tags in TensorBoard.
        """

    def progress(self, fraction: float) -> None:
        """Say how much of the training is done.

        Args:
            fraction: From 0 to 1.
        """

    def keep(self, **state: Any) -> None:
        """Save what `train` needs to go on from here. Without it, resuming starts over.

        Args:
            **state: Numbers and arrays, which come back in `kept`.
        """
