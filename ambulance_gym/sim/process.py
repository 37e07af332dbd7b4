"""A decision process in compiled form: what environments, evaluation and learners all step."""

import math
from typing import Any

import numpy as np

from ..compiled import (
    Struct,
    address,
    array,
    callback,
    entry,
    inlined,
    invoke,
    kernel,
    link,
    scalar,
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX1, _MIX2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_AGENT_STREAM = 0x5DEECE66D1234567


class Process(Struct):
    """One episode, stopped at a decision. A model adds its state and supplies the callbacks."""

    on_reset = address()  # (self, 0): start, and run to the first decision
    on_step = address()  # (self, action): apply it, and run to the next decision
    on_observe = address()  # (self, watcher): fill `observation`; zero when nobody looks
    watcher = link(Struct)  # whatever that callback needs besides
    on_fork = address()  # (self, other): take over the other's state, but not its future

    start = scalar(float)
    warmup = scalar(float)  # the time from which measures count
    end = scalar(float)
    discount_rate = scalar(float)  # a minute

    started = scalar(int)  # whether it has been reset; until then its state means nothing
    now = scalar(float)
    done = scalar(int)
    calls = scalar(int)
    decisions = scalar(int)
    mask = array(np.bool_)
    default = scalar(int)  # the action that replaces a masked one
    observation = array(np.float32)

    # Of the last step.
    elapsed = scalar(float)
    cost = scalar(float)
    shaped_cost = scalar(
        float
    )  # the cost as learners take it: discounted within the step, and shaped
    masked = scalar(int)

    step_start = scalar(float)
    accrued_cost = scalar(float)
    accrued_shaped_cost = scalar(float)
    calls_rng = scalar(int)  # the random stream of calls, which no policy touches
    policy_rng = scalar(int)  # the random stream of the policy


class Policy(Struct):
    """A compiled decision function. An agent adds its parameters and scratch space."""

    decide = address()  # (self, process) -> action


@inlined
def scramble(state: int) -> np.uint64:
    """The output function of SplitMix64."""
    z = np.uint64(state)
    z = (z ^ (z >> np.uint64(30))) * _MIX1
    z = (z ^ (z >> np.uint64(27))) * _MIX2
    return z ^ (z >> np.uint64(31))


@inlined
def advanced(state: int) -> Any:
    """The next state of a random stream."""
    return np.uint64(state) + _GOLDEN


@inlined
def unit(state: int) -> float:
    """A state's draw in [0, 1)."""
    return float(np.int64(scramble(state) >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(process: Process) -> float:
    """A draw in [0, 1) from the calls' stream."""
    process.calls_rng = advanced(process.calls_rng)
    return unit(process.calls_rng)


@inlined
def exponential(process: Process) -> float:
    return -math.log(1.0 - uniform(process))


@inlined
def policy_uniform(process: Process) -> float:
    """A draw in [0, 1) for a policy's own use."""
    process.policy_rng = advanced(process.policy_rng)
    return unit(process.policy_rng)


@kernel
def random_action(process: Process) -> int:
    """An allowed action, each as likely. It is drawn from the policy's own random stream.

    Args:
        process: The episode.
    """
    allowed = 0
    for action in range(len(process.mask)):
        allowed += process.mask[action]
    skip = int(policy_uniform(process) * allowed)
    for action in range(len(process.mask)):
        skip -= process.mask[action]
        if skip < 0:
            return action
    return process.default


@inlined
def add_shaped_cost(process: Process, amount: float) -> None:
    if process.discount_rate > 0:
        amount *= math.exp(-process.discount_rate * (process.now - process.step_start))
    process.accrued_shaped_cost += amount


@inlined
def charge(process: Process, cost: float) -> None:
    process.accrued_cost += cost
    add_shaped_cost(process, cost)


@entry
def observe(process: Process) -> None:
    if process.on_observe:
        invoke(process.on_observe, process, process.watcher)


@kernel
def _reseed(process: Process, seed: int) -> None:
    process.calls_rng = scramble(seed)
    process.policy_rng = scramble(seed ^ _AGENT_STREAM)
    process.accrued_cost = process.accrued_shaped_cost = 0.0


@entry
def reset(process: Process, seed: int) -> None:
    """Start an episode. What it costs before the first decision goes to the first step."""
    _reseed(process, seed)
    process.now = process.step_start = process.start
    process.done = process.calls = process.decisions = 0
    process.masked, process.started = 0, 1
    process.cost = process.shaped_cost = process.elapsed = 0.0
    invoke(process.on_reset, process, 0)
    if not process.done:
        observe(process)


@entry
def step(process: Process, action: int) -> None:
    process.masked = not (0 <= action < len(process.mask) and process.mask[action])
    process.step_start = process.now
    if not process.done:
        process.decisions += 1
        invoke(process.on_step, process, process.default if process.masked else action)
        if not process.done:  # a model observes its own last state
            observe(process)
    process.elapsed = process.now - process.step_start
    process.cost, process.shaped_cost = process.accrued_cost, process.accrued_shaped_cost
    process.accrued_cost = process.accrued_shaped_cost = 0.0


@entry
def fork(copy: Process, process: Process, seed: int) -> None:
    """Put `copy`, an episode of the same task, at the decision of `process` with its own future."""
    _reseed(copy, seed)
    copy.started = 1
    copy.now = copy.step_start = process.now
    copy.done, copy.default, copy.calls = process.done, process.default, 0
    for action in range(len(copy.mask)):
        copy.mask[action] = process.mask[action]
    invoke(copy.on_fork, copy, process)


def redraw(process: Process, seed: int) -> None:
    """Give an episode a new future. Its present and its measures stay."""
    kept = process.calls, process.accrued_cost, process.accrued_shaped_cost
    if not process.done:
        fork(process, process, seed)
        process.calls, process.accrued_cost, process.accrued_shaped_cost = kept


@entry
def decide(policy: Policy, process: Process) -> int:
    return invoke(policy.decide, policy, process)


@entry
def play(policy: Policy, process: Process, decisions: int) -> None:
    """Run for so many decisions, or to the end of the episode."""
    for _ in range(decisions):
        if process.done:
            return
        step(process, invoke(policy.decide, policy, process))


@callback
def take_default(policy: Policy, process: Process) -> int:
    return process.default
