"""Writing tables as CSV or xlsx, with users' text kept as text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import atomic

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHEET_ROWS = 1_048_576


def check_table_path(path: Path) -> None:
    """Refuse a path before the work that would fill it."""
    if path.suffix.lower() not in (".csv", ".xlsx") or path.is_dir():
        raise InputError(f"{path}: cannot write a table there. Name a .csv or .xlsx file.")


def _for_csv(cell: Any) -> Any:
    if isinstance(cell, str):
        return "'" + cell if cell.startswith(FORMULA_STARTS) else cell
    return None if cell != cell else cell


def _write_workbook(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def stored(cell: Any) -> Any:
        if not isinstance(cell, str):
            return None if cell != cell else cell
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", cell))
        text.data_type = "s"
        return text

    for number, row in enumerate(rows):
        if number == _SHEET_ROWS:
            raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows. Write a .csv file.")
        sheet.append([stored(cell) for cell in row])
    with atomic(path) as file:
        book.save(file)


def write_table(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """The first row is the header. NaN and None become empty cells."""
    check_table_path(path)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, rows)
        return
    with atomic(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        csv.writer(text).writerows([_for_csv(cell) for cell in row] for row in rows)
        text.detach()
