"""The operating rules that a config switches."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from ..formats.spec import Spec


class Rules(Spec):
    dispatch: Literal["closest", "free"] = "closest"  # free: the agent chooses the ambulance
    dispatch_driving: bool = True  # an ambulance on its way to a station can take a call
    diversion: bool = False  # so can one on its way to a call of lower priority
    moves: NonNegativeInt = 0  # free ambulances the agent may move after a dispatch or a release
    move_budget: PositiveFloat | None = None  # such moves for each crew and day
    capacities: bool = True
    max_per_station: PositiveInt | None = None
    hospital: Literal["nearest", "drawn"] = "nearest"
    priorities: bool = True  # false: the queue is first come, first served
    escalate_after: PositiveFloat | None = None  # minutes of waiting for each rise in priority
    shifts: bool = True
    travel_noise: float = Field(0.0, ge=0, le=2)  # a trip's coefficient of variation
    replay: bool = False  # take the calls from the city's log
