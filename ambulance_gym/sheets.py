"""Reading a table as people save it: any encoding, separator or workbook, with titles and gaps."""

import csv
import io
import itertools
import math
import operator
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np
import polars as pl

from .errors import InputError, suggest
from .files import DAMAGE, MAX_FILE_BYTES, decode, plain, read_bytes

MAX_ROWS = 5_000_000
Roles = Mapping[
    str, Sequence[str]
]  # for each column that is wanted, the names it may have besides its own
Rows = Iterator[tuple[int, Sequence[str]]]
_HEADER_WITHIN = 50  # rows
_BLANKS = ["", "na", "n/a", "nan", "null", "none", "-", "–", "—", "#n/a", "?"]


def simplified(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    kept = "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum())
    return kept or name.strip()


@dataclass
class Sheet:
    """Trimmed text, null where blank, under the name of each role that was found."""

    source: str
    frame: pl.DataFrame
    lines: np.ndarray
    names: dict[str, str]  # each role's column, as the file names it
    unused: list[str]
    row_word: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, role: str) -> bool:
        return role in self.names

    def error(self, row: SupportsIndex, problem: str) -> InputError:
        return InputError(
            f"{self.source}, {self.row_word} {self.lines[operator.index(row)]}: {problem}"
        )

    def describe_columns(self) -> str:
        used = [
            role if simplified(role) == simplified(name) else f"{name} as {role}"
            for role, name in self.names.items()
        ]
        return f" ({', '.join(used)}" + (
            f"; not used: {', '.join(self.unused)})" if self.unused else ")"
        )

    def text(self, role: str) -> pl.Series:
        if self.has(role):
            return self.frame[role]
        return pl.Series(role, [None], pl.String).new_from_index(0, len(self))

    def parsed(self, role: str) -> np.ndarray:
        """Numbers, with NaN for a cell that is blank or no number. A lone comma is a decimal one."""
        text = self.text(role).str.replace_all(r"[\s'’°]", "").str.replace("−", "-")
        comma_last = text.str.contains(r"^[^,]*,\d*([eE][-+]?\d+)?$")
        european = text.str.replace_all(".", "", literal=True).str.replace(",", ".")
        plain = european.zip_with(comma_last.fill_null(False), text.str.replace_all(",", ""))
        values = plain.cast(pl.Float64, strict=False).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)

    def numbers(
        self, role: str, low: float = -math.inf, blank: float | None = None, whole: bool = False
    ) -> np.ndarray:
        """Numbers that must be there, unless `blank` says what an empty cell means."""
        values, empty = self.parsed(role), self.text(role).is_null().to_numpy()
        good = (values >= low) & ((values % 1 == 0) & (values < 1e9) | (not whole))
        for row in np.flatnonzero(~good & ~(empty & (blank is not None))):
            found = "empty" if empty[row] else f"'{self.text(role)[int(row)]}'"
            wanted = "a whole number" if whole else "a number"
            wanted += f" of {low:g} or more" if low > -math.inf else ""
            raise self.error(row, f"{self.names.get(role, role)} is {found}. Write {wanted}.")
        return values if blank is None else np.where(empty, blank, values)


def _separator(text: str) -> str:
    """The one that splits the most lines into the same number of cells."""
    lines = text[:200_000].split("\n")[:200]

    def evenness(mark: str) -> tuple[int, bool]:
        widths = [
            len(row) for line in lines for row in csv.reader([line[:100_000]], delimiter=mark)
        ]
        counts = np.bincount([0, *widths])[2:]
        return int(counts.max(initial=0)), mark != ","  # decimal commas can be just as even

    return max(",;\t|", key=evenness)


def _text_rows(raw: bytes, path: Path) -> Rows:
    text = decode(raw, path)
    declared = re.match(r'"?sep=(.)"?\n', text)
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    separator = declared[1] if declared else _separator(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error:
        raise InputError(
            f"{path}, line {reader.line_num}: a quote is never closed. Close it."
        ) from None


def as_text(value: Any) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else plain(str(value))


def _workbook_rows(raw: bytes, path: Path) -> Iterator[Rows]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacks to over 2 GB. Save it as CSV.")
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except InputError:
        raise
    except (*DAMAGE, SyntaxError):
        raise InputError(f"{path}: is not a readable workbook. Save it as xlsx or CSV.") from None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        yield ((line, [as_text(value) for value in row]) for line, row in rows)


def _match(header: Sequence[str], roles: Roles, columns: Mapping[str, str]) -> dict[str, int]:
    # A unit or remark in brackets is no part of a name, unless the name is given with it.
    columns_named: dict[str, list[int]] = {}
    for names in (header, [re.sub(r"[(\[].*", "", name) for name in header]):
        for i, name in enumerate(names):
            columns_named.setdefault(simplified(name), []).append(i)
    found: dict[str, int] = {}
    taken: set[int] = set()
    for role in sorted(roles, key=lambda role: role not in columns):
        own = [] if role.startswith("_") else [role]  # such a role is only a key
        names = [columns[role]] if role in columns else [*own, *roles[role]]
        matches = (i for name in names for i in columns_named.get(simplified(name), ()))
        if (i := next((i for i in matches if i not in taken), -1)) >= 0:
            found[role] = i
            taken.add(i)
    return found


def _collect(
    rows: Rows, header: Sequence[str], found: dict[str, int], source: str, limit: int
) -> Sheet:
    width, first = len(header), header[min(found.values())].strip()
    pick = operator.itemgetter(*found.values(), 0)
    chunks, lines, padding = [], [], [""] * width
    schema = dict.fromkeys([*found, "_first"], pl.String)
    while chunk := list(itertools.islice(rows, 50_000)):
        for line, row in chunk:
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{source}, line {line}: has more cells than the header has names. Put quotes "
                    "around a value that holds the separator, or name the extra column."
                )
        cells = [pick(row if len(row) >= width else [*row, *padding]) for _, row in chunk]
        chunks.append(pl.DataFrame(list(zip(*cells, strict=True)), schema, orient="col"))
        lines.append(np.array([line for line, _ in chunk]))
        if sum(map(len, lines)) > limit:
            raise InputError(f"{source}: has over {limit:,} rows, which is the limit. Split it.")
    frame = pl.concat(chunks) if chunks else pl.DataFrame(schema=schema)
    trimmed = pl.all().str.strip_chars(" \t\n\u200b\ufeff").str.replace(r"^'([=+@-])", "$1")
    frame = frame.select(trimmed)
    repeated = frame[min(found, key=found.__getitem__)] == first  # the header, on a later page
    remark = frame["_first"].str.contains(r"^#(\s|$)")
    frame = frame.drop("_first").select(
        pl.when(~pl.col(role).str.to_lowercase().is_in(_BLANKS)).then(role).alias(role)
        for role in found
    )
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    kept = filled & ~repeated & ~remark
    if not kept.any():
        raise InputError(f"{source}: has a header but no rows. Add some.")
    names = {role: header[i].strip() for role, i in found.items()}
    unused = [
        name.strip() for i, name in enumerate(header) if name.strip() and i not in found.values()
    ]
    return Sheet(source, frame.filter(kept), np.concatenate(lines)[kept.to_numpy()], names, unused)


def _only(
    rows: Rows, header: Sequence[str], column: str, values: Sequence[str], source: str
) -> Rows:
    found = _match(header, {"_kept": (column,)}, {})
    if not found:
        raise InputError(f"{source}: --where: no column '{column}'. {suggest(column, header)}")
    at, kept = found["_kept"], {value.strip().casefold() for value in values}
    return ((n, row) for n, row in rows if at < len(row) and row[at].strip().casefold() in kept)


def sheet_from(
    pages: Iterator[Rows],
    source: str,
    roles: Roles,
    required: Sequence[str],
    columns: Mapping[str, str] | None = None,
    limit: int = MAX_ROWS,
    fix: str = "Name it so in the header.",
    where: Mapping[str, Sequence[str]] | None = None,
) -> Sheet:
    """From the first page with a row that names the `required` roles. 'a|b' requires either."""
    columns = columns or {}
    for role in columns.keys() - roles.keys():
        raise InputError(f"{source}: --column: no role '{role}'. {suggest(role, roles)}")
    needs = [*required, *(role for role in columns if role in roles)]
    closest: tuple[int, Sequence[str], list[str]] = (-1, (), needs)
    for rows in pages:
        for _, header in itertools.islice(rows, _HEADER_WITHIN):
            found = _match(header, roles, columns)
            missing = [need for need in needs if not found.keys() & need.split("|")]
            if found and not missing:
                for column, values in (where or {}).items():
                    rows = _only(rows, header, column, values, source)
                return _collect(rows, header, found, source, limit)
            if any(header) and len(found) > closest[0]:
                closest = (len(found), header, missing)
    _, header, missing = closest
    named = [name.strip() for name in header if name.strip()][:30]
    if not named:
        raise InputError(f"{source}: is empty. Give it a header and some rows.")
    if missing[0] in columns:
        name = columns[missing[0]]
        raise InputError(f"{source}: no column '{name}'. {suggest(name, named)}")
    raise InputError(
        f"{source}: no column for {missing[0].replace('|', ' or ')} among: {', '.join(named)}. {fix}"
    )


def read_sheet(path: str | Path, roles: Roles, required: Sequence[str], **options: Any) -> Sheet:
    """A CSV file or an xlsx workbook, told apart by content. `options` are `sheet_from`'s."""
    path = Path(path).expanduser()
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file. Save it as xlsx or CSV.")
    pages = (
        _workbook_rows(raw, path) if raw.startswith(b"PK\3\4") else iter([_text_rows(raw, path)])
    )
    del raw
    return sheet_from(pages, str(path), roles, required, **options)


def indices(sheet: Sheet, role: str, names: Sequence[str], blank: int | None = None) -> np.ndarray:
    """The positions in `names` of a column that holds those names, or numbers from 1."""
    known = {str(number): number - 1 for number in range(1, len(names) + 1)}
    known |= {simplified(name): i for i, name in enumerate(names)}
    texts = sheet.text(role)

    def position(text: str) -> int:
        return known.get(simplified(re.sub(r"^(\d+)[.,]0*$", r"\1", text)), -2)

    spelt = {text: position(text) for text in texts.drop_nulls().unique()}
    found = texts.replace_strict(
        spelt, default=-2 if blank is None else blank, return_dtype=pl.Int64
    ).to_numpy()
    for row in np.flatnonzero(found == -2):
        text = texts[int(row)] or ""
        raise sheet.error(
            row,
            f"{sheet.names[role]} '{text}' is unknown. Write its name, or its number from 1 to {len(names)}.",
        )
    return np.array(found, int)
