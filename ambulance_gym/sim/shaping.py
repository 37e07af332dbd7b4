"""Taking luck out of the learners' signal.

Most of a call's cost depends on where it happens to fall. Its place is independent of the state,
so the outlook at that place, less the outlook's mean over all places, has mean zero under every
policy. Subtracting it, and a constant for each call, lowers the variance and moves no optimum.
"""

from ..compiled import kernel, scratch
from .driving import locate
from .outlook import CELLS, dot, fill, lower
from .process import add_signal
from .state import NONE, Record, Sim, has_response, is_free


@kernel
def remove_luck(sim: Sim, call: Record) -> None:
    world, outlook, best = sim.world, sim.outlook, scratch(1, CELLS)[0]
    if call.stream == NONE or not has_response(call):
        return
    if not (world.minimise_response or call.priority == 0):
        return
    fill(best, outlook.worst)
    for number in range(len(sim.fleet)):
        ambulance = sim.fleet[number]
        if is_free(ambulance) and (world.dispatch_driving or sim.now >= ambulance.arrive):
            locate(sim, ambulance, world.routine_mode)
            lower(best, outlook, ambulance.zone)
    luck = best[outlook.cell[call.point]] - dot(outlook.weights[call.stream], best)
    add_signal(sim, -luck - sim.baseline)
