"""The pool of open calls, and the ordered lists that run through it."""

from ..compiled import inlined, kernel
from .state import NONE, Sim


@inlined
def delayed(sim: Sim) -> int:
    """The list of calls whose dispatch delay is not over."""
    return len(sim.first) - 1


@inlined
def take_slot(sim: Sim) -> int:
    slot = sim.spare
    if slot != NONE:
        sim.spare = sim.pool[slot].after
    elif sim.used < len(sim.pool):
        slot = sim.used
        sim.used += 1
    return slot


@inlined
def give_slot(sim: Sim, slot: int) -> None:
    sim.pool[slot].after = sim.spare
    sim.spare = slot


@inlined
def _join(sim: Sim, line: int, before: int, after: int) -> None:
    if before == NONE:
        sim.first[line] = after
    else:
        sim.pool[before].after = after
    if after == NONE:
        sim.last[line] = before
    else:
        sim.pool[after].before = before


@kernel
def _neighbours(sim: Sim, line: int, order: float) -> tuple[int, int]:
    """Search from the nearer end: in an overloaded service the list is very long."""
    pool, before, after = sim.pool, sim.last[line], NONE
    if order - pool[sim.first[line]].order < pool[before].order - order:
        before, after = NONE, sim.first[line]
        while pool[after].order <= order:
            before, after = after, pool[after].after
    else:
        while before != NONE and pool[before].order > order:
            before, after = pool[before].before, before
    return before, after


@inlined
def insert(sim: Sim, line: int, slot: int, order: float) -> None:
    sim.pool[slot].order = order
    before, after = sim.last[line], NONE
    if before != NONE and order < sim.pool[before].order:
        before, after = _neighbours(sim, line, order)
    _join(sim, line, before, slot)
    _join(sim, line, slot, after)


@inlined
def remove(sim: Sim, line: int, slot: int) -> None:
    _join(sim, line, sim.pool[slot].before, sim.pool[slot].after)


@kernel
def enqueue(sim: Sim, slot: int) -> None:
    call = sim.pool[slot]
    insert(sim, call.priority, slot, call.arrival)
    sim.waiting += 1


@kernel
def dequeue(sim: Sim) -> int:
    """The most urgent waiting call, the oldest among equals."""
    world = sim.world
    best, best_rank = NONE, 0
    for priority in range(delayed(sim)):
        slot = sim.first[priority]
        if slot == NONE:
            continue
        call = sim.pool[slot]
        if world.escalate_after > 0:
            call.rank = max(priority - int((sim.now - call.arrival) / world.escalate_after), 0)
        rank = call.rank if world.priorities else 0
        if best == NONE or (rank, call.arrival) < (best_rank, sim.pool[best].arrival):
            best, best_rank = slot, rank
    remove(sim, sim.pool[best].priority, best)
    sim.waiting -= 1
    return best
