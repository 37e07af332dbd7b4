"""Approximate dynamic programming. Subclass either learner to give it features of your own."""

from .restrepo.agent import RestrepoAdp
from .schmid.agent import SchmidAdp

__all__ = ["RestrepoAdp", "SchmidAdp"]
