"""Networks in `evaluate`, against a bare loop: `python benchmarks/outside_agents.py [CITY]`."""

import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO

import ambulance_gym

ROUNDS, STEPS = 3, 1500


def bare(city: str, envs: int, act: Callable[..., Any]) -> float:
    vector = gymnasium.make_vec("ambulance_gym/Restrepo-v0", envs, city=city)
    observations, info = vector.reset(seed=0)
    began = time.perf_counter()
    for _ in range(STEPS):
        observations, *_, info = vector.step(act(observations, info["action_mask"]))
    return envs * STEPS / (time.perf_counter() - began)


def evaluated(city: str, envs: int, agent: Any) -> float:
    """With a decision on release only, there is one for each call."""
    result = ambulance_gym.evaluate(city, agent, days=8, replications=envs)
    return result.calls / result.seconds


if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "generated-edmonton"
    torch.set_num_threads(1)
    model = MaskablePPO("MlpPolicy", ambulance_gym.make_sb3_env(city=name))
    layers = model.policy.mlp_extractor.policy_net, model.policy.action_net
    network = torch.nn.Sequential(*layers)

    def by_network(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return np.where(masks, network(torch.from_numpy(observations)), -np.inf).argmax(axis=1)

    def by_model(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return model.predict(observations, action_masks=masks, deterministic=True)[0]

    class Hooked(ambulance_gym.Agent):
        act_arrays = staticmethod(by_network)

    for label, agent, act in (("act_arrays", Hooked, by_network), ("SB3 model", model, by_model)):
        for count in (20, 256):
            speeds = np.array(
                [(evaluated(name, count, agent), bare(name, count, act)) for _ in range(ROUNDS)]
            )
            print(
                f"{label}, {count} episodes: {np.median(speeds[:, 0]):,.0f} decisions a second, "
                f"{np.median(speeds[:, 0] / speeds[:, 1]):.2f} of a bare loop"
            )
