"""Bandara, Mayorga and McLay's model: whom to send, for the most survivors. Time is in hours."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy import sparse, special

from ..formats.spec import Spec, parse
from ..sim.measures import SURVIVAL_AT_ONCE, SURVIVAL_LOST_A_MINUTE
from .iteration import Solution
from .mdp import FiniteMdp, average_cost, refuse_if_too_large


def expected_survival(mean: float, sd: float) -> float:
    """Of a patient whose response time is lognormal, with this mean and deviation in minutes."""
    sigma = math.sqrt(math.log1p((sd / mean) ** 2))
    z = (math.log(SURVIVAL_AT_ONCE / SURVIVAL_LOST_A_MINUTE / mean) + sigma**2 / 2) / sigma
    return float(
        SURVIVAL_AT_ONCE * special.ndtr(z) - SURVIVAL_LOST_A_MINUTE * mean * special.ndtr(z - sigma)
    )


class TwoAmbulance(Spec):
    """A state has a digit for each ambulance: 0 if it is free, or else the area it serves.

    A question is a state with somebody free, an area, and a priority (0 is high). Tables are
    indexed by area and then by ambulance, and their shape sets the model's size.
    """

    z1: float = Field(0.5, ge=0, le=1)
    """Area 1's share of the calls. The other areas share the rest."""
    shares: tuple[NonNegativeFloat, ...] | None = None
    """Every area's share, in place of `z1`."""
    p: float = Field(0.5, gt=0, le=1)
    """The share of calls with high priority."""
    arrival_rate: PositiveFloat = 1
    """λ, calls an hour."""
    discount_rate: PositiveFloat = 0.1
    """β, the rate at which rewards are discounted, an hour."""
    response: tuple[tuple[tuple[PositiveFloat, PositiveFloat], ...], ...] = (
        ((9.07, 4.19), (14.03, 6.48)),
        ((14.03, 6.48), (10.92, 5.05)),
    )
    """The mean and standard deviation of the response in minutes, by area and ambulance."""
    service: tuple[tuple[PositiveFloat, ...], ...] = ((60, 65), (75, 65))
    """The mean minutes of a job, by area and ambulance."""
    reward_digits: int | None = Field(2, ge=1)
    """The decimals that rewards are rounded to, as published. None keeps them all."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        widths = {len(row) for row in (*self.response, *self.service)}
        if len(widths) != 1 or 0 in widths or len(self.response) != len(self.service):
            raise ValueError("give response and service a row per area and an item per ambulance.")
        if self.shares and (len(self.shares) != self.areas or abs(sum(self.shares) - 1) > 1e-6):
            raise ValueError(f"shares: give {self.areas} that sum to 1.")
        return self

    @classmethod
    def of(cls, given: Mapping[str, Any], source: str = "", place: str = "") -> "TwoAmbulance":
        model = parse(cls, given, source, place)
        states = (model.areas + 1) ** model.ambulances
        choices = states * 2 * model.areas * model.ambulances
        refuse_if_too_large(states, choices, "Use fewer ambulances or areas.")
        return model

    @property
    def areas(self) -> int:
        return len(self.service)

    @property
    def ambulances(self) -> int:
        return len(self.service[0])

    @property
    def area_shares(self) -> np.ndarray:
        if self.shares or self.areas == 1:
            return np.array(self.shares or [1.0])
        return np.r_[self.z1, np.full(self.areas - 1, (1 - self.z1) / (self.areas - 1))]

    @property
    def mean_response(self) -> np.ndarray:
        return np.array(self.response)[..., 0]

    @cached_property
    def rewards(self) -> np.ndarray:
        exact = np.array([[expected_survival(*cell) for cell in row] for row in self.response])
        return exact if self.reward_digits is None else exact.round(self.reward_digits)

    @cached_property
    def digits(self) -> np.ndarray:
        return np.array(list(np.ndindex(*[self.areas + 1] * self.ambulances)))

    @cached_property
    def questions(self) -> np.ndarray:
        """Rows of (state, area, priority)."""
        open_states = (self.digits == 0).any(axis=1)
        return np.argwhere(np.tile(open_states[:, None, None], (1, self.areas, 2)))

    def mdp(self) -> FiniteMdp:
        digits, mu = self.digits, 60 / np.array(self.service)
        count, rate = len(digits), self.arrival_rate + mu.max(axis=0).sum()
        stride = (self.areas + 1) ** np.arange(self.ambulances)[::-1]
        state, area, priority = self.questions.T
        calls = (
            self.arrival_rate * self.area_shares[area] * np.array([self.p, 1 - self.p])[priority]
        )
        ask = sparse.csr_array((calls / rate, (state, np.arange(len(state)))), (count, len(state)))
        busy, who = np.nonzero(digits)
        ends = sparse.csr_array(
            (mu[digits[busy, who] - 1, who] / rate, (busy, busy - digits[busy, who] * stride[who])),
            (count, count),
        )
        question, sent = np.nonzero(digits[state] == 0)
        reward = self.rewards[area[question], sent] * (priority[question] == 0)
        rest = (1 - ends.sum(axis=1) - ask.sum(axis=1)).clip(0)
        return FiniteMdp(
            cost=np.zeros(count),
            drift=(ends + sparse.diags_array(rest)).tocsr(),
            ask=ask,
            start=np.searchsorted(question, np.arange(len(state) + 1)),
            action=sent,
            price=-(self.discount_rate + rate) * reward,  # the published scale of values
            after=state[question] + (area[question] + 1) * stride[sent],
            rate=rate,
            discount=rate / (self.discount_rate + rate),
        )

    def closest_actions(self) -> np.ndarray:
        state, area, _ = self.questions.T
        return np.where(self.digits[state] == 0, self.mean_response[area], np.inf).argmin(axis=1)

    def survival(self, mdp: FiniteMdp, actions: np.ndarray) -> float:
        """Of an arriving high-priority call, in the long run. A lost call counts as zero."""
        saved = -average_cost(mdp, mdp.chances(actions)) / (self.discount_rate + mdp.rate)
        return float(saved / (self.arrival_rate * self.p))

    def policy_rows(self, mdp: FiniteMdp, solution: Solution) -> Iterator[list[Any]]:
        optimal, closest = solution.optimal(), self.closest_actions()
        fleet = [f"ambulance_{j + 1}" for j in range(self.ambulances)]
        yield [*fleet, "area", "priority", "optimal", "ties", "closest"]
        for question, (state, area, priority) in enumerate(self.questions.tolist()):
            span = slice(*mdp.start[question : question + 2])
            best = [str(action + 1) for action in mdp.action[span][optimal[span]]]
            doing = [f"area {digit}" if digit else "free" for digit in self.digits[state]]
            level = ("high", "low")[priority]
            yield [*doing, area + 1, level, " | ".join(best), len(best), int(closest[question]) + 1]
