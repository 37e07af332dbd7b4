"""What an action in a city does at once, for the models of post-decision states."""

from ..compiled import inlined, kernel
from ..sim.driving import minutes_to_station
from ..sim.state import DISPATCH, Sim


@inlined
def dispatch_cost(sim: Sim, number: int) -> float:
    """The expected charge for sending this ambulance to the call at hand."""
    call = sim.pool[sim.call]
    if call.second:
        return 0.0
    response = sim.now + sim.eta[number] - call.arrival
    if sim.world.minimise_response:
        return response
    return 1.0 * (call.priority == 0 and response > sim.world.target[0])


@kernel
def driving_started(sim: Sim, action: int) -> float:
    """The minutes of the trip that a station or dispatch action begins."""
    if sim.kind == DISPATCH:
        return sim.eta[action - sim.world.stations]
    return minutes_to_station(sim, sim.fleet[sim.ambulance], action)
