"""A hash of everything that Numba would compile into a function: its code, callees and constants."""

import enum
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "llvmlite"}  # known by their versions
_LITERALS = (int, float, complex, str, bytes, type(None), np.dtype, numba.types.Type)
_first_seen: WeakKeyDictionary[Any, bytes] = WeakKeyDictionary()


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> list[str]:
    inner = (name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item))
    return [*code.co_names, *inner]


def _describe(value: Any, names: list[str], callees: list[Any]) -> Iterator[Any]:
    """What tells `value` apart, in any process. A function is named, and added to `callees`."""
    parts: Any = ()
    yield type(value).__name__
    if isinstance(value, enum.EnumMeta):
        parts = [(name, member.value) for name, member in value.__members__.items()]  # type: ignore[var-annotated]
    elif isinstance(value, enum.Enum):
        parts = [value.value]
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, _LITERALS):
        yield value
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", None)
        parts = value
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable
        parts = value.co_consts
    elif isinstance(value, ModuleType):
        yield value.__name__
        for name in () if _is_library(value.__name__) else names:
            if name in vars(value):
                yield name
                yield from _describe(vars(value)[name], [n for n in names if n != name], callees)
    elif isinstance(value, numba.core.dispatcher.Dispatcher):
        parts = [*sorted(value.targetoptions.items()), *value.locals.items(), value.py_func]
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        callees += [] if _is_library(value.__module__) else [value]
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_numba_type_", None)
        parts = [getattr(value, "_fields", None)]
    elif callable(value):  # an intrinsic, a ufunc or a builtin
        yield getattr(value, "__name__", None)
        parts = [getattr(value, name, None) for name in ("_defn", "_dispatcher", "__wrapped__")]
    for part in parts:
        yield from _describe(part, names, callees)


def _own_digest(function: Any, callees: list[Any]) -> bytes:
    names = _names(function.__code__)
    used = tuple((n, function.__globals__[n]) for n in names if n in function.__globals__)
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    whole = (function, function.__code__, function.__defaults__, used, cells)
    return hashlib.sha256(repr(list(_describe(whole, names, callees))).encode()).digest()


def fingerprint(function: Callable[..., Any]) -> bytes | None:
    """None if a constant was changed while this process ran: a callee may hold the old value."""
    reached: dict[Any, bytes] = {}
    waiting = [function]
    while waiting:
        if (callee := waiting.pop()) not in reached:
            reached[callee] = _own_digest(callee, waiting)
    changed = [each for each, now in reached.items() if _first_seen.setdefault(each, now) != now]
    if changed:
        return None
    # An `overload` is not reached from the function that it implements, but is usually beside it.
    files = dict.fromkeys(Path(each.__code__.co_filename) for each in reached)
    sources = [path.read_bytes() for path in files if path.is_file()]
    return hashlib.sha256(b"".join([*reached.values(), *sources])).digest()
