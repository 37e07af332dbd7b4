"""Calls a second against an earlier commit: `python benchmarks/against_commit.py COMMIT [CITY]`."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
ROUNDS = 25
# Each side stays loaded and times one round when asked, so that both meet the same machine.
_TIMER = """
import sys
import ambulance_gym
for _ in sys.stdin:
    result = ambulance_gym.evaluate(sys.argv[1], "static", days=1000, replications=8, workers=1)
    print(result.calls / result.seconds, flush=True)
"""


def _unpack(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "agents").rename(folder / "ambulance_agents")
    # Agents are found through entry points, so that commit's own must come first.
    name = "ambulance_gym-0.dist-info"
    (folder / name).mkdir()
    (folder / name / "METADATA").write_text("Name: ambulance-gym\nVersion: 0\n")
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    points = [f"{k} = {v}" for k, v in project["entry-points"]["ambulance_gym.agents"].items()]
    (folder / name / "entry_points.txt").write_text("\n".join(["[ambulance_gym.agents]", *points]))


def _timer(city: str, folder: Path) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-c", _TIMER, city], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        text=True, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)},
    )  # fmt: skip


def _speed(timer: subprocess.Popen) -> float:
    print(file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


if __name__ == "__main__":
    commit, city = [*sys.argv[1:], "generated-edmonton"][:2]
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(commit, Path(scratch))
        with _timer(city, Path(scratch)) as then, _timer(city, ROOT) as now:
            speeds = np.array([[_speed(then), _speed(now)] for _ in range(ROUNDS + 1)])[1:]
    low, median, high = np.quantile(speeds[:, 1] / speeds[:, 0], (0.25, 0.5, 0.75))
    print(
        f"{np.median(speeds[:, 1]):,.0f} calls a second: {median:.3f} times those at {commit} "
        f"(quartiles {low:.3f} and {high:.3f})"
    )
