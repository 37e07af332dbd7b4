"""The small models solved, as figures and tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, suggest
from .four_region import FourRegion
from .iteration import Solution
from .iteration import solve as iterate
from .mdp import FiniteMdp
from .two_ambulance import TwoAmbulance

MODELS: dict[str, Any] = {"four-region": FourRegion, "two-ambulance": TwoAmbulance}


@dataclass(frozen=True)
class Solved:
    """A small model with its exact solution.

    Attributes:
        model: Its parameters.
        mdp: The model as a finite Markov decision process.
        solution: The optimal actions and value, with bounds on the error.
    """

    model: FourRegion | TwoAmbulance
    mdp: FiniteMdp
    solution: Solution

    @property
    def figures(self) -> dict[str, Any]:
        """The optimum and the size of the model, as `--json` prints them."""
        model, mdp, solution = self.model, self.mdp, self.solution
        common = {"error_bound": (solution.high - solution.low) / 2, "sweeps": solution.sweeps}
        if isinstance(model, FourRegion):
            return {"states": mdp.states, "average_cost": solution.optimum, **common}
        sent = solution.actions[: 2 * model.areas].reshape(-1, 2) + 1  # with everybody free
        return {
            "states": mdp.states,
            "survival": model.survival(mdp, solution.actions),
            "survival_closest": model.survival(mdp, model.closest_actions()),
            "value_both_free": -solution.optimum,
            "high_priority_ambulance_by_area": sent[:, 0].tolist(),
            "low_priority_ambulance_by_area": sent[:, 1].tolist(),
            **common,
        }

    def policy_rows(self) -> Iterator[list[Any]]:
        """A header, then the optimal actions in each situation, with their ties."""
        return self.model.policy_rows(self.mdp, self.solution)


def solved(model: FourRegion | TwoAmbulance) -> Solved:
    mdp = model.mdp()
    return Solved(model, mdp, iterate(mdp))


def solve_model(model: str, parameters: Mapping[str, Any]) -> Solved:
    if model not in MODELS:
        raise InputError(f"no model '{model}'. {suggest(model, MODELS)}")
    return solved(MODELS[model].of(parameters, model))


def solve(
    model: str,
    /,
    *,
    scenario: int | None = None,
    ambulances: int | None = None,
    max_moves: int | None = None,
    arrival_rates: Sequence[float] | None = None,
    service_rate: float | None = None,
    max_calls: int | None = None,
    waiting_cost: float | None = None,
    late_cost: float | None = None,
    fleet_move_cost: float | None = None,
    z1: float | None = None,
    shares: Sequence[float] | None = None,
    p: float | None = None,
    arrival_rate: float | None = None,
    discount_rate: float | None = None,
    response: Sequence[Sequence[Sequence[float]]] | None = None,
    service: Sequence[Sequence[float]] | None = None,
    reward_digits: int | None = 2,
) -> Solved:
    """Solve `four-region` or `two-ambulance` exactly.

    The parameters up to `fleet_move_cost` are the first model's, and the rest are the second's.
    One that is left out has its published value.

    Args:
        model: Which of the two.
        scenario: The published scenario, 1 or 2, which gives the defaults of the next three. 1 by
            default.
        ambulances: N, the size of the fleet: 3 or 5 by scenario.
        max_moves: M, the most ambulances moved at once: 3 or 4 by scenario.
        arrival_rates: λ, calls an hour in each region: (1, 1, 1, 1) or (1, 1, 4, 1) by scenario.
        service_rate: μ, the calls that an ambulance finishes in an hour. 3 by default.
        max_calls: W, the most calls that a region holds. 3 by default.
        waiting_cost: w, the cost of an hour for which a call has no ambulance. 4 by default.
        late_cost: l, the cost of a call that is served by an ambulance from another region. 0.007
            by default.
        fleet_move_cost: The cost of moving the whole fleet: N times that of one move, d. 0.000175
            by default.
        z1: Area 1's share of the calls. The other areas share the rest. 0.5 by default.
        shares: Every area's share, in place of `z1`.
        p: The share of calls with high priority. 0.5 by default.
        arrival_rate: λ, calls an hour. 1 by default.
        discount_rate: β, the rate at which rewards are discounted, an hour. 0.1 by default.
        response: The mean and standard deviation of the response in minutes, by area and ambulance.
        service: The mean minutes of a job, by area and ambulance.
        reward_digits: The decimals that rewards are rounded to, as published. None keeps them all.

    >>> round(solve("two-ambulance", z1=0.8, p=0.2).figures["survival"], 6)
    0.096553
    """
    given = dict(locals())
    defaults = solve.__kwdefaults__ or {}
    return solve_model(
        model, {k: given[k] for k, unset in defaults.items() if given[k] is not unset}
    )


def sweep(**parameters: Any) -> list[dict[str, Any]]:
    """The two-ambulance model over z1 and p, or over whichever of them is not given."""
    if parameters.get("shares"):
        raise InputError("the sweep varies z1, which shares replaces. Leave shares out.")
    rows = []
    for p in [parameters["p"]] if "p" in parameters else [0.2, 0.5, 0.8]:
        for z1 in [parameters["z1"]] if "z1" in parameters else [n / 10 for n in range(1, 10)]:
            figures = solve_model("two-ambulance", parameters | {"z1": z1, "p": p}).figures
            best, closest = figures["survival"], figures["survival_closest"]
            row = {"p": p, "z1": z1, "survival": best, "survival_closest": closest}
            row["gain"] = best / closest - 1 if closest else 0.0
            for level in ("high", "low"):
                sent = figures[f"{level}_priority_ambulance_by_area"]
                row[f"{level}_priority_ambulances"] = " ".join(map(str, sent))
            rows.append(row)
    return rows
