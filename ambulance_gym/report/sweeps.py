"""The two-ambulance sweep as a table and a plot."""

from pathlib import Path
from typing import Any

from ..formats.table_writer import write_table
from .page import line, plot, write_page


def save_survival_sweep(rows: list[dict[str, Any]], table: Path | None, page: Path | None) -> None:
    if table:
        write_table(table, [list(rows[0]), *(list(row.values()) for row in rows)])
    if not page:
        return
    traces = []
    for index, p in enumerate(dict.fromkeys(row["p"] for row in rows)):
        own = [row for row in rows if row["p"] == p]
        z1, best = [row["z1"] for row in own], [row["survival"] for row in own]
        traces.append(line(f"optimal, p = {p:g}", z1, best, index, mode="lines+markers"))
    closest = [row["survival_closest"] for row in own]  # the same for every p
    traces.append(line("closest first", z1, closest, 6, dash="dash", mode="lines+markers"))
    axis = {"title": "survival of a high-priority call", "tickformat": ".1%"}
    figure = plot("The optimum against closest-first", traces, "area 1's share of calls, z1", axis)
    write_page(page, "The two-ambulance model", [figure])
