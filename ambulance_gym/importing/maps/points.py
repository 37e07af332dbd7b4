"""A place written in one cell: a pair of numbers, WKT or GeoJSON."""

import re

import numpy as np
import polars as pl

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_DECIMAL = r"[-+]?\d+\.\d+"
_END = r"\s*[)\]]?\s*$"
# Each form names its numbers: x and y where it says which is which, and else a and b.
_FORMS = (
    rf"point\s*z?m?\s*\(+\s*(?P<x>{_NUMBER})[\s,]+(?P<y>{_NUMBER})",
    rf"coordinates\W*?:\s*\[\s*(?P<x>{_NUMBER})\s*,\s*(?P<y>{_NUMBER})",
    rf"\b(?:lat|latitude|y)\b\W*?(?P<y>{_NUMBER}).*\b(?:lng|lon|long|longitude|x)\b\W*?(?P<x>{_NUMBER})",
    rf"\b(?:lng|lon|long|longitude|x)\b\W*?(?P<x>{_NUMBER}).*\b(?:lat|latitude|y)\b\W*?(?P<y>{_NUMBER})",
    rf"(?P<y>{_DECIMAL})[\s°]*(?P<ns>[ns])[\s,;]*(?P<x>{_DECIMAL})[\s°]*(?P<ew>[ew]){_END}",
    rf"[(\[]\s*(?P<a>{_NUMBER})°?\s*[,;]\s*(?P<b>{_NUMBER})°?\s*[)\]]\s*$",
    rf"(?:^|[^\d.+-])(?P<a>{_DECIMAL})°?[\s,;/|]+(?P<b>{_DECIMAL})°?{_END}",
    rf"^[(\[]?(?P<a>[-+]?\d+,\d{{3,}})[,;]?[\s;]+(?P<b>[-+]?\d+,\d{{3,}}){_END}",
    r"^(?P<a>\d{5,8})[,; ]+(?P<b>\d{5,8})$",
)
_SHAPE = r"polygon|linestring"
_ANY = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", form) for form in (_SHAPE, *_FORMS)), re.S)


def is_point(text: str) -> bool:
    return bool(_ANY.search(text[:500].lower().replace("−", "-")))


def _middle(shape: str) -> np.ndarray:
    corners = np.array(re.findall(rf"[(\[,]\s*({_NUMBER})[\s,]+({_NUMBER})", shape), float)
    return (corners.min(axis=0) + corners.max(axis=0)) / 2 if len(corners) else np.full(2, np.nan)


def read_points(text: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's two numbers, and whether the cell leaves their order open. If not, x is first."""
    text = text.str.to_lowercase().str.replace_all("−", "-").fill_null("")
    values, open_order = np.full((len(text), 2), np.nan), np.zeros(len(text), bool)
    shapes = text.str.contains(_SHAPE).to_numpy()
    for row in np.flatnonzero(shapes):
        values[row] = _middle(text[int(row)])
    left = ~shapes
    for form in _FORMS:
        rows = left & text.str.contains(f"(?s){form}").to_numpy()
        parts = text.filter(rows).str.extract_groups(f"(?s){form}").struct.unnest()
        for axis, name in enumerate("ab" if "a" in parts else "xy"):
            number = parts[name].str.replace(",", ".", literal=True)
            values[rows, axis] = number.cast(pl.Float64, strict=False).to_numpy()
        if "ns" in parts:
            negative = np.c_[parts["ew"] == "w", parts["ns"] == "s"]
            values[rows] = np.abs(values[rows]) * np.where(negative, -1, 1)
        open_order[rows] = "a" in parts
        left &= ~rows
        if not left.any():
            break
    return np.where(np.isfinite(values), values, np.nan), open_order
