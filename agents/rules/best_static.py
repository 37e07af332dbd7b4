"""`best-static`: home stations improved by simulation. Gains are quoted against this baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from ambulance_gym import CityAgent, Expected, InputError, Settings, Training
from ambulance_gym.location.cover_models import mexclp
from ambulance_gym.toolkit import Policy

from .static import homes_policy
from .station_files import placement_rows


class BestStaticSettings(Settings):
    calls: PositiveFloat = 1e6
    """The calls simulated for each of the finalists of a step."""
    steps: PositiveInt = 12
    """The most steps of local search from each start."""
    neighbours: PositiveInt = 300
    """The most changes of home that are tried in a step."""


class BestStatic(CityAgent):
    """Local search from the city's own homes and from the best of several MEXCLP placements."""

    Settings = BestStaticSettings

    def expected_arrays(self) -> dict[str, Expected]:
        return {"homes": Expected((None,), 0, self.task.stations - 1, whole=True)}

    def check_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().check_learned(arrays)
        if not len(arrays.get("homes", [0])):
            raise InputError("the array 'homes' is empty")

    def policy(self) -> Policy:
        homes = self.task.homes
        if "homes" in self.learned:  # the fleet may have changed size since
            homes = np.resize(self.learned["homes"], len(homes))
        return homes_policy(homes)

    def table_rows(self) -> list[list[Any]]:
        return placement_rows(self.task, self.learned.get("homes", self.task.homes))

    def _mexclp_homes(self, q: float) -> np.ndarray:
        task = self.task
        covers, rates = task.cover(), task.city.call_rates()
        crews = mexclp(covers, rates, task.capacity, task.ambulances, q, 60).crews
        return np.repeat(np.arange(task.stations), crews)

    def _neighbours(self, homes: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """Placements with one home changed."""
        task = self.task
        room = np.flatnonzero(np.bincount(homes, minlength=task.stations) < task.capacity)
        alike = np.c_[homes, [hash(a.shifts) for a in self.task.city.service.fleet]]
        movers = np.sort(np.unique(alike, axis=0, return_index=True)[1])
        moves = [(a, station) for a in movers for station in room if station != homes[a]]
        chosen = [moves[i] for i in rng.permutation(len(moves))[: self.settings.neighbours]]
        return [np.where(np.arange(len(homes)) == a, station, homes) for a, station in chosen]

    def _race(self, placements: list[np.ndarray], training: Training) -> int:
        """The best placement's index. Each heat is longer; the first placement is in them all."""
        alive = np.arange(len(placements))
        days = self.settings.calls / (24 * self.task.city.calls_per_hour)
        for share, survivors in ((1 / 50, 20), (1 / 7, 4), (1, 1)):
            if len(alive) > survivors + (survivors > 1):
                candidates = [self.having(homes=placements[i]) for i in alive]
                losses = training.losses(candidates, training.seeds(1), days * share)
                alive = alive[np.argsort(losses, kind="stable")[:survivors]]
                alive = np.union1d(alive, 0) if survivors > 1 else alive
        return int(alive[0])

    def train(self, training: Training) -> None:
        rng = np.random.default_rng(training.seed)
        covering = [self._mexclp_homes(q) for q in (0.2, 0.4, 0.6)]
        starts = [self.task.homes, covering[self._race(covering, training)]]
        for number, homes in enumerate(starts):
            for step in range(self.settings.steps):
                training.validate(self.having(homes=homes))
                training.progress((number + step / self.settings.steps) / len(starts))
                placements = [homes, *self._neighbours(homes, rng)]
                winner = self._race(placements, training)
                if winner == 0:
                    break
                homes = placements[winner]
            else:
                training.validate(self.having(homes=homes))
