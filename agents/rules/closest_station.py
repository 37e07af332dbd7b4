"""`closest-station`: a freed ambulance waits at the nearest station with room."""

from ambulance_gym import CityAgent
from ambulance_gym.toolkit import STATION, Policy, Sim, callback, nearest_allowed


@callback
def _nearest(policy: Policy, sim: Sim) -> int:
    return nearest_allowed(sim, sim.fleet[sim.ambulance]) if sim.kind == STATION else sim.default


class ClosestStation(CityAgent):
    def policy(self) -> Policy:
        return Policy(decide=_nearest.address)
