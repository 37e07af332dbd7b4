"""What OpenStreetMap's tags allow an ambulance, and at what speed."""

import re
from typing import Any

# km/h where a road has no speed limit in the data.
SPEEDS = {
    "motorway": 100, "trunk": 80, "primary": 60, "secondary": 55, "tertiary": 50,
    "unclassified": 40, "residential": 35, "living_street": 15, "road": 35, "busway": 45,
    "motorway_link": 60, "trunk_link": 50, "primary_link": 45, "secondary_link": 45,
    "tertiary_link": 40,
}  # fmt: skip
_MPH = 1.609344
# Limits given by a kind of road, as in DE:urban: the usual one, and the countries that differ.
_ZONES: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (50, {30: "be-bru", 60: "ru by kz uz", 30 * _MPH: "gb uk"}),
    "rural": (90, {70: "be-vlg se", 80: "ch dk fi fr nl no", 100: "at de", 60 * _MPH: "gb uk"}),
    "trunk": (100, {110: "cz fr hu it ua"}),
    "motorway": (130, {110: "by no ru se", 120: "be ch es fi pt", 140: "pl", 70 * _MPH: "gb uk"}),
    "nsl_restricted": (30 * _MPH, {}),
    "nsl_single": (60 * _MPH, {}),
    "nsl_dual": (70 * _MPH, {}),
    "bicycle_road": (30, {}),
    "living_street": (20, {7: "at de"}),
    "walk": (7, {}),
}
_LIMITS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
_USERS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the narrowest decides
_FIXED = ("bollard", "block", "jersey_barrier", "cycle_barrier", "debris", "planter", "wall")


def _kmh(text: str) -> float:
    """0 for text that gives no limit. Of several, the first."""
    text = re.split(r"[;|]", text)[0].strip().lower()
    if number := re.match(r"(\d+(?:\.\d+)?)\s*(mph|knots)?", text):
        return float(number[1]) * {"mph": _MPH, "knots": 1.852}.get(number[2], 1)
    country, _, zone = text.partition(":") if ":" in text else ("", "", text)
    if number := re.fullmatch(r"(?:zone|urban|rural)?:?(\d+)", zone):
        return float(number[1]) * (_MPH if country in ("gb", "uk", "us") else 1)
    usual, others = _ZONES.get(zone, (0, {}))
    return next((kmh for kmh, countries in others.items() if country in countries.split()), usual)


def speed_limit(tags: Any, direction: str) -> float | None:
    """`direction` is forward or backward."""
    texts = (tags.get(key) for key in (f"maxspeed:{direction}", *_LIMITS))
    return next((kmh for text in texts if text and 3 <= (kmh := _kmh(text)) <= 200), None)


def _permitted(tags: Any, direction: str = "") -> bool | None:
    """None where the tags do not say."""
    if tags.get("emergency") in ("yes", "designated"):
        return True
    said = (tags.get(f"{user}:{direction}") or tags.get(user) for user in _USERS)
    return next((value != "no" for value in said if value), None)


def may_drive(tags: Any, direction: str) -> bool:
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    said = (tags.get(key) for key in ("oneway:emergency", "oneway:motor_vehicle", "oneway"))
    oneway = next(filter(None, said), "yes" if implied else "no")
    against = ("-1", "reverse") if direction == "forward" else ("yes", "true", "1")
    return oneway not in against and _permitted(tags, direction) is not False


def blocks(tags: Any) -> bool:
    """Whether a node with a `barrier` closes its road."""
    if tags.get("bollard") in ("removable", "rising", "foldable", "flexible"):
        return False
    permitted = _permitted(tags)
    return tags["barrier"] in _FIXED if permitted is None else not permitted
