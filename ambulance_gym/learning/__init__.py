"""The interface that every agent has, and the means to run and train one."""

from .base import Agent, Settings
from .training import Training

__all__ = ["Agent", "Settings", "Training"]
