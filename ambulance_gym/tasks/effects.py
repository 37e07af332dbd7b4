"""What a compiled policy may ask of a city's state. None of it tells of the future."""

import numpy as np

from ..compiled import inlined, kernel
from ..sim.driving import locate, minutes_to_station
from ..sim.measures import cost_at
from ..sim.state import DISPATCH, NONE, Record, Sim


@inlined
def dispatch_cost(sim: Sim, number: int) -> float:
    """The expected charge for sending this ambulance to the call at hand.

    Args:
        sim: The episode, at a `DISPATCH` decision.
        number: The ambulance's index, from 0.
    """
    call = sim.pool[sim.call]
    if call.second:
        return 0.0
    return cost_at(sim.world, call.priority, sim.now + sim.eta[number] - call.arrival)


@kernel
def driving_started(sim: Sim, action: int) -> float:
    """The minutes of the trip that a station or dispatch action begins.

    Args:
        sim: The episode.
        action: An allowed action.
    """
    if sim.kind == DISPATCH:
        return sim.eta[action - sim.world.stations]
    return minutes_to_station(sim, sim.fleet[sim.ambulance], action)


@inlined
def next_zone(sim: Sim, ambulance: Record) -> int:
    """Where an ambulance without a job stands, or the next zone at which it can turn.

    Args:
        sim: The episode.
        ambulance: A row of `sim.fleet`.
    """
    locate(sim, ambulance, sim.world.routine_mode)
    return ambulance.zone


@kernel
def calls_running_late(sim: Sim) -> int:
    """Calls of the objective's priority whose ambulance is expected to miss the deadline.

    Args:
        sim: The episode.
    """
    world, late = sim.world, 0
    for number in range(len(sim.fleet)):
        if sim.fleet[number].call != NONE:
            call = sim.pool[sim.fleet[number].call]
            # As planned: the trip's random factor is not known yet.
            planned = call.dispatched + (call.reached - call.set_off) / call.pace_out
            missed = planned + world.details[call.priority].turnout - call.arrival > world.deadline
            counts = call.priority == world.cost_priority and not call.second
            late += counts and missed and sim.now < call.reached
    return late


@kernel
def waiting_zones(sim: Sim, priority: int, out: np.ndarray) -> int:
    """Fill `out` with the zones of a priority's queued calls, oldest first. Returns how many.

    Args:
        sim: The episode.
        priority: The priority's index, where 0 is the most urgent.
        out: An array of integers. Calls beyond its length are left out.
    """
    slot, listed = sim.first[priority], 0
    while slot != NONE and listed < len(out):
        out[listed] = sim.pool[slot].zone
        slot, listed = sim.pool[slot].after, listed + 1
    return listed
