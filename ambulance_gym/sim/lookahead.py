"""Copying a state for lookahead. The copy knows what a dispatcher knows, and draws the rest."""

import numpy as np

from ..compiled import callback, kernel
from .agenda import find_next_due
from .calls import draw_pace, draw_paces, draw_service, quantile, restart_arrivals
from .driving import set_trip, whereabouts
from .events import plan_job
from .process import uniform
from .queues import delayed, give_slot, insert, remove
from .state import AT_HOSPITAL, NONE, TO_CALL, TO_HOSPITAL, Record, Sim, assign, is_free, status
from .world import DELAY, HANDOVER, ON_SCENE, WEEK


@kernel
def _copy(into: np.ndarray, source: np.ndarray, count: int) -> None:
    for i in range(count):
        into[i] = source[i]


@kernel
def _draw_beyond(sim: Sim, call: Record, which: int, elapsed: float) -> float:
    """A duration, given that it has lasted `elapsed` already."""
    table = sim.world.durations[call.priority, which]
    knot, passed = np.searchsorted(table, elapsed), 0.0
    if 0 < knot < len(table):
        passed = knot - (table[knot] - elapsed) / (table[knot] - table[knot - 1])
    elif knot == len(table):
        passed = knot - 1.0
    share = passed / (len(table) - 1)
    return max(quantile(table, share + (1 - share) * uniform(sim)), elapsed) + 1e-4


@kernel
def _redraw_trip(sim: Sim, ambulance: Record) -> None:
    lead = whereabouts(sim, ambulance)
    if not sim.world.noisy:
        return
    ambulance.pace = draw_pace(sim)
    if sim.now < ambulance.arrive:
        target, tail_km, mode = ambulance.target, ambulance.tail_km, ambulance.mode
        set_trip(sim.world, ambulance, sim.now, lead, target, tail_km, mode, ambulance.pace)


@kernel
def _redraw_job(sim: Sim, ambulance: Record, call: Record, stage: int) -> None:
    draw_paces(sim, call)
    if stage == TO_HOSPITAL:
        call.at_hospital = ambulance.arrive
    if stage in (TO_HOSPITAL, AT_HOSPITAL):
        call.handover = _draw_beyond(sim, call, HANDOVER, sim.now - call.at_hospital)
        call.released = call.at_hospital + call.handover
        return
    draw_service(sim, call)
    if stage == TO_CALL:
        call.reached = ambulance.arrive
    else:
        call.on_scene = _draw_beyond(sim, call, ON_SCENE, sim.now - call.reached)
    plan_job(sim.world, call)


@kernel
def _sort_delayed(sim: Sim, redraw: bool) -> None:
    """Order the calls in their dispatch delay by arrival, or by its newly drawn end."""
    slot = sim.first[delayed(sim)]
    sim.first[delayed(sim)] = sim.last[delayed(sim)] = NONE
    while slot != NONE:
        call = sim.pool[slot]
        following = call.after
        if redraw and call.ready > sim.now:
            call.ready = call.arrival + _draw_beyond(sim, call, DELAY, sim.now - call.arrival)
        insert(sim, delayed(sim), slot, max(call.ready, sim.now) if redraw else call.arrival)
        slot = following


@kernel
def redraw_future(sim: Sim) -> None:
    sim.replayed = NONE
    restart_arrivals(sim)
    for number in range(len(sim.fleet)):
        ambulance = sim.fleet[number]
        stage = status(sim, ambulance)
        _redraw_trip(sim, ambulance)
        assign(sim, ambulance, ambulance.station)
        if ambulance.call != NONE:
            _redraw_job(sim, ambulance, sim.pool[ambulance.call], stage)
            sim.due[number] = sim.pool[ambulance.call].released
        elif is_free(ambulance) and not sim.world.dispatch_driving and sim.now < ambulance.arrive:
            sim.due[number] = ambulance.arrive
    find_next_due(sim)
    if sim.call != NONE:
        draw_service(sim, sim.pool[sim.call])
        draw_paces(sim, sim.pool[sim.call])
    _sort_delayed(sim, False)  # their present order tells whose delay ends first
    for line in range(len(sim.first)):
        slot = sim.first[line]
        while slot != NONE:
            call = sim.pool[slot]
            if call.arrival > sim.now:
                following = call.after
                remove(sim, line, slot)
                give_slot(sim, slot)
                slot = following
                continue
            draw_service(sim, call)
            draw_paces(sim, call)
            slot = call.after
    _sort_delayed(sim, True)


@callback
def fork_sim(sim: Sim, source: Sim) -> int:
    _copy(sim.fleet, source.fleet, len(sim.fleet))
    _copy(sim.due, source.due, len(sim.due))
    _copy(sim.eta, source.eta, len(sim.eta))
    _copy(sim.crews, source.crews, len(sim.crews))
    _copy(sim.pool, source.pool, source.used)
    _copy(sim.first, source.first, len(sim.first))
    _copy(sim.last, source.last, len(sim.last))
    sim.used, sim.spare, sim.waiting = source.used, source.spare, source.waiting
    sim.changeover, sim.next_changeover = source.changeover, source.next_changeover
    sim.kind, sim.ambulance, sim.call = source.kind, source.ambulance, source.call
    sim.moving, sim.round, sim.moves_left = source.moving, source.round, source.moves_left
    sim.after_dispatch = source.after_dispatch
    sim.move_credit, sim.credited = source.move_credit, source.credited
    sim.horizon = sim.now + WEEK  # so that even an overloaded copy comes to an end
    redraw_future(sim)
    return 0
