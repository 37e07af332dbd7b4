"""JEMSS's CSV files: several tables to a file, each under a title row and a header row."""

import csv
import io
import math
from dataclasses import dataclass, field
from typing import SupportsIndex

import numpy as np

from ...errors import InputError
from ...formats.files import decode

_TRUTH = {"true": 1.0, "false": 0.0}


def _key(text: str) -> str:
    return "".join(letter for letter in text.lower() if letter.isalnum())


@dataclass
class Table:
    source: str
    decimal_comma: bool
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def has(self, column: str) -> bool:
        return _key(column) in self.header

    def error(self, row: SupportsIndex, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[row]}: {problem}")

    def text(self, column: str) -> list[str]:
        if not self.has(column):
            raise self.error(0, f"the header above has no column '{column}'. Add it.")
        at = self.header.index(_key(column))
        return [row[at].strip() if at < len(row) else "" for row in self.rows]

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
        cells = self.text(column)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell.replace(",", ".") if self.decimal_comma else cell)
            except ValueError:
                values[row] = _TRUTH.get(cell.lower(), math.nan)
        for bad in np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high))):
            span = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more"
            wanted = "a number" + (span if low > -math.inf else "")
            raise self.error(bad, f"{column} is '{cells[bad]}'. Write {wanted}.")
        return values

    def integers(self, column: str, low: int, high: float = 1e9) -> np.ndarray:
        values = self.numbers(column, low, high)
        for bad in np.flatnonzero(values % 1):
            raise self.error(bad, f"{column} is {values[bad]:g}. Write a whole number.")
        return values.astype(np.int64)

    def sort_by(self, column: str) -> "Table":
        """Put the rows in the order of an index that runs from 1 without gaps."""
        index = self.integers(column, 1)
        order = np.argsort(index, kind="stable")
        for at in np.flatnonzero(index[order] != np.arange(1, len(index) + 1)):
            raise self.error(
                order[at],
                f"{column} is {index[order[at]]} where {at + 1} is due. Number the rows from 1, "
                "without gaps or repeats.",
            )
        self.rows, self.lines = [self.rows[i] for i in order], [self.lines[i] for i in order]
        return self


def _is_remark(row: list[str], header: list[str]) -> bool:
    """JEMSS passes over a row whose first cell is empty. One with numbers is more likely a slip."""
    numbers = any(cell.strip()[:1].isdigit() for cell in row)
    return any(header[:1]) and not row[0].strip() and not numbers


def read_tables(raw: bytes, source: str, titles: list[str], notes: list[str]) -> list[Table]:
    """The tables with these titles, in this order. Any other table is named in `notes`."""
    text = decode(raw, source)
    sample = text[:4000].split("\n")
    # Decimal commas can outnumber the real separator, but it is on the header rows too.
    separator = max(";\t,|", key=lambda mark: sum(mark in line for line in sample))
    wanted = {_key(title): Table(source, separator != ",") for title in titles}
    table, after_blank = None, False
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if not any(cell.strip() for cell in row):
                after_blank = True
                continue
            first = next(cell.strip() for cell in row if cell.strip())
            if first.startswith("#"):
                continue
            title = None  # a row of values starts with a number, and is no title
            if not (table and table.rows and not after_blank and first[:1].isdigit()):
                title = next((key for key in map(_key, row) if key in wanted), None)
            if not title and table and _is_remark(row, table.header):
                after_blank = True
                continue
            if title and not wanted[title].header:
                table = wanted[title]
            elif table is not None and not table.header:
                table.header = [_key(cell) for cell in row]
            elif first[:1].isalpha() and after_blank and not any(row[2:]) and table is not None:
                notes.append(f"{source}: the table '{first}' is not supported and was left out.")
                table = None
            elif table is not None and not (first[:1].isalpha() and _key(first) == table.header[0]):
                table.rows.append(row)
                table.lines.append(reader.line_num)
            after_blank = False
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Save it as CSV.") from None
    for title, table in zip(titles, wanted.values(), strict=True):
        if not table.rows:
            raise InputError(
                f"{source}: no table '{title}'. It needs a row with that title, a header row, "
                "and at least one row of values."
            )
    return list(wanted.values())
