"""The twin test: known services write logs, and the imports must predict four changes.

python benchmarks/twins.py FOLDER [--design] [--levers] [NUMBER ...]

With --levers, it compares what each lever is worth, also with stray calls and a finer lattice.
FOLDER keeps each twin's results, so a run that was stopped goes on. The numbers choose twins.
"""

import argparse
import json
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
from twin_services import DESIGN, REPORT, Twin

from ambulance_gym import City, import_city, levers
from ambulance_gym.analysis.twins.check import twin_of
from ambulance_gym.analysis.twins.effects import (
    QUESTIONS,
    Trial,
    effects_in,
    is_near,
    without_readings,
)
from ambulance_gym.analysis.twins.files import write_files
from ambulance_gym.formats.files import write_text
from ambulance_gym.importing.maps import networks

STRAYS = 36
IMPORTS = {"told": (True, False), "untold": (False, False), "told, with roads": (True, True)}


def _imported(twin: Twin, truth: City, told: bool, roads: bool) -> City:
    return twin_of(truth, twin.days(truth), twin.seed, told=told, roads=roads, without=twin.without)


def effects(twin: Twin) -> dict:
    truth = twin.city()
    trial = Trial.chosen_in(truth)
    found = {"true": effects_in(truth, trial, 24), "ways": {}}
    for name, (told, roads) in IMPORTS.items():
        city = _imported(twin, truth, told, roads)
        found["ways"][name] = city.service.today.way
        same = name == "untold" and twin.today == city.service.today.way == "home"
        found[name] = found["told"] if same else effects_in(city, trial)
    return found


def _with_strays(twin: Twin, truth: City) -> City:
    """Some calls' places are wrong, by 50 km or more."""
    with tempfile.TemporaryDirectory() as folder:
        days, rng = twin.days(truth), np.random.default_rng(twin.seed)
        files = write_files(truth, Path(folder), days, twin.seed, told=True, without=twin.without)
        log = pl.read_csv(files["calls"])
        off = rng.uniform(0.5, 2, len(log)) * np.exp(2j * np.pi * rng.random(len(log)))
        off *= rng.permutation(len(log)) < STRAYS
        moved = {"longitude": log["longitude"] + off.real, "latitude": log["latitude"] + off.imag}
        log.with_columns(**moved).write_csv(files["calls"])
        return import_city(**files).city


def _with_halved_cells(twin: Twin, truth: City) -> City:
    with mock.patch.object(networks, "_LATTICE_NODES", 4 * networks._LATTICE_NODES):
        return _imported(twin, truth, True, False)


def worths(twin: Twin) -> dict:
    truth = twin.city()
    cities = {
        "true": truth,
        "told": _imported(twin, truth, True, False),
        "stray calls": without_readings(_with_strays(twin, truth)),
        "halved cells": without_readings(_with_halved_cells(twin, truth)),
    }
    return {
        name: {
            lever.name: lever.worth_range or dict.fromkeys(("mean", "low", "high"))
            for lever in levers(city, ["generalist-v1"], calls=80_000, steps=3, workers=1).levers
        }
        for name, city in cities.items()
    }


def report_effects(results: dict[Twin, dict]) -> None:
    for twin, found in results.items():
        print(f"{twin.name}; untold, read as {found['ways']['untold']}")
        for kind in ("true", *IMPORTS):
            print(f"  {kind:18}", *(f"{found[kind][change][0]:+7.2f}" for change in QUESTIONS))
    for kind in IMPORTS:
        rows = [
            (change, found["true"][change][0], *found[kind][change])
            for found in results.values()
            for change in QUESTIONS
            if abs(found["true"][change][0]) > 1
        ]
        print(kind)
        for name, changes in [*((change, [change]) for change in QUESTIONS), ("All", QUESTIONS)]:
            true, mean, low, high = (
                np.array([row[1:] for row in rows if row[0] in changes]).reshape(-1, 4).T
            )
            print(
                f"  {name:32} near {sum(map(is_near, mean, true))} of {len(true)}, in range "
                f"{np.sum((low <= true) & (true <= high))}, median miss "
                f"{np.median(np.abs(mean / true - 1)):.0%}, width {np.median((high - low) / np.abs(true)):.0%}"
            )


def report_worths(results: dict[Twin, dict]) -> None:
    misses: dict[str, list[float]] = {}
    steady: dict[str, list[bool]] = {"stray calls": [], "halved cells": []}
    for twin, found in results.items():
        print(f"{twin.name}: {', '.join(found)}, and the range told")
        for lever, told in found["told"].items():
            hours = {name: own.get(lever, {}).get("mean") for name, own in found.items()}
            low, high = told["low"], told["high"]
            figures = np.array([*hours.values(), low, high], float)
            print(f"  {lever:30}", *(f"{figure:7.0f}" for figure in figures))
            if hours["true"]:
                miss = abs(hours["told"] / hours["true"] - 1) if hours["told"] else np.inf
                misses.setdefault(lever, []).append(miss)
            for name, own in steady.items():
                # An end that is None lies beyond the scale, and holds anything.
                outside = (
                    figures[-2] > hours[name] or hours[name] > figures[-1] if hours[name] else False
                )
                own.append(not outside and (hours[name] is None) == (hours["told"] is None))
    for lever, own in [*misses.items(), ("All", np.concatenate([*misses.values()]))]:
        print(f"{lever:32} median miss {np.median(own):.0%} of {len(own)}")
    for name, own in steady.items():
        print(f"With {name}, {sum(own)} of {len(own)} stay in their range")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", type=int, nargs="*")
    parser.add_argument("--design", action="store_true", help="the twins that it was designed on")
    parser.add_argument("--levers", action="store_true", help="compare what the levers are worth")
    given, results = parser.parse_intermixed_args(), {}
    warnings.simplefilter("ignore")
    given.folder.mkdir(parents=True, exist_ok=True)
    twins, measure = DESIGN if given.design else REPORT, worths if given.levers else effects
    for twin in [twins[number] for number in given.numbers] or twins:
        path = given.folder / f"{twin.name}, {measure.__name__}.json"
        if not path.exists():
            write_text(path, json.dumps(measure(twin)))
        results[twin] = json.loads(path.read_text())
    (report_worths if given.levers else report_effects)(results)


if __name__ == "__main__":
    main()
