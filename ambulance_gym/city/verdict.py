"""Whether an imported city predicts the days of its log that it was not fitted on."""

from ..formats.spec import Spec


class Responses(Spec):
    """Minutes from call to scene."""

    mean: float
    median: float
    p90: float


class Group(Spec):
    """The held-out calls of one priority, or all of them."""

    calls: int
    logged: Responses
    predicted: Responses


class Part(Spec):
    """The mean of one part of the service's work on the held-out days."""

    logged: float
    predicted: float
    error: float  # as a share of `logged`; for crews busy, the mean over the hours of its size
    off: bool


class Curve(Spec):
    logged: tuple[float, ...]
    predicted: tuple[float, ...]


class Verdict(Spec):
    trusted: bool
    reasons: tuple[str, ...] = ()  # which part is off, and what would mend it
    groups: dict[str, Group] = {}  # noqa: RUF012
    parts: dict[str, Part] = {}  # noqa: RUF012
    busy_by_hour: Curve | None = None  # crews, in each hour of the day
    reached_within: Curve | None = None  # the share of calls, for each half minute from zero
    fitted_days: int = 0
    held_out_days: int = 0
    tolerances: str = ""
