"""A comparison as rows of text, for the terminal and for the page."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .ranges import caveats


class Unit(NamedTuple):
    heading: str
    factor: float
    digits: int


UNITS = {
    "late_high": Unit("late high-priority calls (%)", 100, 2),
    "mean_response": Unit("mean response (min)", 1, 3),
    "busy": Unit("time crews are busy (%)", 100, 1),
    "mean_to_ambulance": Unit("mean wait for an ambulance (min)", 1, 2),
    "mean_wait": Unit("mean wait in the queue (min)", 1, 2),
    "hospital_wait": Unit("mean queueing at hospital (min)", 1, 1),
    "breaks_late": Unit("breaks that start late (%)", 100, 1),
    "relocations": Unit("moves per crew and day", 1, 1),
    "km": Unit("km per crew and day", 1, 0),
    "relocations_a_day": Unit("relocations per day", 1, 1),
    "rounds_a_call": Unit("rounds of moves per 100 calls", 100, 1),
    "moves_a_round": Unit("ambulances moved per round", 1, 2),
    "average_cost": Unit("average cost", 1, 4),
    "survival": Unit("survival (%)", 100, 3),
    "cost": Unit("mean cost of a call", 1, 4),
    "exact": Unit("exact value", 1, 6),
    "gap": Unit("optimality gap (%)", 100, 2),
    "gain_won": Unit("share of the optimum's gain (%)", 100, 1),
}
# What a year's sum of each city objective is counted in, and whether only the high priority counts.
YEARLY = {
    "late_high": ("late high-priority calls", True),
    "mean_response": ("minutes of response", False),
    "survival": ("expected survivors", True),
    "cost": ("units of cost", False),
}
_LEVELS = {
    "late_high": "{}% of high-priority calls are late",
    "mean_response": "the mean response is {} minutes",
    "survival": "{}% of high-priority patients survive",
}
_SITING = {
    "speed": "speed (km/h)",
    "once_r1": "demand covered within r1",
    "twice_r1": "covered twice within r1",
    "once_r2": "demand covered within r2",
    "twice_r2": "covered twice within r2",
    "mean_travel": "mean travel (min)",
    "gap": "optimality gap",
    "seconds": "solving time (s)",
}
_OF_A_PRIORITY = {
    "late_": Unit("late share", 100, 2),
    "mean_response_": Unit("mean response", 1, 2),
    "p90_response_": Unit("90th percentile", 1, 2),
    "p99_response_": Unit("99th percentile", 1, 2),
    "mean_to_ambulance_": Unit("mean wait for an ambulance", 1, 2),
    "p90_to_ambulance_": Unit("90th percentile wait for an ambulance", 1, 2),
}
_LOSERS_SHOWN = 3
_NONE = {"mean": None, "high": None}


def interval(value: Mapping[str, float | None], unit: Unit, sign: str = "") -> str:
    mean, high = value["mean"], value["high"]
    if mean is None:
        return "–"
    text = f"{mean * unit.factor:{sign}.{unit.digits}f}"
    if high is None or high == mean:
        return text
    return f"{text} ± {(high - mean) * unit.factor:.{unit.digits}f}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """As in "a, b and c"."""
    *first, last = (
        names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return f"{', '.join(first)} and {last}" if first else last


def _ends(value: Mapping[str, Any], unit: Unit, sign: str = "") -> str:
    if value["high"] is None or value["high"] == value["mean"]:
        return ""
    low, high = (f"{value[end] * unit.factor:{sign}.{unit.digits}f}" for end in ("low", "high"))
    return f" (95% interval: {low} to {high})"


def level_in_words(measure: str, value: Mapping[str, Any], with_ends: bool = False) -> str:
    """As in "12.30% of high-priority calls are late"."""
    unit = UNITS[measure]
    if value["mean"] is None:
        return f"there is no figure for {unit.heading}"
    form = _LEVELS.get(measure, f"the {unit.heading} is {{}}")
    figure = f"{value['mean'] * unit.factor:.{unit.digits}f}"
    return form.format(figure) + _ends(value, unit) * with_ends


def change_in_words(measure: str, change: Mapping[str, Any]) -> str:
    """As in "+1.20 points (95% interval: +0.90 to +1.50)"."""
    unit = UNITS[measure]
    size = " points" if unit.factor == 100 else " minutes" * unit.heading.endswith("(min)")
    return f"{change['mean'] * unit.factor:+.{unit.digits}f}{size}{_ends(change, unit, '+')}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    for size, name in ((1, "s"), (1e-3, "ms")):
        if seconds >= size:
            return (
                f"{seconds / size:.0f} {name}"
                if seconds >= 10 * size
                else f"{seconds / size:.1f} {name}"
            )
    return f"{seconds * 1e6:.0f} µs"


def _of_priority(measure: str) -> tuple[str, Unit]:
    """The priority's name, or none for a measure of all calls."""
    prefix = next(prefix for prefix in _OF_A_PRIORITY if f"{measure}_".startswith(prefix))
    return measure[len(prefix) :] * (measure != "late_all"), _OF_A_PRIORITY[prefix]


def unit_of(measure: str) -> Unit:
    """For any measure of a city, with a heading in words where there is one."""
    if measure in UNITS:
        return UNITS[measure]
    if not f"{measure}_".startswith(tuple(_OF_A_PRIORITY)):
        share = measure in ("queued", "overtime")
        return Unit(measure.replace("_", " ") + " (%)" * share, 100 if share else 1, 2)
    name, unit = _of_priority(measure)
    whose, size = f"priority {name}" if name else "all calls", "min" if unit.factor == 1 else "%"
    return unit._replace(heading=f"{whose}: {unit.heading} ({size})")


def harm_in_words(measures: Sequence[str], changes: Mapping[str, Any] | None = None) -> str:
    """By priority, with the size of each change if it is given."""
    worse: dict[str, list[str]] = {}
    for measure in measures:
        name, unit = _of_priority(measure)
        size = "min" if unit.factor == 1 else "points"
        change = f" {interval(changes[measure], unit, '+')} {size}" if changes else ""
        worse.setdefault(name, []).append(unit.heading + change)
    return "; ".join(f"priority {name}: {', '.join(words)}" for name, words in worse.items())


def losers_in_words(losers: Sequence[Mapping[str, Any]]) -> str:
    shown = [
        f"{'the hour from' if loser.get('kind') == 'hour' else 'district'} {loser['name']} "
        f"({interval(loser, UNITS['late_high'], '+')} points)"
        for loser in losers[:_LOSERS_SHOWN]
    ]
    return ", ".join(shown) + f", and {len(losers) - len(shown)} more" * (len(losers) > len(shown))


def losers_of(case: Mapping[str, Any], name: str) -> list[Mapping[str, Any]]:
    district = case.get("worst_district", {}).get(name)  # all that 0.1.0 stored
    return case.get("losers", {}).get(name, [district] if district else [])


def harm_notes(case: Mapping[str, Any]) -> list[str]:
    notes = []
    for name in case["differences"]:
        if measures := case.get("harm", {}).get(name):
            seeds = case.get("harm_by_seed", {}).get(name, [measures])
            alike = all(seed == measures for seed in seeds)  # or else their mean would mislead
            words = harm_in_words(measures, case["differences"][name] if alike else None)
            some = f" in {sum(map(bool, seeds))} of its {len(seeds)} trainings" * (len(seeds) > 1)
            notes.append(f"{name} does harm against {case['baseline']}{some}, to {words}.")
        if losers := losers_of(case, name):
            notes.append(
                f"Under {name}, more high-priority calls are late in {losers_in_words(losers)}."
            )
    return notes


def standard_in_words(measure: str, most: float) -> str:
    name, unit = _of_priority(measure)
    limit = f"{most * unit.factor:g}{' min' if unit.factor == 1 else '%'}"
    return f"{f'priority {name}' if name else 'all calls'}: {unit.heading} within {limit}"


def standard_rows(case: Mapping[str, Any]) -> list[list[str]]:
    """Each agent against each standard, if any is stated."""
    header = ["agent", *(standard_in_words(*pair) for pair in case.get("standards", {}).items())]
    rows = []
    for agent, verdicts in case.get("met", {}).items():
        values = (interval(case["agents"][agent][m], _of_priority(m)[1]) for m in verdicts)
        rows.append([agent, *map("{} ({})".format, verdicts.values(), values)])
    return [header, *rows] if rows else []


def cases_of(results: Mapping[str, Any]) -> dict[str, Any]:
    return dict(results["cases"]) if "cases" in results else {"": results}


def heading(name: str, case: Mapping[str, Any]) -> str:
    subject = case["title"] + f", in the {case['env']} environment" * (case["title"] != case["env"])
    return f"{name}: {subject}" if name not in ("", case["title"]) else subject


def ranking(case: Mapping[str, Any]) -> list[str]:
    """The agents, best first."""
    means = {name: row[case["objective"]]["mean"] or 0 for name, row in case["agents"].items()}
    return sorted(means, key=means.__getitem__, reverse=case["maximise"])


def _against_baseline(case: Mapping[str, Any], name: str) -> list[str]:
    objective = case["objective"]
    if name not in case["differences"]:
        return ["", ""]
    change = case["differences"][name][objective]
    base = case["agents"][case["baseline"]][objective]["mean"]
    relative = f"{change['mean'] / base:+.1%}" if base and change["mean"] is not None else ""
    return [interval(change, UNITS[objective], "+"), relative]


def _harm_verdict(case: Mapping[str, Any], name: str) -> str:
    if name not in case["harm"]:
        return ""
    if case["differences"][name][case["objective"]]["low"] is None:
        return "unknown"
    return "yes" if case["harm"][name] else "no"


def table_rows(case: Mapping[str, Any]) -> list[list[str]]:
    """A header, and a row for each agent in the order given."""
    shown = [m for m in case["columns"] if any(m in row for row in case["agents"].values())]
    header = ["agent", *(UNITS[measure].heading for measure in shown)]
    rows = [
        [name, *(interval(measures.get(measure, _NONE), UNITS[measure]) for measure in shown)]
        for name, measures in case["agents"].items()
    ]
    if case["differences"]:
        header[2:2] = [f"difference from {case['baseline']}", "relative difference"]
        for row in rows:
            row[2:2] = _against_baseline(case, row[0])
    if case.get("harm") and "calls_a_year" in case["city"]:
        header.insert(4, "harm")
        for row in rows:
            row.insert(4, _harm_verdict(case, row[0]))
    for key, title in (
        ("training_seconds", "training time"),
        ("seconds_a_decision", "time per decision"),
    ):
        if rows and all(key in case["details"][row[0]] for row in rows):
            header.append(title)
            for row in rows:
                row.append(duration(case["details"][row[0]][key]))
    exact = [measure for measure in shown if measure in ("gap", "gain_won")]
    if exact:
        header.append("median over training seeds")
        for row in rows:
            median = case["details"][row[0]].get("medians", {}).get(exact[-1])
            row.append(interval({"mean": median, "high": None}, UNITS[exact[-1]]))
    if limit := case.get("limit"):
        if limit["share"]:
            header.insert(5, "share of the way to the limit (%)")
            for row in rows:
                share = limit["share"].get(row[0])
                row.insert(5, interval(share, Unit("", 100, 0)) if share else "")
        rows.append(
            ["estimated limit", interval(limit, UNITS[limit["measure"]]), *[""] * (len(header) - 2)]
        )
    if case["limits"]:
        value = interval({"mean": case["limits"]["late_high"], "high": None}, UNITS["late_high"])
        rows.append([case["limits"]["name"], value, *[""] * (len(header) - 2)])
    if case["published"] and case["published"]["values"]:
        header.insert(2, "published")
        for row in rows:
            value = case["published"]["values"].get(row[0], "")
            row.insert(2, value if isinstance(value, str) else f"{value:g}")
    return [header, *rows]


def _method_note(case: Mapping[str, Any]) -> str:
    method = case["method"]
    if method.get("logged_days", method["replications"]) == 1:
        return "One run or logged day gives no intervals, so nothing can be said of harm."
    seeds = max((len(d.get("training_seeds", ())) for d in case["details"].values()), default=0)
    runs = f"{method['replications']} {method['seeds']} runs of {method['days']:g} days"
    if "logged_days" in method:
        runs = f"{method['logged_days']} held-out days of the log, each run {method['replications']} times"
    return (
        f"Means ± 95% intervals over {runs}"
        + (f", and {seeds} training seeds for each learner." if seeds > 1 else ".")
        + (" Differences are paired on the same calls." if case["differences"] else "")
    )


def _cap_note(name: str, case: Mapping[str, Any]) -> str:
    cap, unit = case["details"][name]["cap"], UNITS[case["objective"]]
    broken = ", ".join(cap["broken"])
    return (
        f"{name} has a cap of {100 * cap['most']:g} points on what a district or a band of hours may "
        f"lose. {f'It is clearly passed in {broken}' if broken else 'None is clearly beyond it'}. The "
        f"worst off is {cap['worst']['name']}, at {interval(cap['worst'], UNITS['late_high'], '+')} "
        f"points. The cap changes {unit.heading} by {interval(cap['cost'], unit, '+')}."
    )


def footnotes(case: Mapping[str, Any]) -> list[str]:
    method = case["method"]
    notes = [_method_note(case)] if case["agents"] else []
    notes += harm_notes(case)
    notes += [
        f"In {details['guard_broken']} of its {len(details['training_seeds'])} trainings, no candidate "
        f"of {name} kept to its guard on the validation runs, so the nearest was taken."
        for name, details in case["details"].items()
        if details.get("guard_broken")
    ]
    notes += [_cap_note(name, case) for name, each in case["details"].items() if "cap" in each]
    if posts := case.get("posts"):
        notes.append(
            f"All but {case['baseline']} may also wait at {len(posts)} new street posts, chosen by "
            "simulation. The run folder lists them."
        )
        notes += caveats(case["city"].get("validation"), ["sites"])
    if "logged_days" in method:
        notes.append(
            "Agents that were trained here saw only calls drawn from the log's earlier days."
        )
    if method["seeds"] == "validation":
        notes.append("Agents were selected on these runs. Use `benchmark` for figures to report.")
    if case.get("limit"):
        notes.append(
            "The estimated limit lets the free ambulances jump to the best stations before each "
            "call. It is no proof, since an ambulance on the road may be better placed."
        )
    if case["limits"]:
        notes.append(case["limits"]["text"])
    if published := case["published"]:
        notes.append(
            f"Published: {published['source']}, on its own data. {published['note']}".strip()
        )
    notes += filter(None, [case["city"].get("credits")])
    return notes + [f"{name} failed: {problem}" for name, problem in case["failed"].items()]


def siting_rows(cases: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    shares = ("once_r1", "twice_r1", "once_r2", "twice_r2")
    forms = {"model": "s", "speed": "g", "ambulances": "d", "status": "s"}
    forms |= dict.fromkeys(shares, ".1%") | {"mean_travel": ".2f", "gap": ".2%", "seconds": ".2f"}
    shown = [key for key in forms if any(case.get(key) is not None for case in cases)]
    rows = [
        ["" if c.get(key) is None else format(c[key], forms[key]) for key in shown] for c in cases
    ]
    return [[_SITING.get(key, key) for key in shown], *rows]


def siting_notes(cases: Sequence[Mapping[str, Any]]) -> list[str]:
    return [
        case["model"]
        + (f" at {case['speed']:g} km/h" if case["speed"] else "")
        + f": {case['cause']}"
        for case in cases
        if "cause" in case
    ]


def published_rows(case: Mapping[str, Any]) -> list[list[str]]:
    """A paper's figures beside ours, if the config gives any."""
    rows = []
    for name, figures in (case["published"] or {}).get("figures", {}).items():
        for measure, theirs in figures.items() if name in case["agents"] else ():
            if measure == "change":
                heading, ours = f"change from {case['baseline']}", _against_baseline(case, name)[1]
            elif measure == "seconds_a_decision":
                heading, ours = "time per decision", duration(case["details"][name].get(measure))
            else:
                unit = UNITS.get(measure, Unit(measure.replace("_", " "), 1, 3))
                heading, ours = (
                    unit.heading,
                    interval(case["agents"][name].get(measure, _NONE), unit),
                )
            rows.append([name, heading, ours, theirs if isinstance(theirs, str) else f"{theirs:g}"])
    return [["agent", "figure", "ours", "published"], *rows] if rows else []
