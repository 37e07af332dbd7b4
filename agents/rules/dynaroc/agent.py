"""`dynaroc`: keep every zone's preparedness above a floor, by the shortest relocations."""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from ambulance_gym import CityAgent, CityTask, Expected, Settings, Training

from ..plans import plan_fields
from .search import Search, decide


@lru_cache(maxsize=8)
def _zones(task: CityTask, count: int, least_minutes: float) -> dict[str, np.ndarray]:
    """Squares of a grid over the demand. c_j is a zone's demand as a share of the heaviest's."""
    demand = task.city.demand
    rates, side = demand.point_rates(), math.sqrt(np.prod(np.ptp(demand.xy, axis=0) + 0.01) / count)
    live = rates > 0
    zone = np.unique(demand.xy[live] // side, axis=0, return_inverse=True)[1].ravel()
    weight = np.bincount(zone, rates[live])
    to_points = task.city.travel_times()[:, live] * rates[live]
    minutes = (np.array([np.bincount(zone, row) for row in to_points]) / weight).T
    minutes = np.maximum(minutes, least_minutes).astype(np.float32)
    nearest = np.argsort(minutes, axis=1, kind="stable")
    closeness = weight.max() / weight[:, None] / np.take_along_axis(minutes, nearest, axis=1)
    return {"minutes": minutes, "nearest": nearest.astype(np.uint16), "closeness": closeness}


class DynarocSettings(Settings):
    p_min: NonNegativeFloat | None = None
    """The preparedness that every zone should have. If left out, training chooses it."""
    closest: int = Field(7, ge=1, le=5000)
    """L, the ambulances that count towards a zone's preparedness."""
    decay: float = Field(0.5, gt=0, lt=1)
    """The weight of each of those beside the one before: γ_l = decay^(l - 1)."""
    most: int = Field(3, ge=1, le=8)
    """M, the most ambulances moved at once. The rule `moves` caps it too."""
    ambulances: PositiveInt = 3
    """n, the ambulances that the search branches on."""
    targets: PositiveInt = 2
    """m, the destinations tried for each of them."""
    zones: int = Field(200, ge=1, le=100_000)
    """The number of squares in the grid over the demand."""
    least_minutes: PositiveFloat = 1.0
    """The floor on a travel time, in minutes."""
    partial: bool = True
    """Whether to make the one move that helps most, when no plan mends every zone."""


class Dynaroc(CityAgent):
    """Give it `moves`, `dispatch: free` and `escalate_after` in the rules for the whole method."""

    Settings = DynarocSettings
    relocates = needs_moves = True

    def expected_arrays(self) -> dict[str, Expected]:
        return {"p_min": Expected((), 0)}

    def policy(self) -> Search:
        settings, fleet, stations = self.settings, self.task.ambulances, self.task.stations
        return Search(
            decide=decide.address,
            gamma=np.r_[0, np.cumsum(settings.decay ** np.arange(settings.closest))],
            floor=self.tuned("p_min", 0.4),
            **{k: getattr(settings, k) for k in ("most", "ambulances", "targets", "partial")},
            crews=np.zeros(stations),
            room=np.zeros(stations),
            relief=np.zeros(stations),
            trip=np.zeros((fleet, stations)),
            trial=np.zeros(fleet),
            rank=np.zeros((settings.most, fleet, stations)),
            chosen=np.zeros((settings.most, 4)),
            **_zones(self.task, settings.zones, settings.least_minutes),
            **plan_fields(self.task),
        )

    def train(self, training: Training) -> None:
        grid = (0.1, 0.2, 0.277, 0.6, 0.923)
        self.having(p_min=self.tuned("p_min", 0.4)).choose_on_grids(training, [("p_min", grid)])
