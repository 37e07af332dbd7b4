"""The shape of a config. `docs/configs.md` explains each key."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from ..city import City
from ..formats.spec import Spec, choice
from ..learning.rollout import RunLength
from ..location.locate import Locating
from ..tasks.catalog import TASKS
from .documents import name_agents

VERSION = 1
Section = Annotated[dict[str, Any], BeforeValidator(lambda section: section or {})]


def _city(given: Any) -> Any:
    if not isinstance(given, str | Path | City | None):
        raise ValueError(f"found {given!r}. Give a city's name or path.")
    return str(given) if isinstance(given, Path) else given


class Published(Spec):
    """A paper's own figures, shown beside ours."""

    source: str
    values: dict[str, float | str] = Field(default_factory=dict)  # the objective, by agent
    figures: dict[str, dict[str, float | str]] = Field(default_factory=dict)  # by agent and measure
    note: str = ""


class Range(Spec):
    """Values for `tune` to try: `low` to `high`, whole if both are, or else `choices`."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: tuple[bool | int | float | str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> "Range":
        if self.choices:
            return self
        if self.low is None or self.high is None or self.low > self.high:
            raise ValueError("give choices, or low and high with low <= high.")
        if self.log and self.low <= 0:
            raise ValueError("a logarithmic range needs low above zero.")
        return self


class Tuning(Spec):
    trials: PositiveInt = 20
    at_once: PositiveInt = 2  # trials proposed together; results depend on this, not on workers
    space: dict[str, dict[str, Range]] = Field(default_factory=dict)  # by agent, then by setting


class Validation(RunLength):
    days: float = Field(25, gt=0, le=1e6)
    replications: int = Field(64, ge=1, le=100_000)


class Case(Spec):
    """One comparison: a task, the agents, and how much to simulate."""

    env: Annotated[str, BeforeValidator(lambda name: choice(name, TASKS))] = "restrepo"
    city: Annotated[Any, BeforeValidator(_city)] = None
    objective: Any = None
    recipe: str | None = None  # import the city by this; `city` is then the folder of its files
    rules: Section = Field(default_factory=dict)
    changes: Section = Field(default_factory=dict)
    model: Section = Field(default_factory=dict)
    agents: Annotated[dict[str, Any], BeforeValidator(name_agents)] = Field(default_factory=dict)
    baseline: str | None = None
    trained_on: str | None = None  # an earlier case, whose trained agents are tested here
    seed: NonNegativeInt = Field(0, lt=2**32)
    training_seeds: PositiveInt = Field(1, le=1000)
    validation: Validation = Validation()
    evaluation: RunLength = RunLength()
    bound: bool = True  # show the lower bound on lateness
    locate: Locating | None = None
    published: Published | None = None


class Config(Case):
    version: int = VERSION
    workers: PositiveInt | None = None
    cases: dict[str, Section] = Field(default_factory=dict)  # each laid over the keys above
    tune: Tuning = Tuning()
