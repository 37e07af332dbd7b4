"""How cost grows with days, city and log: `python benchmarks/scale.py`."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from speed import ROUNDS, calls_a_second, measure_command

import ambulance_gym
from ambulance_gym.city.builtin import BLUEPRINTS
from ambulance_gym.city.generate import generate_city
from ambulance_gym.learning.registry import agent_class
from ambulance_gym.learning.rollout import RunLength, simulate

BASE = BLUEPRINTS["generated-edmonton"]


def _megabytes(city: str, days: int) -> float:
    options = ("--days", str(days), "--replications", "1", "--workers", "1")
    return measure_command("evaluate", "--city", city, "--agent", "static", *options)[1]


def days() -> None:
    spans = (10_000, 100_000)
    agent = agent_class("static")(ambulance_gym.make_task("restrepo", city=BASE.name))
    simulate(agent, [0], RunLength(days=1), 1)  # warm the caches
    # Timed in this process, as a command's start-up varies by more than the short run takes.
    seconds = np.array(
        [[simulate(agent, [i], RunLength(days=n), 1).seconds for n in spans] for i in range(ROUNDS)]
    )
    least, median, most = np.quantile(seconds[:, 1] / seconds[:, 0], (0, 0.5, 1))
    small, large = (_megabytes(BASE.name, n) for n in spans)
    print(
        f"ten times the days: {median:.1f} times the time ({least:.1f} to {most:.1f}), "
        f"{small:.0f} MB and then {large:.0f} MB"
    )


def large_city(folder: Path) -> None:
    sizes = {"ambulances": 200, "stations": 100, "hospitals": 25, "calls_per_hour": 125}
    path = str(folder / "large.city")
    ambulance_gym.save_city(
        generate_city(replace(BASE, name="large", width=80, height=60, **sizes)), path
    )
    megabytes = _megabytes(path, 100)
    cost = calls_a_second(BASE.name) / calls_a_second(path)
    print(f"200 ambulances: {megabytes:.0f} MB, and a call costs {cost:.1f} times one with 16")


def logs(folder: Path) -> None:
    city = generate_city(replace(BASE, ambulances=200, stations=50, calls_per_hour=115))
    ambulance_gym.evaluate(city, days=364, replications=1, warmup=7, calls=folder / "year.csv")
    for kind in ("stations", "hospitals"):
        rows = [f"{site.name},{site.x},{site.y}" for site in getattr(city.service, kind)]
        (folder / f"{kind}.csv").write_text("\n".join(["name,x_km,y_km", *rows]))
    for count in (1000, 100_000, 1_000_000):
        with (folder / "year.csv").open() as year, (folder / "calls.csv").open("w") as log:
            log.writelines(itertools.islice(year, count + 1))
        files = [f"--{kind}={folder / kind}.csv" for kind in ("stations", "hospitals", "calls")]
        seconds, megabytes = measure_command(
            "city", "import", str(folder / f"{count}.city"), *files
        )
        print(f"importing {count:,} rows: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        days()
        large_city(Path(scratch))
        logs(Path(scratch))
