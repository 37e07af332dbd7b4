"""A city's verdict, as sentences, as a table and as pictures."""

from collections.abc import Mapping
from typing import Any

from ..city.verdict import FIRST_ON_SCENE, group_name
from .page import COLOURS, folded, grid, label, line, paragraph, plot, table
from .ranges import KINDS, caveats

Verdict = Mapping[str, Any]
_FIGURES = {"mean": "mean", "median": "median", "p90": "90th percentile"}
_PARTS = {
    "delay": ("call to dispatch: mean", "{:.2f}", "{:+.1%}"),
    "turnout": ("turnout: mean", "{:.2f}", "{:+.1%}"),
    "trip": ("trip to the call: mean", "{:.2f}", "{:+.1%}"),
    "job": ("scene to clear: mean", "{:.2f}", "{:+.1%}"),
    "crews_busy": ("crews busy: mean", "{:.2f}", "{:.1%} by hour"),
    "load": ("urgent trip: for each further busy crew", "{:+.2f}", "{:+.2f}"),
    "districts": (
        "districts' late shares: spread beyond chance, in points",
        "{:.1f}",
        "{:.1f} apart",
    ),
}
_SIDES = ("logged", "predicted")


def warning_lines(verdict: Verdict | None) -> list[str]:
    """What must stand above any result on a city that failed."""
    if not verdict or verdict["trusted"]:
        return []
    head = (
        "NOT TRUSTED: this city did not pass the test against its own log, so results on it may "
        "not hold for the real service."
    )
    return [head, *verdict["reasons"]]


def warning_parts(verdict: Verdict | None) -> list[str]:
    return [paragraph(" ".join(lines), "warning")] if (lines := warning_lines(verdict)) else []


def city_caveats(title: str, verdict: Verdict | None) -> list[str]:
    """For a page's answer: that the city is generated, or is not trusted."""
    generated = ["The city is generated, so these figures describe no real service."]
    return generated * ("generated" in title) + warning_lines(verdict)[:1]


def reason_parts(verdict: Verdict | None) -> list[str]:
    """To follow an answer that says the city is not trusted."""
    reasons = warning_lines(verdict)[1:]
    return [paragraph(" ".join(["Why it is not trusted:", *reasons]), "warning")] if reasons else []


def verdict_lines(verdict: Verdict) -> list[str]:
    cannot = verdict.get("cannot_answer", {})
    can = [f"It can answer questions about {kind}." for q, kind in KINDS.items() if q not in cannot]
    return warning_lines(verdict) or [
        f"Trusted: fitted on the first {verdict['fitted_days']} days of its log, the city predicts "
        f"the other {verdict['held_out_days']} from each call's time, place and priority alone.",
        *can * any(group["logged"].get("late") is not None for group in verdict["groups"].values()),
        *caveats(verdict, KINDS),
    ]


def verdict_rows(verdict: Verdict) -> list[list[str]]:
    rows = [["On the held-out days", "logged", "predicted", "error"]]
    for name, group in verdict["groups"].items():
        whose = f"{group_name(name)} ({group['calls']:,})"
        for key, figure in _FIGURES.items():
            logged, predicted = (group[side][key] for side in _SIDES)
            error = f"{predicted / logged - 1:+.1%}" if logged else "–"
            rows.append([f"{whose}: {figure}", f"{logged:.2f}", f"{predicted:.2f}", error])
        logged, predicted = (group[side].get("late") for side in _SIDES)
        if logged is not None:
            error = f"{100 * (predicted - logged):+.1f} points"
            rows.append([f"{whose}: late", f"{logged:.1%}", f"{predicted:.1%}", error])
    for key, part in verdict["parts"].items():
        name, figure, error = _PARTS[key]
        scale = 100 if key == "districts" else 1
        sides = (figure.format(scale * part[side]) for side in _SIDES)
        rows.append([name, *sides, error.format(scale * part["error"])])
    return rows


def verdict_note(verdict: Verdict) -> str:
    whose = ", to the first ambulance unless they say otherwise" * (
        FIRST_ON_SCENE in verdict["groups"]
    )
    return f"Times are in minutes{whose}. {verdict['tolerances']}"


def _curves(curve: Mapping[str, Any], step: float) -> list[dict[str, Any]]:
    x = [step * i for i in range(len(curve["logged"]))]
    return [
        line(side, x, curve[side], i, dash=("solid", "dash")[i]) for i, side in enumerate(_SIDES)
    ]


def _bars(verdict: Verdict) -> list[dict[str, Any]]:
    pairs = [(name, key) for name in verdict["groups"] for key in ("mean", "p90")]
    return [
        {
            "type": "bar",
            "name": side,
            "x": [f"{label(name)}<br>{'mean' if key == 'mean' else '90th'}" for name, key in pairs],
            "y": [verdict["groups"][name][side][key] for name, key in pairs],
            "marker": {"color": COLOURS[i]},
        }
        for i, side in enumerate(_SIDES)
    ]


def verdict_parts(verdict: Verdict | None) -> list[str]:
    """Logged against predicted."""
    if not verdict:
        return []
    parts = warning_parts(verdict) or [paragraph(" ".join(verdict_lines(verdict)), "lead")]
    if not verdict["groups"]:
        return parts
    figures = [
        plot(
            "Logged against predicted: calls reached within a time",
            _curves(verdict["reached_within"], 0.5),
            "minutes",
            {"tickformat": ".0%"},
        ),
        plot(
            "Logged against predicted: response by priority",
            _bars(verdict),
            {"type": "category"},
            "minutes",
        ),
    ]
    if busy := verdict["busy_by_hour"]:
        crews = {"title": "crews", "rangemode": "tozero"}
        figures.append(
            plot("Logged against predicted: crews busy", _curves(busy, 1), "hour of the day", crews)
        )
    details = table(verdict_rows(verdict)) + paragraph(verdict_note(verdict), "note")
    return [*parts, grid(*figures), folded("The figures and their tolerances", details)]
