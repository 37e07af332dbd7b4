"""What a log shows that no fit can mend: impossible speeds, and the questions that it cannot answer."""

import numpy as np
from scipy.spatial import KDTree

from ...city.model import City
from ...city.practice import Question
from ...city.verdict import Part
from .calibration import logged_trips
from .dispatches import Dispatches

_FASTEST_KMH = 100  # as the crow flies
_NEARER = 0.15  # of trips, which may have begun nearer to the call than any station is
_LOOSE = 0.45  # the scatter of trips beyond which places explain little of them
_PLACES_A_STATION = 4  # with fewer, a log cannot show which calls a station is near


def impossible_speeds(city: City, d: Dispatches) -> list[str]:
    """It is judged on the log alone, as a fit can always make its crews fast enough."""
    trips = logged_trips(d, city)
    km = KDTree(city.station_places).query(city.demand.xy[d.point[trips > 0]])[0]
    share = np.mean(60 * km / trips[trips > 0] > _FASTEST_KMH) if len(km) else 0
    reason = (
        f"Stations: they do not explain the trips. Even from the nearest one, {share:.0%} of the logged "
        f"trips need over {_FASTEST_KMH} km/h as the crow flies. List every station, add any street "
        "posts with --posts, and check the column for on_scene. If crews do drive that fast, "
        "judge the city by the other figures."
    )
    return [reason] * bool(share > _NEARER)


def unanswerable(city: City, parts: dict[str, Part], mapped: bool) -> dict[Question, str]:
    """`parts` are the verdict's. Travel is `mapped` if it came from roads or a matrix."""
    found: dict[Question, str] = {}
    if not mapped:
        found["sites"] = (
            "Without roads it cannot tell a good corner from a poor one. Give --roads or --matrix."
        )
    if "districts" in parts and parts["districts"].off:
        found["sites"] = (
            f"Its districts' late shares are {100 * parts['districts'].error:.0f} points from the "
            "log's, beyond chance. Check the stations' places, and give --roads, --today and --posts."
        )
    if (places := len(city.demand.xy)) < _PLACES_A_STATION * len(city.service.stations):
        found["policy"] = found["sites"] = (
            f"Its calls come from too few places ({places}) to show which lie near a station. "
            "Give each call's own coordinates, or smaller areas."
        )
    scatter = city.service.priorities[0].scatter
    if scatter and (sd := scatter.table()[:-1].std()) > _LOOSE:
        found["policy"] = found["sites"] = (
            f"Where crews wait explains little of the logged trips, which scatter by {sd:.0%}. "
            "Give the places where they really wait, with --stations and --posts."
        )
    if (load := parts.get("load")) and load.off:
        found["load"] = (
            f"Each further busy crew adds {load.predicted:.2f} minutes to its urgent trips, and "
            f"{load.logged:.2f} to the logged ones. Give the real crews with --roster."
        )
    return found
