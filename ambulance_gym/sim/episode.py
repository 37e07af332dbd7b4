"""Making a simulated episode, starting it, and applying the agent's answers."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..city.model import DAY
from ..compiled import callback, kernel
from ..compiled.lanes import padded
from .calls import AHEAD, restart_arrivals
from .decisions import ask_station
from .driving import park
from .events import dispatch, proceed, relocate, schedule_changeover, send
from .measures import BINS
from .state import AMBULANCE, CALL, DISPATCH, DRIVER, MOVE, NONE, TALLY, Sim, assign, pass_action
from .world import World

MAX_OPEN_CALLS = 5_000_000


@kernel
def clear(sim: Sim) -> None:
    """Everybody at home, no calls, nothing counted."""
    world = sim.world
    sim.first[:] = NONE
    sim.last[:] = NONE
    sim.used, sim.spare, sim.waiting, sim.overflowed, sim.logged = 0, NONE, 0, 0, 0
    sim.round, sim.moves_left, sim.move_credit, sim.credited = 0, 0, 1.0, sim.now
    sim.busy = sim.duty = sim.km = sim.relocation_km = 0.0
    sim.trips_logged = sim.relocations = sim.relocating = sim.relocated_in = sim.backlog = 0
    sim.histogram[:] = 0
    sim.by_place[:] = 0
    for priority in range(len(sim.tally)):
        tally = sim.tally[priority]
        tally.calls = tally.late = tally.response = tally.queued = tally.wait = tally.survival = 0
    sim.due[:] = math.inf
    sim.next_due, sim.first_due = math.inf, 0
    for number in range(len(sim.fleet)):
        sim.fleet[number].on_shift = world.starts_on_shift[number]
    sim.changeover = 0
    schedule_changeover(sim)
    while sim.next_changeover <= sim.now:
        change = world.changeovers[sim.changeover % len(world.changeovers)]
        sim.fleet[change.ambulance].on_shift = change.starts
        sim.changeover += 1
        schedule_changeover(sim)
    sim.crews[:] = 0
    for number in range(len(sim.fleet)):
        ambulance, home = sim.fleet[number], world.home[number]
        park(ambulance, home, sim.now)
        ambulance.number = number
        ambulance.mode, ambulance.call, ambulance.moved_in = world.routine_mode, NONE, NONE
        ambulance.station, ambulance.shift_changed = NONE, sim.now
        assign(sim, ambulance, home if ambulance.on_shift else NONE)


@callback
def _reset(sim: Sim, _: int) -> int:
    clear(sim)
    sim.replayed = sim.first_replayed
    restart_arrivals(sim)
    proceed(sim)
    return 0


@callback
def _step(sim: Sim, action: int) -> int:
    if sim.kind == DISPATCH:
        dispatch(sim, action - sim.world.stations, sim.call)
    elif sim.kind == MOVE:
        if action != pass_action(sim):
            ask_station(sim, action - sim.world.stations, True)
            return 0
        sim.moves_left = 0
    elif sim.moving:
        relocate(sim, sim.ambulance, action)
    else:
        send(sim, sim.ambulance, action, sim.fleet[sim.ambulance].noise)
    proceed(sim)
    return 0


def action_count(world: World) -> int:
    picks_ambulances = world.free_dispatch or world.moves
    return world.stations + (len(world.home) + 1 if picks_ambulances else 0)


class Span(NamedTuple):
    """An episode's minutes. Measures count from `warmup`."""

    start: float
    warmup: float
    horizon: float
    replayed: bool  # its calls are the log's

    @classmethod
    def drawn(cls, days: float, warmup_days: float) -> "Span":
        return cls(0.0, warmup_days * DAY, (warmup_days + days) * DAY, False)

    @classmethod
    def whole_log(cls, world: World, days: float) -> "Span":
        start, end = (world.log["arrival"][[0, -1]] // DAY + (0, 1)) * DAY
        return cls(start, start, min(start + days * DAY, end), True)

    @classmethod
    def logged_day(cls, day: int, days: float, warmup_days: float) -> "Span":
        """Up to one day of the log, after the calls that came before it."""
        return cls(max(day - warmup_days, 0) * DAY, day * DAY, (day + min(days, 1)) * DAY, True)


def new_sim(world: World, span: Span, keep_calls: bool = False, keep_trips: bool = False) -> Sim:
    # Room for every call of the episode. Slots are reused, and memory never touched costs nothing.
    most = world.rate.max() * (span.horizon - span.start)
    room = len(world.log) + int(most + 10 * math.sqrt(most)) + 100
    room *= 1 + math.ceil(world.details["seconds"].max())
    fleet, priorities = len(world.home), len(world.target)
    return Sim(
        on_reset=_reset.address,
        on_step=_step.address,
        start=span.start,
        warmup=span.warmup,
        horizon=span.horizon,
        first_replayed=bisect_left(world.log["arrival"], span.start) if span.replayed else NONE,
        mask=np.zeros(action_count(world), bool),
        world=world,
        fleet=np.zeros(fleet, AMBULANCE),
        due=padded(np.zeros(fleet), math.inf, float),
        eta=np.zeros(fleet),
        driving=np.zeros(fleet, DRIVER),
        standing=padded(np.zeros(fleet)),
        post=padded(np.zeros(fleet), 0, np.uint32),
        stands_from=padded(np.zeros(fleet), math.inf, float),
        crews=np.zeros(world.stations, np.int32),
        pool=np.empty(min(room, MAX_OPEN_CALLS), CALL),
        upcoming=np.zeros(AHEAD, CALL),
        first=np.zeros(priorities + 1, np.int32),
        last=np.zeros(priorities + 1, np.int32),
        tally=np.zeros(priorities, TALLY),
        histogram=np.zeros(BINS, np.int32),
        by_place=np.zeros((world.speed.shape[1], 24, 2), np.int32),
        served=np.empty(room if keep_calls else 0, CALL),
        trips=np.empty(
            (room + fleet) * (3 + 2 * min(world.moves, fleet)) if keep_trips else 0, AMBULANCE
        ),
    )
