"""The compact observation of a city, built from cover. `docs/environments.md` lists its parts."""

import math

import numpy as np

from ..city.model import DAY
from ..compiled import Struct, callback, inlined, kernel, scratch
from ..compiled.lanes import LANES, greater, lesser, load, store, total, where_less, zeros
from ..sim.driving import hour_of_week, locate, routine_minutes
from ..sim.outlook import CELLS, Outlook, dot, fill, lower, next_block
from ..sim.state import (
    AT_HOSPITAL,
    DISPATCH,
    IDLE,
    NONE,
    STATION,
    TO_HOSPITAL,
    Sim,
    ambulance_action,
    is_free,
    status,
)
from ..sim.world import MINUTES
from .task import OBSERVATION_LIMIT

SHARED, PER_STATION, PER_AMBULANCE, PER_PASS = 25, 11, 8, 1
# Rows of `best`: for each cell, the lowest three costs with everybody at their destination,
# the lowest as they stand, and the lowest once those bound for a hospital are free.
_FIRST, _SECOND, _THIRD, _NOW, _SOON, _ROWS = range(6)


@inlined
def _rank(best: np.ndarray, outlook: Outlook, zone: int) -> None:
    cost, blocks = outlook.cost[zone], outlook.blocks[zone]
    while blocks:
        at, blocks = next_block(blocks)
        new, one, two = load(cost, at), load(best[_FIRST], at), load(best[_SECOND], at)
        store(best[_THIRD], at, lesser(load(best[_THIRD], at), greater(two, new)))
        store(best[_SECOND], at, lesser(two, greater(one, new)))
        store(best[_FIRST], at, lesser(one, new))


@inlined
def _gains(
    outlook: Outlook,
    weights: np.ndarray,
    best: np.ndarray,
    zone: int,
    scale: float,
    out: np.ndarray,
) -> None:
    """How much one more ambulance at `zone` lowers each row of `best`."""
    cost, blocks = outlook.cost[zone], outlook.blocks[zone]
    first = second = third = soon = now = zeros()
    while blocks:
        at, blocks = next_block(blocks)
        weight, new = load(weights, at), load(cost, at)
        one, two = load(best[_FIRST], at), load(best[_SECOND], at)
        first += weight * greater(one - new, 0)
        second += weight * greater(two - greater(one, new), 0)
        third += weight * greater(load(best[_THIRD], at) - greater(two, new), 0)
        soon += weight * greater(load(best[_SOON], at) - new, 0)
        now += weight * greater(load(best[_NOW], at) - new, 0)
    out[0], out[1], out[2] = scale * total(first), scale * total(second), scale * total(third)
    out[3], out[4] = scale * total(soon), scale * total(now)


@inlined
def _gain(outlook: Outlook, weights: np.ndarray, best: np.ndarray, zone: int) -> float:
    """The same for one row."""
    cost, blocks, gain = outlook.cost[zone], outlook.blocks[zone], zeros()
    while blocks:
        at, blocks = next_block(blocks)
        gain += load(weights, at) * greater(load(best, at) - load(cost, at), 0)
    return total(gain)


@inlined
def _loss(outlook: Outlook, weights: np.ndarray, best: np.ndarray, row: int, zone: int) -> float:
    """How much a row of `best` rises without the ambulance at `zone`."""
    cost, blocks, loss = outlook.cost[zone], outlook.blocks[zone], zeros()
    while blocks:
        at, blocks = next_block(blocks)
        present = load(best[row], at)
        rise = load(weights, at) * (load(best[row + 1], at) - present)
        loss += where_less(present, load(cost, at), 0, rise)
    return total(loss)


@kernel
def _survey(sim: Sim, best: np.ndarray, statuses: np.ndarray, stations: np.ndarray) -> None:
    """Fill `best` and the counts, leaving out the ambulance being decided on."""
    world, outlook = sim.world, sim.outlook
    for row in range(_ROWS):
        fill(best[row], outlook.worst)
    for number in range(len(sim.fleet)):
        ambulance = sim.fleet[number]
        if number == sim.ambulance:
            continue
        state = status(sim, ambulance)
        statuses[state] += 1 / len(sim.fleet)
        if is_free(ambulance):
            _rank(best, outlook, ambulance.station)
            stations[ambulance.station * PER_STATION + 2] += 0.5
            stations[ambulance.station * PER_STATION + 3] += 0.5 * (state == IDLE)
            if world.dispatch_driving or state == IDLE:
                locate(sim, ambulance, world.routine_mode)
                lower(best[_NOW], outlook, ambulance.zone)
        elif state in (TO_HOSPITAL, AT_HOSPITAL):
            lower(best[_SOON], outlook, world.stations + sim.pool[ambulance.call].hospital)
    for at in range(0, CELLS, LANES):
        store(best[_SOON], at, lesser(load(best[_SOON], at), load(best[_FIRST], at)))


@kernel
def _describe_trips(
    sim: Sim, weights: np.ndarray, first: np.ndarray, scale: float, rows: np.ndarray
) -> None:
    """For the ambulance being decided on, to each station."""
    world, outlook, ambulance = sim.world, sim.outlook, sim.fleet[sim.ambulance]
    lead = locate(sim, ambulance, world.routine_mode)
    roads, halfway = world.to_base[ambulance.zone, MINUTES], outlook.halfway[ambulance.zone]
    for station in range(world.stations):
        minutes = routine_minutes(world, ambulance.zone, station, sim.now, lead + roads[station])
        rows[station * PER_STATION + 1] = minutes / (2 * world.target[0])
        rows[station * PER_STATION + 9] = scale * _gain(outlook, weights, first, halfway[station])
    rows[sim.fallback * PER_STATION + 10] = 1


@kernel
def _describe_ambulance(
    sim: Sim, number: int, weights: np.ndarray, best: np.ndarray, scale: float, row: np.ndarray
) -> None:
    ambulance = sim.fleet[number]
    if not sim.mask[ambulance_action(sim, number)]:
        return
    row[0] = 1
    if sim.kind == DISPATCH:
        call = sim.pool[sim.call]
        target = sim.world.target[call.priority]
        row[1] = sim.eta[number] / target
        row[2] = (sim.eta[number] - sim.eta[sim.fallback - sim.world.stations]) / target
        row[3] = sim.now + sim.eta[number] - call.arrival > target
    row[4] = sim.now < ambulance.arrive
    if is_free(ambulance):
        row[5] = scale * _loss(sim.outlook, weights, best, _FIRST, ambulance.station)
        row[6] = scale * _loss(sim.outlook, weights, best, _SECOND, ambulance.station)
        row[7] = sim.crews[ambulance.station] / 2


@kernel
def _describe_moment(
    sim: Sim, hour: int, weights: np.ndarray, best: np.ndarray, out: np.ndarray
) -> None:
    world, angle = sim.world, 2 * math.pi * sim.now / DAY
    out[7], out[8], out[9] = math.sin(angle), math.cos(angle), hour >= 120
    out[10] = world.rate[hour] * 60 / len(sim.fleet)
    out[11] = world.speed[hour].sum() / world.speed.shape[1]
    out[12] = math.log1p(sim.waiting)
    for row in range(_ROWS):
        out[13 + row] = dot(weights, best[row]) / sim.outlook.worst
    out[18 + sim.kind] = 1
    out[21] = (
        sim.call != NONE and sim.pool[sim.call].priority == 0 and not sim.pool[sim.call].second
    )
    out[22] = sim.moves_left / max(world.moves, 1)
    out[23] = math.log(max(sim.move_credit, 1))


@kernel
def describe(sim: Sim, out: np.ndarray) -> None:
    stations, outlook, best = sim.world.stations, sim.outlook, scratch(_ROWS, CELLS)
    for i in range(len(out)):
        out[i] = 0
    hour = hour_of_week(sim.now)
    weights, scale = outlook.hourly[hour], stations / (2 * outlook.worst)
    _survey(sim, best, out[:7], out[SHARED:])
    _describe_moment(sim, hour, weights, best, out)
    at = SHARED
    for station in range(stations):
        out[at] = sim.mask[station]
        _gains(outlook, weights, best, station, scale, out[at + 4 :])
        out[24] = max(out[24], out[at + 4])
        at += PER_STATION
    if sim.kind == STATION and sim.ambulance != NONE:
        _describe_trips(sim, weights, best[_FIRST], scale, out[SHARED:])
    if len(sim.mask) > stations:
        for number in range(len(sim.fleet)):
            _describe_ambulance(sim, number, weights, best, scale, out[at:])
            at += PER_AMBULANCE
        out[at] = sim.mask[len(sim.mask) - 1]
    limit = np.float32(OBSERVATION_LIMIT)
    for i in range(len(out)):
        out[i] = out[i] if out[i] < limit else limit


@callback
def observe_city(sim: Sim, _: Struct) -> int:
    describe(sim, sim.observation)
    return 0
