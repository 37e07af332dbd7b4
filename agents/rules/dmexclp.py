"""`dmexclp`: send the freed ambulance where it adds the most expected cover."""

from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ambulance_gym import CityAgent, Expected, Settings, Training
from ambulance_gym.toolkit import (
    MOVE,
    NONE,
    STATION,
    Policy,
    Sim,
    ambulance_action,
    callback,
    has_room,
    hour_of_week,
    is_free,
    kernel,
    minutes_to_station,
    scalar,
)

from .cover import ExpectedCover, catch_up, cover_fields, gain_at, hold, price_cells

_Q = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
_RADII = (0.5, 0.65, 0.8, 1.25)  # as shares of the deadline


class _Rule(ExpectedCover):
    threshold = scalar(float)
    round = scalar(int)  # this and the next: when it was last asked to move somebody
    asked = scalar(float)
    best_station = scalar(int)
    best_gain = scalar(float)


@kernel
def _find_station(rule: _Rule, sim: Sim, number: int) -> None:
    """The best station for this ambulance, and what it gains over the one it holds."""
    ambulance = sim.fleet[number]
    present = ambulance.station
    if present != NONE:
        hold(rule, present, -1)
    price_cells(rule, hour_of_week(sim.now))
    staying = 0.0 if present == NONE else gain_at(rule, present)
    best, most = present, -1.0 if present == NONE else staying
    for station in range(sim.world.stations):
        if has_room(sim, station) and station != present:
            gain = gain_at(rule, station)
            if gain > most or (
                gain == most
                and present == NONE
                and minutes_to_station(sim, ambulance, station)
                < minutes_to_station(sim, ambulance, best)
            ):
                best, most = station, gain
    if present != NONE:
        hold(rule, present, 1)
    rule.best_station, rule.best_gain = best, most - staying


@kernel
def _find_move(rule: _Rule, sim: Sim) -> int:
    action, most = sim.default, rule.threshold
    for number in range(len(sim.fleet)):
        if is_free(sim.fleet[number]) and sim.mask[ambulance_action(sim, number)]:
            _find_station(rule, sim, number)
            if rule.best_gain > most + 1e-7:
                action, most = ambulance_action(sim, number), rule.best_gain
    return action


@callback
def _decide(rule: _Rule, sim: Sim) -> int:
    catch_up(rule, sim)
    if sim.kind == STATION:
        _find_station(rule, sim, sim.ambulance)
        return rule.best_station
    if sim.kind == MOVE and sim.after_dispatch and (rule.round, rule.asked) != (sim.round, sim.now):
        rule.round, rule.asked = sim.round, sim.now
        return _find_move(rule, sim)
    return sim.default


class DmexclpSettings(Settings):
    """Training chooses whichever of these is left out, on the validation seeds."""

    q: float | None = Field(None, ge=0, lt=1)
    """The chance that an ambulance is busy."""
    radius: PositiveFloat | None = None
    """Minutes of response within which a station covers a place."""
    threshold: NonNegativeFloat | None = None
    """The least gain in expected cover for which an ambulance is moved."""


class Dmexclp(CityAgent):
    """Where the rules allow moves, it also makes the best single move after each dispatch.

    A move's importance is its gain in expected cover, as a share of the demand.
    """

    Settings = DmexclpSettings
    relocates = True

    def expected_arrays(self) -> dict[str, Expected]:
        return {"q": Expected((), 0, 1), "radius": Expected((), 0), "threshold": Expected((), 0)}

    def _values(self) -> dict[str, float]:
        defaults = {"q": 0.3, "radius": self.task.deadline, "threshold": 0.0}
        return {name: self.tuned(name, default) for name, default in defaults.items()}

    def policy(self) -> Policy:
        values = self._values()
        fields = cover_fields(self.task, values["radius"], values["q"])
        return _Rule(decide=_decide.address, threshold=values["threshold"], **fields)

    def train(self, training: Training) -> None:
        grids: list[tuple[str, Any]] = [("q", _Q)]
        grids.append(("radius", self.task.deadline * np.array(_RADII)))
        if self.task.rules.moves:
            grids.append(("threshold", (0.003, 0.01, 0.02, 0.04, 0.08, 1.0)))
        self.having(**self._values()).choose_on_grids(training, [*grids, ("q", _Q)])
