"""Akhnikh's model: move ambulances among regions for the lowest average cost. Time is in hours."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from scipy import sparse

from ..formats.spec import Spec, parse
from .iteration import Solution
from .mdp import FiniteMdp, refuse_if_too_large

SCENARIOS = {
    1: {"ambulances": 3, "max_moves": 3, "arrival_rates": (1, 1, 1, 1)},
    2: {"ambulances": 5, "max_moves": 4, "arrival_rates": (1, 1, 4, 1)},
}


class FourRegion(Spec):
    """State s is the calls `queues[s // len(placements)]` with `placements[s % len(placements)]`.

    Questions are numbered like states, and an action is a row of `placements`.
    """

    scenario: Literal[1, 2] = 1
    """The published scenario, 1 or 2, which gives the defaults of the next three."""
    ambulances: int = Field(ge=1, le=10_000)
    """N, the size of the fleet: 3 or 5 by scenario."""
    max_moves: PositiveInt
    """M, the most ambulances moved at once: 3 or 4 by scenario."""
    arrival_rates: tuple[PositiveFloat, ...] = Field(min_length=1, max_length=1000)
    """λ, calls an hour in each region: (1, 1, 1, 1) or (1, 1, 4, 1) by scenario."""
    service_rate: PositiveFloat = 3
    """μ, the calls that an ambulance finishes in an hour."""
    max_calls: PositiveInt = 3
    """W, the most calls that a region holds."""
    waiting_cost: NonNegativeFloat = 4
    """w, the cost of an hour for which a call has no ambulance."""
    late_cost: NonNegativeFloat = 0.007
    """l, the cost of a call that is served by an ambulance from another region."""
    fleet_move_cost: NonNegativeFloat = 0.000175
    """The cost of moving the whole fleet: N times that of one move, d."""

    @classmethod
    def of(cls, given: Mapping[str, Any], source: str = "", place: str = "") -> "FourRegion":
        defaults = SCENARIOS[2 if given.get("scenario") == 2 else 1]
        model = parse(cls, defaults | dict(given), source, place)
        regions = len(model.arrival_rates)
        actions = math.comb(model.ambulances + regions - 1, regions - 1)
        states = (model.max_calls + 1) ** regions * actions
        fix = "Use fewer regions or ambulances, or a lower max_calls."
        refuse_if_too_large(states, states * (actions + 2 * regions), fix)
        return model

    @cached_property
    def placements(self) -> np.ndarray:
        regions = len(self.arrival_rates)
        homes = itertools.combinations_with_replacement(range(regions), self.ambulances)
        return np.array([np.bincount(home, minlength=regions) for home in homes])[::-1].copy()

    @cached_property
    def queues(self) -> np.ndarray:
        return np.array(list(np.ndindex(*[self.max_calls + 1] * len(self.arrival_rates))))

    @property
    def initial_placement(self) -> int:
        """The most even one."""
        return int((self.placements**2).sum(axis=1).argmin())

    def _choices(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each move is allowed and its price, over (calls, placement, new placement)."""
        x, a = self.queues[:, None, None], self.placements[None, :, None]
        b = self.placements[None, None]
        moved = np.maximum(b - a, 0).sum(axis=3)
        allowed, late = np.repeat(moved <= self.max_moves, len(x), axis=0), 0
        for i in range(len(self.arrival_rates)):
            xi, ai, bi = x[..., i], a[..., i], b[..., i]
            allowed &= bi >= np.minimum(xi, ai)
            late = late + np.minimum(np.maximum(xi - ai, 0), np.maximum(bi - ai, 0))
        return allowed, self.late_cost * late + self.fleet_move_cost / self.ambulances * moved

    def mdp(self) -> FiniteMdp:
        count, regions = len(self.placements), len(self.arrival_rates)
        x = np.repeat(self.queues, count, axis=0)
        a = np.tile(self.placements, (len(self.queues), 1))
        state = np.arange(len(x))[:, None]
        stride = count * (self.max_calls + 1) ** np.arange(regions)[::-1]
        rate = sum(self.arrival_rates) + self.service_rate * self.ambulances
        rates = np.c_[
            np.broadcast_to(self.arrival_rates, x.shape), self.service_rate * np.minimum(x, a)
        ]
        leads_to = np.c_[state + stride * (x < self.max_calls), state - stride * (x > 0)]
        origins = np.broadcast_to(state, rates.shape)
        ask = sparse.csr_array(
            (rates.ravel() / rate, (origins.ravel(), leads_to.ravel())), (len(x),) * 2
        )
        allowed, price = self._choices()
        question, action = np.nonzero(allowed.reshape(len(x), count))
        return FiniteMdp(
            cost=self.waiting_cost * np.maximum(x - a, 0).sum(axis=1) / rate,
            drift=sparse.diags_array((rate - rates.sum(axis=1)).clip(0) / rate).tocsr(),
            ask=ask,
            start=np.searchsorted(question, np.arange(len(x) + 1)),
            action=action,
            price=price[allowed],
            after=question - question % count + action,
            rate=rate,
            initial=self.initial_placement,
        )

    def policy_rows(self, mdp: FiniteMdp, solution: Solution) -> Iterator[list[Any]]:
        """Counts by region are written with spaces, and tied actions with a bar between them."""
        placements = [" ".join(map(str, row)) for row in self.placements]
        optimal = solution.optimal()
        yield ["calls", "ambulances", "optimal", "ties"]
        for question, (calls, held) in enumerate(itertools.product(self.queues, placements)):
            span = slice(*mdp.start[question : question + 2])
            best = [placements[action] for action in mdp.action[span][optimal[span]]]
            yield [" ".join(map(str, calls)), held, " | ".join(best), len(best)]
