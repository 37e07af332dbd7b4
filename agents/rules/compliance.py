"""`compliance`: for each number of free ambulances, the stations that they should hold."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from ambulance_gym import CityAgent, Expected, InputError, Settings, Task, Training
from ambulance_gym.location.cover_models import mexclp, nearest_sets
from ambulance_gym.toolkit import (
    DISPATCH,
    NONE,
    Sim,
    array,
    callback,
    kernel,
    merged_cover,
    minutes_to_station,
)

from .plans import Planner, assign, begin_plan, follow_plan, plan_fields
from .station_files import compliance_rows, read_compliance

_TIE_BREAK = 1e-4  # as q: single cover decides, and double cover settles its ties


class _Table(Planner):
    wanted = array(np.int32, 2)  # (free ambulances, station)
    movers = array(np.int64)  # this and the rest: scratch for the assignment, counted from 1
    places = array(np.int64)
    row_of = array(np.int64)
    cost = array(np.float64, 2)
    work = array(np.float64, 2)


@kernel
def _plan(table: _Table, sim: Sim) -> None:
    """Fill the table's places with the least driving in all.

    An ambulance at a station that has none to spare stays: by the triangle inequality, a chain
    of moves through that station would drive no less.
    """
    freed = NONE if sim.moving else sim.ambulance
    wanted = table.wanted[sim.crews.sum() + (freed != NONE)]
    size = places = 0
    for station in range(len(wanted)):
        spare = sim.crews[station] - wanted[station]
        for _ in range(wanted[station] if spare > 0 else -spare):
            places += 1
            table.places[places] = station
    for number in range(len(sim.fleet)):
        held = sim.fleet[number].station
        table.movers[size + 1] = number
        size += (number == freed) | (held != NONE and sim.crews[held] > wanted[held])
    if size == 1:
        table.goal[table.movers[1]] = table.places[1]
        return
    for i in range(1, size + 1):
        ambulance = sim.fleet[table.movers[i]]
        for j in range(1, size + 1):
            station = table.places[j]
            staying = station == ambulance.station
            table.cost[i, j] = 0 if staying else minutes_to_station(sim, ambulance, station)
            if table.movers[i] == freed and not sim.mask[station]:
                table.cost[i, j] += 1e6
    assign(table.cost, size, table.row_of, table.work)
    for j in range(1, size + 1):
        table.goal[table.movers[table.row_of[j]]] = table.places[j]


@callback
def _decide(table: _Table, sim: Sim) -> int:
    if sim.kind != DISPATCH and begin_plan(table, sim):
        _plan(table, sim)
    return follow_plan(table, sim)


class ComplianceSettings(Settings):
    criterion: Literal["expected", "single", "median"] = "expected"
    """What each row is best in: `expected` cover, `single` cover, or `median` for the least mean
    response."""
    nested: bool = True
    """Whether each row adds one station to the row before."""
    q: float | None = Field(None, ge=0, lt=1)
    """The chance that an ambulance is busy. If left out, training chooses it."""
    radius: PositiveFloat | None = None
    """Minutes of response within which a station covers a place. If left out, training chooses
    it."""
    table: Annotated[
        tuple[tuple[PositiveInt, ...], ...] | None, BeforeValidator(read_compliance)
    ] = None
    """Your own table, or its file. Row n lists the stations, from 1, for n free ambulances."""


class Compliance(CityAgent):
    """Without moves in the rules, only the freed ambulance follows the table."""

    Settings = ComplianceSettings
    relocates = needs_moves = True

    def __init__(self, task: Task, settings: Any = None) -> None:
        super().__init__(task, settings)
        self._given = None if self.settings.table is None else self._checked(self.settings.table)

    def expected_arrays(self) -> dict[str, Expected]:
        table = Expected((None, self.task.stations), 0, whole=True)
        return {"q": Expected((), 0, 1), "radius": Expected((), 0), "table": table}

    def check_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().check_learned(arrays)
        counts = np.sum(arrays.get("table", [[0]]), axis=1)
        if (counts != np.arange(len(counts))).any():
            raise InputError("a row of the array 'table' places too many or too few ambulances")

    def _checked(self, rows: tuple[tuple[int, ...], ...]) -> np.ndarray:
        world, fleet = self.task.world, self.task.ambulances
        if len(rows) < fleet:
            raise InputError(
                f"table: has {len(rows)} rows. Give one for 1 to {fleet} free ambulances."
            )
        table = np.zeros((fleet + 1, world.stations), int)
        for count, stations in enumerate(rows[:fleet], 1):
            if len(stations) != count or max(stations) > world.stations:
                raise InputError(
                    f"table, row {count}: give {count} stations from 1 to {world.stations}."
                )
            table[count] = np.bincount(np.array(stations) - 1, minlength=world.stations)
            for station in np.flatnonzero(table[count] > world.capacity):
                raise InputError(
                    f"table, row {count}: more ambulances than places at station {station + 1}. Move one."
                )
        return table

    def _build(self, q: float, radius: float) -> np.ndarray:
        task, capacity, fleet = self.task, self.task.world.capacity, self.task.ambulances
        rates = task.call_rates()
        if self.settings.criterion == "median":
            covers, weights = nearest_sets(task.response_times(), rates, task.stations)
        else:
            covers, weights = merged_cover(task.cover(radius), rates)
        q = q if self.settings.criterion == "expected" else _TIE_BREAK
        table = np.zeros((fleet + 1, task.stations), int)
        if not self.settings.nested:
            for count in range(1, fleet + 1):
                table[count] = mexclp(covers, weights, capacity, count, q, 30).crews
            return table
        # The best placement of the usual number free, then the best one more or one fewer.
        usual = int(np.clip(round(fleet * (1 - task.busy_share)), 1, fleet))
        table[usual] = mexclp(covers, weights, capacity, usual, q, 30).crews
        q = max(q, _TIE_BREAK)
        for count in range(usual + 1, fleet + 1):
            table[count] = row = table[count - 1]
            gains = covers @ (weights * q ** (row @ covers))
            table[count, np.where(row < capacity, gains, -1).argmax()] += 1
        for count in range(usual - 1, 0, -1):
            table[count] = row = table[count + 1]
            losses = covers @ (weights * q ** (row @ covers - 1).clip(0))
            table[count, np.where(row > 0, losses, np.inf).argmin()] -= 1
        return table

    @property
    def table(self) -> np.ndarray:
        """(free ambulances, station). It is built afresh for another fleet or other capacities."""
        if self._given is not None:
            return self._given
        stored, world = self.learned.get("table"), self.task.world
        if stored is None or len(stored) <= len(world.home) or (stored > world.capacity).any():
            stored = self._build(self.tuned("q", 0.3), self.tuned("radius", self.task.deadline))
            self.learned = self.learned | {"table": stored}
        return stored

    def table_rows(self) -> list[list[Any]]:
        return compliance_rows(self.task, self.table)

    def policy(self) -> _Table:
        size = self.task.ambulances + 2
        return _Table(
            decide=_decide.address,
            wanted=self.table,
            **{name: np.zeros(size) for name in ("movers", "places", "row_of")},
            cost=np.zeros((size, size)),
            work=np.zeros((5, size)),
            **plan_fields(self.task),
        )

    def train(self, training: Training) -> None:
        if self._given is not None:
            return
        target, grids = self.task.deadline, []
        if self.settings.criterion == "expected":
            grids.append(("q", (0.05, 0.15, 0.5, 0.7)))
        if self.settings.criterion != "median":
            grids.append(("radius", target * np.array([0.5, 0.65, 0.8])))
        start = self.having(q=self.tuned("q", 0.3), radius=self.tuned("radius", target))
        start.choose_on_grids(training, grids, table=np.zeros((0, self.task.stations), int))
