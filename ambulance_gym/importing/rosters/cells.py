"""Times of day, lengths of shifts and days of the week, as people write them. In minutes."""

import re
from collections.abc import Iterable

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY = 1440
Span = tuple[int, int]  # a start and a length

_TO = r"\s*(?:[-‐‑‒–—−~→]+|\b(?:to|till|until|through|thru)\b)\s*"
_AND = r"\s*(?:[,;/&+\n]|\band\b)\s*"
_HOURS = r"(?:h|hrs?|hours?)\.?"
_NUMBER = re.compile(r"\d{1,4}(?:[.,]\d+)?(?:[eE]\+0\d)?|[.,]\d+")
_ALL_DAY = re.compile(rf"24 ?{_HOURS}|24 ?[/x] ?7|all day")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.,h]?(\d\d))?(?::(\d\d(?:[.,]\d+)?))?" rf" ?(?:([ap])\.? ?(?:m\.?)?|{_HOURS})?"
)
# A workbook gives a time of 24:00 or more as a count of days, or as a date at its epoch.
_WORKBOOK = re.compile(r"(?:(\d) days?, |(?:1899-12-3[01]|190[04]-01-0(\d))[t ])(\d\d?):(\d\d).*")
_WORDS = {"noon": 720, "midday": 720, "12 noon": 720, "midnight": 0, "12 midnight": 0}
_GROUPS = {
    r"daily|every ?day|all(?: days| week)?|7 days(?: a week)?|24 ?[/x] ?7": "mon-sun",
    r"week ?days?|work(?:ing )?days?|m ?- ?f": "mon-fri",
    r"week[ -]?ends?": "sat-sun",
}


class UnreadableError(ValueError):
    """What is wrong with a cell, and the fix. The caller adds the place."""


def _tidy(text: str) -> str:
    return re.sub(r"[^\S\n]+", " ", text.casefold()).strip()


def number(text: str) -> float | None:
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def are_day_fractions(cells: Iterable[str]) -> bool:
    """Whether the bare numbers among these times count days, as a workbook's do."""
    values = [value for value in map(number, cells) if value is not None]
    return any(0 < value < 1 for value in values) and max(values) < 2


def _from_fraction(days: float, text: str) -> int:
    minutes = days * DAY
    if abs(minutes - 5 * round(minutes / 5)) < 0.75:  # three decimals are this exact
        return 5 * round(minutes / 5)
    if len(text) > 5:
        return round(minutes)
    raise UnreadableError(f"'{text}' is too rough for a fraction of a day. Write it like 07:30.")


def _from_workbook(text: str) -> int | None:
    if not (found := _WORKBOOK.fullmatch(text)):
        return None
    return int(found[1] or found[2] or 0) * DAY + int(found[3]) * 60 + int(found[4])


def read_time(written: str, fractions: bool = False) -> int:
    """Minutes after midnight."""
    text = _tidy(written)
    if (minutes := _WORDS.get(text, _from_workbook(text))) is not None:
        return minutes % DAY
    if (value := number(text)) is not None:
        if fractions or (value < 1 and len(text) > 4 and text[1] in ".,"):
            return _from_fraction(value, text) % DAY
        if re.search(r"[.,](25|50)$|^0[.,]5$", text):
            raise UnreadableError(f"'{written}' could be two times of day. Write it like 07:30.")
    # Half past is 7.5 in hours, and 7.3 once a workbook has dropped the zero of 7.30.
    text = re.sub(r"[.,][35]$", ":30", re.sub(r"[.,]0+$", "", text))
    if found := _CLOCK.fullmatch(text):
        hour, minute, half = int(found[1]), int(found[2] or 0), found[4]
        fits = hour <= 12 or (half == "p" and hour < 24) if half else hour * 60 + minute <= DAY
        if fits and minute < 60:
            hour = hour % 12 + 12 * (half == "p") if half else hour
            return (hour * 60 + minute + (int((found[3] or "0")[:2]) >= 30)) % DAY
    raise UnreadableError(f"'{written}' is not a time of day. Write it like 07:00 or 7pm.")


def read_length(written: str, fractions: bool = False) -> int:
    text = _tidy(written)
    bare = re.sub(rf" ?{_HOURS}$", "", text)
    minutes = DAY if _ALL_DAY.fullmatch(text) else _from_workbook(text)
    if found := re.fullmatch(r"(\d{1,3})(?:[:h]|[.,](?=15|30|45))([0-5]\d)(?::00)?", bare):
        minutes = int(found[1]) * 60 + int(found[2])
    elif (value := number(bare)) is not None:
        in_days = bare == text and (value < 1 or (fractions and value <= 2))
        minutes = _from_fraction(value, text) if in_days else round(value * 60)
    if minutes is None or not 0 < minutes <= 7 * DAY:
        raise UnreadableError(f"'{written}' is not a shift's length. Write hours, from 1 to 168.")
    return minutes


def between(start: str, end: str, fractions: bool = False) -> Span:
    """An end at or before the start is on the next day."""
    first = read_time(start, fractions)
    length = (read_time(end, fractions) - first) % DAY or DAY
    texts = [_tidy(start), _tidy(end)]
    open_ended = [bool(re.fullmatch(r"([1-9]|1[0-2])([:.]\d\d?)?", text)) for text in texts]
    on_12_hours = all(
        is_open or re.search(r"[ap]\.? ?(m\.?)?$|noon|mid", text)
        for is_open, text in zip(open_ended, texts, strict=True)
    )
    if 16 * 60 < length < DAY and any(open_ended) and on_12_hours and not fractions:
        raise UnreadableError(
            f"{start} to {end} would be {length / 60:g} hours. Add am and pm, or write both on "
            "the 24-hour clock, like 09:00 and 17:00."
        )
    return first, length


def is_span(text: str) -> bool:
    return bool(re.search(rf"\w\.?{_TO}\w", _tidy(text))) and not _WORKBOOK.fullmatch(_tidy(text))


def read_spans(written: str) -> list[Span]:
    """One or more of '07:00-19:00', or '24h'."""
    text = _tidy(written)
    if _ALL_DAY.fullmatch(text):
        return [(0, DAY)]
    several = len(re.split(_TO, text)) > 2
    pairs = [re.split(_TO, part) for part in (re.split(_AND, text) if several else [text])]
    if any(len(pair) != 2 for pair in pairs):
        raise UnreadableError(f"'{written}' is not a shift's hours. Write them like 07:00-19:00.")
    return [between(start, end) for start, end in pairs]


def day_named(word: str) -> int | None:
    """The day that two or more letters begin, such as 'Sa', 'Thurs' or 'Mondays'."""
    for stem in (word.casefold(), word.casefold().removesuffix("s")):
        for day, name in enumerate(DAY_NAMES):
            if len(stem) > 1 and name.startswith(stem):
                return day
    return None


def read_days(written: str) -> list[int]:
    """Monday is 0. Blank is every day."""
    text = _tidy(written).replace(".", " ").strip() or "daily"
    for words, days in _GROUPS.items():
        text = re.sub(rf"\b(?:{words})\b", days, text)
    found: set[int] = set()
    for part in re.sub(_AND, " ", re.sub(_TO, "-", text)).split() or [""]:
        ends = [day_named(word) for word in part.split("-")]
        known = [day for day in ends if day is not None]
        if len(known) < len(ends):
            raise UnreadableError(
                f"cannot read the days '{written}'. Write them like Mon-Fri, Sat/Sun or daily."
            )
        if len(known) == 2:
            known = [(known[0] + n) % 7 for n in range((known[1] - known[0]) % 7 + 1)]
        found.update(known)
    return sorted(found)
