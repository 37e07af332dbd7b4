"""Whether a unit took a patient, and to which hospital, from the words that logs use."""

import re

import polars as pl

from ...formats.sheets import Sheet
from ..account import Account

_NOBODY = re.compile(
    r"^(no|n|false|nil|not applicable|ama|rma|doa|goa|utl|dnt)$"
    r"|\b(no|not|non|without) ?(patient |pt |ems |be )?(transp|trans\b|convey|taken|destination|hospital)"
    r"|\bno (patient|pt|merit|trace|treatment)|\brefus|\bdeclin|\bcancel|\bst(oo|an)d ?(down|by)"
    r"|\b(treat\w*|see|hear) (and )?(releas|refer|discharg|treat|left)|\bagainst medical advice"
    r"|\b(left|treated|discharged|released|dead|died|gone) (at|on) (scene|home|arrival)"
    r"|\bunable to locate|\b(deceased|pronounced|unfounded|hoax|false (alarm|call))\b"
)
_UNKNOWN = re.compile(r"^(unk|unknown|missing|not (known|recorded|reported|available|stated))$")
_TAKEN = re.compile(r"^(1|y|yes|true|t)$|\b(transport|convey)")


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold().removesuffix(".0")))


def _said(text: str) -> bool | None:
    words = _words(text)
    if words in ("0", "f") or _NOBODY.search(words):
        return False
    return True if _TAKEN.search(words) else None


def read_outcomes(sheet: Sheet, account: Account) -> pl.DataFrame:
    """Each row's `hospital` and `transported`, null where the log does not say."""
    hospital, flag = sheet.text("hospital"), sheet.text("transported")
    names = hospital.drop_nulls().unique().sort()
    nobody = [name for name in names if _words(name) == "0" or _NOBODY.search(_words(name))]
    unknown = [name for name in names if _UNKNOWN.match(_words(name))]
    stayed = hospital.is_in(nobody).fill_null(False)
    if nobody:
        account.assumed.append(
            f"{stayed.sum():,} rows whose {sheet.names['hospital']} is "
            f"{' or '.join(map(repr, nobody[:5]))}{' or the like' * (len(nobody) > 5)} had no transport."
        )
    meanings = {text: _said(text) for text in flag.drop_nulls().unique()}
    said = flag.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
    account.put_aside(
        f"values: {sheet.names.get('transported')} is neither yes nor no",
        sheet.lines[(flag.is_not_null() & said.is_null()).to_numpy()],
    )
    named = hospital.is_not_null() & ~hospital.is_in(nobody + unknown)
    return pl.select(
        hospital=pl.when(named).then(hospital),
        transported=pl.coalesce(said, pl.when(named).then(True).when(stayed).then(False)),
    )
