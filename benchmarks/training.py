"""What training costs: `python benchmarks/training.py [CITY]`."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from speed import measure_command

import ambulance_gym
from ambulance_gym.envs.sb3 import TaskVecEnv
from ambulance_gym.learning.registry import agent_class
from ambulance_gym.learning.rollout import RunLength


def schmid_adp() -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.yaml")
        config.write_text("{env: schmid, workers: 1, agents: {schmid-adp: {days: 100000}}}")
        seconds, megabytes = measure_command("train", str(config), "--out", f"{folder}/run")
    print(f"100,000 days of schmid-adp, on one core: {seconds:.0f} s, {megabytes:.0f} MB")


def environment_share(city: str) -> None:
    task = ambulance_gym.make_task("restrepo", city=city)
    spent, step = [0.0], TaskVecEnv.step_wait

    def timed(env: TaskVecEnv) -> Any:
        began = time.perf_counter()
        result = step(env)
        spent[0] += time.perf_counter() - began
        return result

    for steps in (20_000, 600_000):  # the first warms the caches
        spent[0] = 0
        agent = agent_class("ppo")(task, {"steps": steps, "validations": 1})
        training = ambulance_gym.Training(validation=RunLength(days=0.1, replications=1))
        with patch.object(TaskVecEnv, "step_wait", timed):
            training.run(agent)
    print(
        f"PPO: {steps / training.seconds:,.0f} steps a second, "
        f"{spent[0] / training.seconds:.1%} of the time in the environment"
    )


if __name__ == "__main__":
    schmid_adp()
    environment_share(sys.argv[1] if len(sys.argv) > 1 else "generated-edmonton")
