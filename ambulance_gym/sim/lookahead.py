"""Copying a state for lookahead. The copy knows what a dispatcher knows, and draws the rest."""

from ..compiled import callback, kernel
from .agenda import find_next_due
from .calls import draw_pace, draw_paces, draw_service, restart_arrivals
from .details import (
    draw_cancellation,
    draw_scatter,
    draw_second_service,
    draw_turnout,
    scatter_trips,
)
from .draws import quantile_beyond
from .driving import locate_any, set_trip, time_trip
from .events import plan_job
from .process import uniform
from .queues import delayed, give_slot, insert, remove
from .state import (
    AT_HOSPITAL,
    NONE,
    TO_CALL,
    TO_HOSPITAL,
    Record,
    Sim,
    assign,
    copy_state,
    is_free,
    status,
)
from .world import DELAY, HANDOVER, ON_SCENE, SECOND_ON_SCENE


@kernel
def _draw_beyond(sim: Sim, call: Record, which: int, elapsed: float) -> float:
    """A duration, given that it has lasted `elapsed` already."""
    return quantile_beyond(sim.world.durations[call.priority, which], elapsed, uniform(sim))


@kernel
def _redraw_service(sim: Sim, call: Record) -> None:
    if call.second:
        draw_second_service(sim, call)
    else:
        draw_service(sim, call)


@kernel
def _redraw_paces(sim: Sim, call: Record) -> None:
    draw_paces(sim, call)
    if sim.world.detailed:
        scatter_trips(sim, call)


@kernel
def _redraw_undispatched(sim: Sim, call: Record) -> None:
    _redraw_service(sim, call)
    _redraw_paces(sim, call)
    if sim.world.detailed:
        call.turnout = draw_turnout(sim, call, 0.0)
        call.cancel_after = draw_cancellation(sim, call, 0.0)


@kernel
def _redraw_trip(sim: Sim, ambulance: Record, stage: int) -> None:
    world, lead = sim.world, locate_any(sim, ambulance)
    if not (world.noisy or world.detailed):
        return
    noise, depart, stretch = draw_pace(sim), sim.now, ambulance.pace / ambulance.noise
    if world.detailed:
        last = len(world.target) - 1  # a trip without a call scatters as the least urgent do
        priority = last if ambulance.call == NONE else sim.pool[ambulance.call].priority
        noise *= draw_scatter(sim, priority) * (
            world.hospital_pace if stage == TO_HOSPITAL else 1.0
        )
    if stage == TO_CALL and sim.now < ambulance.depart:
        call = sim.pool[ambulance.call]
        share = (call.set_off - call.dispatched) / call.turnout
        call.turnout = draw_turnout(sim, call, (sim.now - call.dispatched) / share)
        call.set_off = depart = call.dispatched + share * call.turnout
    ambulance.noise = noise
    if sim.now < ambulance.arrive:
        target, tail_km, mode = ambulance.target, ambulance.tail_km, ambulance.mode
        set_trip(world, ambulance, depart, lead, target, tail_km, mode, noise)
        if world.detailed:  # the rest of a trip is no short trip of its own
            time_trip(world, ambulance, depart, noise * stretch)


@kernel
def _redraw_job(sim: Sim, ambulance: Record, call: Record, stage: int) -> None:
    _redraw_paces(sim, call)
    if stage == TO_HOSPITAL:
        call.at_hospital = ambulance.arrive
    if stage in (TO_HOSPITAL, AT_HOSPITAL):
        call.handover = _draw_beyond(sim, call, HANDOVER, sim.now - call.at_hospital)
        call.released = call.at_hospital + call.handover
        return
    _redraw_service(sim, call)
    if sim.world.detailed:
        call.cancel_after = draw_cancellation(sim, call, sim.now - call.dispatched)
    if stage == TO_CALL:
        call.reached = ambulance.arrive
    else:
        which = SECOND_ON_SCENE if call.second else ON_SCENE
        call.on_scene = _draw_beyond(sim, call, which, sim.now - call.reached)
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
        _redraw_trip(sim, ambulance, stage)
        assign(sim, ambulance, ambulance.station)
        if ambulance.call != NONE:
            _redraw_job(sim, ambulance, sim.pool[ambulance.call], stage)
            sim.due[number] = sim.pool[ambulance.call].released
        elif is_free(ambulance) and not sim.world.dispatch_driving and sim.now < ambulance.arrive:
            sim.due[number] = ambulance.arrive
    find_next_due(sim)
    if sim.call != NONE:
        _redraw_undispatched(sim, sim.pool[sim.call])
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
            _redraw_undispatched(sim, call)
            slot = call.after
    _sort_delayed(sim, True)


@callback
def fork_sim(sim: Sim, source: Sim) -> int:
    copy_state(sim, source)
    if sim.lookahead:
        sim.end = sim.now + sim.lookahead
    redraw_future(sim)
    return 0
