"""The lower bound in a benchmark's table, and whether its assumptions hold."""

from typing import Any

from ..location.bound import late_bound
from ..tasks.city_task import CityTask
from .plan import PlannedCase

_BREAKING = {"diversion": "diversion", "travel_noise": "noise on trips", "replay": "a replayed log"}


def limits_of(case: PlannedCase) -> dict[str, Any]:
    """The bound for the most permissive rules that any of the case's agents has."""
    tasks = [e.task for e in case.entrants if isinstance(e.task, CityTask)]
    if not (case.spec.bound and tasks and case.task.objective == "late_high"):
        return {}
    if tasks[0].world.detailed:  # it knows nothing of turnout or scatter, and would be far too low
        return {}
    task = max(tasks, key=lambda each: each.rules.dispatch_driving)
    broken = [
        words for rule, words in _BREAKING.items() if any(getattr(t.rules, rule) for t in tasks)
    ]
    text = (
        f"The estimate is no bound, because its proof does not allow {' or '.join(broken)}."
        if broken
        else "No policy beats the lower bound in the long run, whatever it moves or dispatches, "
        "unless it acts on a call before its dispatch delay is over."
    )
    name = "estimated limit" if broken else "lower bound"
    return {"name": name, "late_high": late_bound(task.city, task.travel, task.world), "text": text}
