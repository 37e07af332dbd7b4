"""Counts of covering ambulances, kept up to date as the covering rules run."""

from functools import lru_cache
from typing import Any

import numpy as np

from ambulance_gym import CityTask
from ambulance_gym.toolkit import Policy, Sim, array, dot, inlined, kernel, merged_cover, padded


@lru_cache(maxsize=16)
def station_cover(task: CityTask, radius: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Which cells each station reaches within `radius`, the objective's deadline by default,
    and each cell's share of the demand in each hour of the week."""
    demand = task.city.demand
    covers, weights = merged_cover(task.cover(radius), demand.weights)
    hourly = demand.hourly_shares(weights, task.priority_weights)
    useful = covers.any(axis=0)
    return padded(covers[:, useful]), padded(hourly[:, useful])


class ExpectedCover(Policy):
    """Dense rows of floats: with a few hundred cells, vector instructions beat sparse lists."""

    covers = array(np.float32, 2)  # (station, cell)
    demand = array(np.float32, 2)  # (hour, cell)
    held = array(np.int32)  # (station,) the ambulances counted there
    count = array(np.float32)  # (cell,) the ambulances covering it
    worth = array(np.float32)  # (count,) the share of a cell's demand that one more would cover
    marginal = array(np.float32)  # (cell,) what one more would add
    step = array(np.float32)  # (count,) how much more the last one adds than the next would
    extra = array(np.float32)  # (cell,) the same
    at_stake = array(np.float32)  # (cell,) scratch


def cover_fields(task: CityTask, radius: float | None, q: float) -> dict[str, Any]:
    covers, demand = station_cover(task, radius)
    worth = (1 - q) * q ** np.arange(task.ambulances + 1)
    return {
        "covers": covers,
        "demand": demand,
        "held": np.zeros(task.stations),
        "worth": worth,
        "step": np.r_[0, -np.diff(worth)],
        **{name: padded(0 * covers[0]) for name in ("count", "marginal", "extra", "at_stake")},
    }


@kernel
def hold(cover: ExpectedCover, station: int, change: int) -> None:
    cover.held[station] += change
    count, covers = cover.count, cover.covers[station]
    for cell in range(len(count)):
        count[cell] += np.float32(change) * covers[cell]


@kernel
def catch_up(cover: ExpectedCover, sim: Sim) -> None:
    """Count every free ambulance at its destination."""
    for station in range(len(cover.held)):
        if sim.crews[station] != cover.held[station]:
            hold(cover, station, sim.crews[station] - cover.held[station])


@kernel
def price_cells(cover: ExpectedCover, hour: int) -> None:
    demand, count, worth, marginal = cover.demand[hour], cover.count, cover.worth, cover.marginal
    for cell in range(len(count)):
        marginal[cell] = demand[cell] * worth[np.uint32(count[cell])]


@inlined
def gain_at(cover: ExpectedCover, station: int) -> float:
    """The expected cover that one more ambulance there adds, as of the last `price_cells`."""
    return dot(cover.covers[station], cover.marginal)


@kernel
def price_losses(cover: ExpectedCover, hour: int) -> None:
    demand, count, step, extra = cover.demand[hour], cover.count, cover.step, cover.extra
    for cell in range(len(count)):
        extra[cell] = demand[cell] * step[np.uint32(count[cell])]


@inlined
def leave(cover: ExpectedCover, station: int) -> float:
    """Set `at_stake` to the `extra` of the cells that a station covers, and return its sum."""
    covers, extra, at_stake = cover.covers[station], cover.extra, cover.at_stake
    for cell in range(len(extra)):
        at_stake[cell] = covers[cell] * extra[cell]
    return dot(covers, extra)
