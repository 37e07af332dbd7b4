"""`random`: any allowed action, each as likely as the next."""

from ambulance_gym import Agent
from ambulance_gym.toolkit import Policy, Process, callback, random_action


@callback
def _any(policy: Policy, process: Process) -> int:
    return random_action(process)


class RandomChoice(Agent):
    def policy(self) -> Policy:
        return Policy(decide=_any.address)
