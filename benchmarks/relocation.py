"""The speed and quality of the relocation rules: `python benchmarks/relocation.py [CITY]`."""

import sys
import time

import numpy as np
from speed import calls_a_second

import ambulance_gym
from ambulance_agents.rules.ddsm.agent import Ddsm
from ambulance_agents.rules.ddsm.exact import score, solve_exactly
from ambulance_agents.rules.ddsm.tabu import remember, set_penalties, tabu_search
from ambulance_agents.rules.dynaroc.agent import Dynaroc
from ambulance_agents.rules.plans import follow_plan
from ambulance_gym.sim.process import decide, reset, step
from ambulance_gym.sim.state import MOVE


def against_static(city: str) -> None:
    for agent, moves in (("dmexclp", 0), ("dmexclp", 1), ("compliance", 0), ("compliance", 3)):
        share = calls_a_second(city, agent, moves=moves) / calls_a_second(city)
        print(f"{agent} with moves={moves}: {share:.2f} of static's calls a second")


def tabu_against_exact(states: int = 100) -> None:
    """On every fifth dispatch of a run under the tabu search."""
    task = ambulance_gym.make_task(city="generated-montreal", rules={"moves": 5})
    agent = Ddsm(task, {"r1": 7, "r2": 15, "alpha": 0.9})
    problem, sim = agent.problem(), task.episode(30)
    gaps, tabu, exact, waits, last = [], [], [], [], 0.0
    reset(sim, 0)
    while len(gaps) < states:
        if set_penalties(problem, sim):
            began = time.thread_time()
            tabu_search(problem, sim)
            if sim.kind == MOVE:
                tabu.append(time.thread_time() - began)
                waits.append(60 * (sim.now - last) > tabu[-1] * sim.crews.sum())
                last = sim.now
                if len(tabu) % 5 == 0:
                    began = time.process_time()
                    best, twice = score(
                        agent.cells, problem, solve_exactly(agent.cells, problem, sim)
                    )
                    exact.append(time.process_time() - began)
                    gaps.append((best - score(agent.cells, problem, problem.goal)[0]) / twice)
            remember(problem, sim)
        step(sim, follow_plan(problem, sim))
    print(
        f"ddsm, {states} states: tabu is {np.mean(gaps):.3%} from the optimum (worst {max(gaps):.2%}), "
        f"takes {1e3 * np.mean(tabu):.1f} ms (worst {1e3 * max(tabu):.0f}), and is "
        f"{np.mean(exact) / np.mean(tabu):.0f} times as fast. On one core, the answers for every free "
        f"ambulance would be ready before {np.mean(waits):.1%} of calls."
    )


def dynaroc() -> None:
    rules = {"moves": 3, "dispatch": "free", "escalate_after": 20}
    task = ambulance_gym.make_task(city="generated-stockholm", rules=rules)
    for p_min in (0.277, 0.923):
        policy, sim = Dynaroc(task, {"p_min": p_min, "zones": 1240}).policy(), task.episode(3)
        reset(sim, 0)
        decide(policy, sim)
        times = []
        while not sim.done:
            began = time.thread_time()
            action = decide(policy, sim)
            times.append(time.thread_time() - began)
            step(sim, action)
        print(
            f"dynaroc at P_min {p_min}: {1e3 * np.mean(times):.2f} ms a decision, worst {1e3 * max(times):.1f}"
        )


if __name__ == "__main__":
    dynaroc()
    against_static(sys.argv[1] if len(sys.argv) > 1 else "generated-edmonton")
    tabu_against_exact()
