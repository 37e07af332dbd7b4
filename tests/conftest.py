import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from browser import chromium
from cities import town
from hypothesis import HealthCheck, settings

from ambulance_gym import save_city
from ambulance_gym.cli import main
from ambulance_gym.importing.fit import calibration
from ambulance_gym.importing.maps import networks

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=40,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")

FULL_LATTICE = networks._LATTICE_NODES
SHARED = Path(__file__).parents[2] / "shared"


def _shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} is not beside the checkout")
    return path


@pytest.fixture
def jemss_data():
    given = os.environ.get("AMBULANCE_GYM_JEMSS")
    return Path(given) if given else _shared("data", "jemss")


@pytest.fixture
def san_francisco(monkeypatch, small_lattice):
    given = os.environ.get("AMBULANCE_GYM_SAN_FRANCISCO")
    monkeypatch.setattr(networks, "_LATTICE_NODES", FULL_LATTICE)  # as its figures were made
    return Path(given) if given else _shared("data", "san-francisco")


@pytest.fixture
def hard_case():
    return lambda name: _shared("cases", name)


@pytest.fixture
def small_lattice(monkeypatch):
    monkeypatch.setattr(networks, "_LATTICE_NODES", 400)


@pytest.fixture
def rough_fit(monkeypatch, small_lattice):
    """For tests of what is read and shown, to which a fit's precision does not matter."""
    for name in ("_SIMULATED_CALLS", "_ROUGH_CALLS"):
        monkeypatch.setattr(calibration, name, 4000)


@pytest.fixture
def reference():
    return lambda name: json.loads(_shared("reference", f"{name}.json").read_text())


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("city") / "town.city"
    save_city(town(), path)
    return str(path)


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, no other test can start an event loop."""
    with chromium() as started:
        yield started


class Cli:
    def __init__(self, capsys):
        self.capsys = capsys

    def call(self, *arguments):
        self.capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *self.capsys.readouterr()

    def __call__(self, *arguments):
        code, out, err = self.call(*arguments)
        assert code == 0, err
        return out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def refuses(self, *arguments):
        """The one-line message with which the command stops."""
        code, out, err = self.call(*arguments)
        assert (code, out) == (2, "")
        assert err.startswith("Error: ")
        assert err.count("\n") == 1, err
        return err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)


def wait_for(condition, process):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert process.poll() is None and time.monotonic() < deadline, "it never got there"
        time.sleep(0.02)
    return found


@pytest.fixture
def cluster():
    """`ray start --head` on the loopback address, stopped with its whole process group."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    env = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    env |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = (
            f"--port={port} --node-ip-address=127.0.0.1 --num-cpus=2 --include-dashboard=false"
        )
        options += " --disable-usage-stats --object-store-memory=200000000 --block"
        command = [
            str(Path(sys.executable).with_name("ray")),
            "start",
            "--head",
            f"--temp-dir={scratch}",
            *options.split(),
        ]
        head = subprocess.Popen(
            command,
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            wait_for(lambda: list(Path(scratch).glob("session_latest/sockets/raylet")), head)
            yield f"127.0.0.1:{port}", env, head
        finally:
            head.terminate()
            try:
                head.wait(30)
            finally:
                subprocess.run(["pkill", "-KILL", "-s", str(head.pid)], check=False)
