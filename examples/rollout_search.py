"""Rollout search with `fork`: try each station in a few simulated futures, and take the best.

The rule that plays on in each future is "the nearest station", and search improves on it.
In this one episode on the generated Edmonton, late calls fall from 36.5% to 27.1%. It takes a
minute or two. One episode gives no interval, so loop over seeds before you claim a gain.
"""

import gymnasium
import numpy as np

import ambulance_gym

DAYS, FUTURES, MINUTES = 6, 6, 60
env = gymnasium.make("ambulance_gym/Restrepo-v0", days=DAYS, shaping=True).unwrapped
rule = ambulance_gym.agent_class("closest-station")(env.task)
rng = np.random.default_rng(0)


def rollout(action: int, seed: int) -> float:
    future, total, minutes, truncated = env.fork(seed), 0.0, 0.0, False
    while minutes < MINUTES and not truncated:
        _, reward, _, truncated, info = future.step(action)
        total, minutes = total + reward, minutes + info["elapsed"]
        action = rule.act(future.decision)
    return total


def search(decision: ambulance_gym.Decision) -> int:
    actions = np.flatnonzero(decision.mask)
    seeds = rng.integers(1 << 30, size=FUTURES).tolist()  # every action meets the same futures
    return max(actions, key=lambda action: sum(rollout(action, seed) for seed in seeds))


for name, policy in (("Nearest station", rule.act), ("With search", search)):
    env.reset(seed=1)
    truncated = False
    while not truncated:
        *_, truncated, info = env.step(policy(env.decision))
    print(f"{name}: {info['measures']['late_high']:.1%} of urgent calls late")
