"""`flagship`: a rule that acts on a forecast of cover, improved by PPO."""

from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from ambulance_gym import CityAgent, CityTask
from ambulance_gym.tasks.observation import OF_AMBULANCE, PER_AMBULANCE, PER_STATION
from ambulance_gym.toolkit import Policy, Sim, array, callback, link

from ..compiled import Scorer, best_action, compile_scorer
from ..networks import Network
from ..ppo import Ppo, PpoSettings
from .columns import new_forecast
from .features import extend, extended, observe_with_forecast
from .forecast import Forecast
from .upgrade import widened


class _Acting(Policy):
    scorer = link(Scorer)
    forecast = link(Forecast)
    observation = array(np.float32)


@callback
def _decide(acting: _Acting, sim: Sim) -> int:
    extend(acting.forecast, sim, sim.observation, acting.observation)
    return best_action(acting.scorer, sim, acting.observation)


class FlagshipSettings(PpoSettings):
    """One set of defaults serves every city."""

    steps: PositiveInt = 3_000_000
    network: Literal["shared"] = "shared"
    learning_rate: PositiveFloat = 0.005
    horizon: PositiveFloat = 75
    gae_lambda: float = Field(0.85, ge=0, le=1)
    entropy: NonNegativeFloat = 0.0005
    batch: int = Field(2048, ge=2)
    epochs: PositiveInt = 2
    validations: PositiveInt = 3


class Flagship(Ppo, CityAgent):
    """It takes every decision that the rules offer, and keeps to their budget of moves."""

    Settings = FlagshipSettings
    task: CityTask

    @property
    def view(self) -> Any:
        """The task with the forecast in its observations."""
        view = object.__new__(type(self.task))
        vars(view).update(vars(self.task))
        view.layout = extended(self.task.layout)
        forecast = new_forecast(self.task)  # one serves all, as training steps them in turn

        def episode(*args: Any, **options: Any) -> Sim:
            sim = self.task.episode(*args, **options)
            sim.on_observe, sim.watcher = observe_with_forecast.address, forecast
            sim.observation = np.zeros(view.layout.size)
            return sim

        view.episode = episode  # type: ignore[method-assign]
        return view

    def upgraded(self, weights: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return widened(weights, extended(self.task.layout))

    def start(self, network: Network) -> None:
        """The rule to start from: take the best forecast, and the closest ambulance unless its
        loss is great. A move must gain something."""
        weights, scale = network.scorer.groups, network.normalise.scale
        layout, at = self.view.layout, self.view.layout.shared
        starts: list[dict[int, float]] = [
            {PER_STATION: 12.0},
            {
                OF_AMBULANCE.extra_trip: -12.0,
                OF_AMBULANCE.would_be_late: -4.0,
                PER_AMBULANCE: 20.0,
                PER_AMBULANCE + 1: -2.0,
            },
        ]
        with torch.no_grad():
            for group, (actions, width), start in zip(weights, layout.groups, starts, strict=False):  # type: ignore[arg-type]
                for feature, weight in start.items():
                    group.direct.weight[0, feature] = weight / scale[at + feature]
                # Undo the normaliser's shift, so that the groups' scores compare.
                shift = network.normalise.mean[at : at + width] * scale[at : at + width]
                group.bias += group.direct.weight[0] @ shift
                at += actions * width
            if len(layout.groups) > 1:
                weights[2].bias += 2.0  # type: ignore

    def policy(self) -> Policy:
        learned, layout = self.learned, extended(self.task.layout)
        if not learned:
            with torch.random.fork_rng():
                network = self._new_network()
            self.start(network)
            learned = {name: values.numpy() for name, values in network.state_dict().items()}
        scorer = compile_scorer(layout, self.upgraded(learned))
        return _Acting(
            decide=_decide.address,
            scorer=scorer,
            forecast=new_forecast(self.task),
            observation=np.zeros(layout.size),
        )
