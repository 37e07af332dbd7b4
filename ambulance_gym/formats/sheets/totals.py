"""Telling a row of totals from the rows that it sums."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from .sheet import Sheet

_WORD = r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|totalt|sum|summe|suma|gesamt|insgesamt)"
LABEL = rf"(?i)^\W*(?:{_WORD}\b|(?:all|overall|count|average)\W*$)|\b{_WORD}\W*$"
_LABEL_ALONE = rf"(?i)^\W*(?:{_WORD}|all|overall)\W*$"


def _sums_the_rest(sheet: Sheet, rows: np.ndarray) -> np.ndarray:
    found = np.zeros(len(sheet), bool)
    for role in sheet.names:
        values = sheet.parsed(role)
        total = np.nansum(values[~rows])
        found |= rows & np.isclose(values, total, rtol=1e-3) & (total != 0)
    return found


def total_rows(sheet: Sheet, labels: pl.Series, required: Sequence[str]) -> np.ndarray:
    """`labels` holds each row's cell that fits `LABEL`.

    The label is not enough, as a station may be called Total. The row must also lack something
    that every row needs, or hold a column's sum.
    """
    lacking = np.zeros(len(sheet), bool)
    for need in required:
        cells = sheet.frame.select(role for role in need.split("|") if sheet.has(role))
        lacking |= cells.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
    totals = labels.is_not_null().to_numpy() & lacking
    unsure = labels.str.contains(_LABEL_ALONE).fill_null(False).to_numpy() & ~totals
    last = sheet.frame.tail(1).select(pl.all_horizontal(pl.all().str.contains(r"^[\d.,]+$")))
    unsure[-1] |= lacking[-1] and last.item() is not False  # bare sums under their columns
    if unsure.any():
        totals |= _sums_the_rest(sheet, unsure | totals)
    return totals
