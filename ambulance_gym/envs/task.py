"""A task: a model with its rules and objective. Agents are trained and evaluated on tasks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from ..sim.process import Process

if TYPE_CHECKING:
    from .afterstates import Aggregation, Basis

OBSERVATION_LIMIT = 10.0


class Layout(NamedTuple):
    """The compact observation: `shared` features, then a row of features for each action.

    `groups` gives the (actions, features in a row) of each run of like actions.
    """

    shared: int
    groups: tuple[tuple[int, int], ...]

    @property
    def size(self) -> int:
        return self.shared + sum(actions * width for actions, width in self.groups)

    @property
    def actions(self) -> int:
        return sum(actions for actions, _ in self.groups)


class Task(ABC):
    env: ClassVar[str]  # as configs name it
    objective: ClassVar[str]  # the measure that agents are ranked by
    maximise: ClassVar[bool] = False
    columns: ClassVar[tuple[str, ...]]  # the measures that tables show, the objective first
    title: str
    layout: Layout
    test_days: Sequence[int] = ()  # of a call log, if agents are tested on those
    _arguments: tuple[Any, ...]

    @property
    @abstractmethod
    def fingerprint(self) -> dict[str, Any]:
        """What a trained agent depends on. It loads only where this is the same."""

    @abstractmethod
    def episode(
        self, days: float, warmup: float = 0, *, observed: bool = False, shaped: bool = False
    ) -> Process:
        """An episode to `reset`. `observed` keeps its compact observation up to date."""

    @abstractmethod
    def lookahead(self) -> Process:
        """An episode to `fork` into."""

    @abstractmethod
    def measures(self, process: Process) -> dict[str, float]:
        """The measures of a finished episode."""

    @abstractmethod
    def structured_space(self) -> spaces.Dict: ...

    @abstractmethod
    def structured(self, process: Process) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def basis(self, shape: np.ndarray | None = None) -> "Basis":
        """Basis functions for a linear value function, with scratch space for one thread."""

    @abstractmethod
    def aggregation(self, grid: int, periods: int) -> "Aggregation":
        """Aggregates of post-decision states, with scratch space for one thread."""

    @abstractmethod
    def draw(self, process: Process) -> np.ndarray:
        """The state as an RGB image."""

    def check(self) -> None:  # noqa: B027
        """Warn of anything that makes results misleading."""

    @property
    def content(self) -> str:
        """A hash of whatever the task reads from files, which a config does not show."""
        return ""

    @property
    def facts(self) -> dict[str, Any]:
        """What a report needs to know of the task, besides its results."""
        return {}

    def counts(self, process: Process) -> dict[str, np.ndarray]:
        """Tables of a finished episode that can be summed over episodes."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A task holds raw pointers, so another process builds its own from the arguments."""
        return type(self), self._arguments

    def exact(self, agent: Any) -> dict[str, float]:
        """Measures of an agent's policy that can be computed instead of simulated."""
        return {}

    def loss(self, measures: dict[str, float]) -> float:
        """The objective with the sign that makes less better."""
        return -measures[self.objective] if self.maximise else measures[self.objective]

    def compact_space(self) -> spaces.Box:
        return spaces.Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (self.layout.size,), np.float32)
