"""The state of one simulated service.

A job's timestamps are all worked out at dispatch, so a call costs two events, dispatch and
release, and a status follows from the clock. Timestamps after `now`, and a call's durations, are
the future: a policy must not read them.
"""

from typing import Any

import numpy as np

from ..compiled import array, inlined, link, scalar
from .outlook import Outlook
from .process import Process
from .world import World, record

OFF_SHIFT, IDLE, TO_CALL, ON_SCENE, TO_HOSPITAL, AT_HOSPITAL, TO_STATION = range(7)
STATUSES = ("off shift", "idle", "to call", "on scene", "to hospital", "at hospital", "to station")
# Decisions: a station for `sim.ambulance`, an ambulance for `sim.call`, an ambulance to move.
STATION, DISPATCH, MOVE = range(3)
DECISIONS = ("station", "dispatch", "move")
NONE = -1

Record = Any  # one row of a structured array, in compiled code

AMBULANCE = record(
    arrive="f8",  # the trip: its end,
    depart="f8",  # its start,
    length="f8",  # its minutes at a speed factor of 1,
    pace="f8",  # the factor on those,
    noise="f8",  # the random part of that factor,
    tail_km="f8",  # its last stretch, off the road,
    origin="i2",
    zone="i2",  # the next zone on it, as of the last `locate`,
    target="i2",
    mode="i2",
    call="i4",
    station="i2",  # where it holds a place
    on_shift="i2",
    shift_changed="f8",
    number="i8",
    moved_in="i8",  # the last round of moves in which it was placed
)
CALL = record(
    arrival="f8",
    ready="f8",  # the end of the dispatch delay
    order="f8",  # its key in the list that holds it
    dispatched="f8",
    set_off="f8",
    reached="f8",  # if it is cancelled, when it would have been
    left="f8",
    at_hospital="f8",
    released="f8",
    number="i8",
    on_scene="f4",
    handover="f4",
    turnout="f4",  # as from a station
    cancel_after="f4",  # minutes from dispatch, or 0 if it is not cancelled
    off_km="f4",
    road_out="f4",  # the `length` of the trip to it
    pace_out="f4",
    pace_hospital="f4",
    pace_back="f4",
    km_out="f4",
    km_hospital="f4",
    point="i4",
    before="i4",
    after="i4",
    zone="i2",
    district="i2",
    stream="i2",
    priority="i2",
    rank="i2",  # its priority after any rise
    hospital="i2",
    ambulance="i2",
    diversions="i2",
    second="i2",  # the job of a further ambulance, on the call of the same number
)
DRIVER = record(lead="f8", number="u4", zone="u4")
TALLY = record(calls="f8", late="f8", response="f8", queued="f8", wait="f8", survival="f8")


class Sim(Process):
    world = link(World)
    outlook = link(Outlook)  # only set for observations and shaping
    shaped = scalar(int)
    baseline = scalar(float)  # taken off the signal for each call that counts

    fleet = array(AMBULANCE)
    due = array(np.float64)  # each ambulance's next event; padded
    next_due = scalar(float)  # the earliest of those,
    first_due = scalar(int)  # and whose it is
    # Of `fleet` again, for `find_closest` to read as vectors. Both are padded.
    post = array(np.uint32)  # a free ambulance's station
    stands_from = array(np.float64)  # when it is there; infinite if it is not free
    crews = array(np.int32)  # at or bound for each station

    pool = array(CALL)  # open calls; `first` and `last` end the lists that link them
    first = array(np.int32)  # a queue for each priority, then the calls in their dispatch delay
    last = array(np.int32)
    used = scalar(int)
    spare = scalar(int)
    waiting = scalar(int)
    overflowed = scalar(int)
    upcoming = array(CALL)  # a ring of calls drawn early
    drawn = scalar(int)  # calls that have entered it,
    taken = scalar(int)  # and left it
    next_arrival = scalar(float)  # of the first call not in the pool
    undrawn_arrival = scalar(float)  # and of the first not drawn
    replayed = scalar(int)  # the next row of the log, or NONE
    first_replayed = scalar(int)  # the row to start from, or NONE
    predicting = scalar(int)  # take only each call's time, place and priority from the log
    details_rng = scalar(int)  # the random stream of turnout, scatter and the like
    changeover = scalar(int)  # counts on over the weeks
    next_changeover = scalar(float)

    kind = scalar(int)
    ambulance = scalar(int)
    call = scalar(int)
    eta = array(np.float64)  # under free dispatch, minutes to the call; infinite if it cannot go
    driving = array(DRIVER)  # scratch: those on the road that could take the call
    standing = array(np.float32)  # scratch: the minutes from each one that stands at a station
    moving = scalar(int)  # the station decision follows a move decision
    round = scalar(int)  # counts the dispatches and releases
    after_dispatch = scalar(int)  # which of the two began this round
    moves_left = scalar(int)
    move_credit = scalar(float)
    credited = scalar(float)

    tally = array(TALLY)  # by priority
    histogram = array(np.int32)  # of response times
    by_place = array(np.int32, 3)  # (district, hour of the day, calls | late), high priority only
    busy = scalar(float)
    duty = scalar(float)
    km = scalar(float)
    relocations = scalar(int)
    relocating = scalar(int)  # rounds with a relocation in them
    relocated_in = scalar(int)
    relocation_km = scalar(float)
    backlog = scalar(int)  # calls waiting at the horizon
    served = array(CALL)  # every call, if it has room for any
    logged = scalar(int)
    trips = array(AMBULANCE)  # likewise an ambulance as it starts each trip, except to hospital
    trips_logged = scalar(int)


@inlined
def is_free(ambulance: Record) -> bool:
    return ambulance.station != NONE


@inlined
def has_response(call: Record) -> bool:
    """Whether it counts in the measures. A policy must not ask: it tells of cancellations."""
    return (call.cancel_after == 0) & (call.second == 0)


@inlined
def assign(sim: Sim, ambulance: Record, station: int) -> None:
    """Give it a place at `station` in exchange for any that it holds. Either may be NONE."""
    if is_free(ambulance):
        sim.crews[ambulance.station] -= 1
    ambulance.station, sim.stands_from[ambulance.number] = station, np.inf
    if station != NONE:
        sim.crews[station] += 1
        sim.post[ambulance.number], sim.stands_from[ambulance.number] = station, ambulance.arrive


@inlined
def has_room(sim: Sim, station: int) -> bool:
    return sim.crews[station] < sim.world.capacity[station]


@inlined
def status(sim: Sim, ambulance: Record) -> int:
    if ambulance.call == NONE:
        if not ambulance.on_shift:
            return OFF_SHIFT
        return IDLE if is_free(ambulance) and sim.now >= ambulance.arrive else TO_STATION
    call = sim.pool[ambulance.call]
    if sim.now < call.reached:
        return TO_CALL
    if sim.now < call.left or call.hospital == NONE:
        return ON_SCENE
    return TO_HOSPITAL if sim.now < call.at_hospital else AT_HOSPITAL


@inlined
def ambulance_action(sim: Sim, number: int) -> int:
    """Actions are the stations, then the ambulances, then 'move nobody'."""
    return sim.world.stations + number


@inlined
def pass_action(sim: Sim) -> int:
    return sim.world.stations + len(sim.fleet)
