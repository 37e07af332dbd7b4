"""The thin layer over Numba that the simulator and compiled agents are written in."""

from .kernels import Callback, callback, entry, inlined, kernel
from .structs import Struct, array, cast, constant, invoke, link, prefetch, prefetch_at, scalar
from .tables import scratch

__all__ = [
    "Callback",
    "Struct",
    "array",
    "callback",
    "cast",
    "constant",
    "entry",
    "inlined",
    "invoke",
    "kernel",
    "link",
    "prefetch",
    "prefetch_at",
    "scalar",
    "scratch",
]
