"""Decorators for compiled functions, with a disk cache that notices edits to callees."""

import hashlib
import sys
import threading
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import filelock
import numba

from ..formats.files import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime there is no reference counting, and allocating is a compile error.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "nsz"},
}
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()


@cache
def _core_digest() -> bytes:
    files = sorted(path for part in ("compiled", "sim") for path in (_PACKAGE / part).glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


@cache
def _module_digest(name: str) -> bytes:
    """A hash of the simulator, this module, and the modules it takes kernels or structs from."""
    module = sys.modules[name]
    sources = {
        value.__module__
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher) or hasattr(value, "_numba_type_")
    }
    imported = b"".join(_module_digest(source) for source in sorted(sources - {name}))
    own = Path(module.__file__ or "").read_bytes()
    return hashlib.sha256(_core_digest() + imported + own).digest()


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba's cache at a folder keyed by source. Yields whether caching is possible."""
    if not Path(getattr(sys.modules.get(function.__module__), "__file__", None) or "").is_file():
        yield False
        return
    with _LOCK:
        before = numba.config.CACHE_DIR
        digest = _module_digest(function.__module__).hex()[:16]
        numba.config.CACHE_DIR = str(cache_folder() / "compiled" / digest)
        try:
            yield True
        finally:
            numba.config.CACHE_DIR = before


def _widen(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


def _compile(function: F, **options: Any) -> F:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    if hasattr(dispatcher, "get_call_template"):  # absent under NUMBA_DISABLE_JIT
        # Numba would compile a callee again for every constant and integer width it is given.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(_widen, args)), kws)
    return dispatcher


def kernel(function: F) -> F:
    """Compile a function that only other compiled functions call. It cannot allocate.

    Args:
        function: A function in the subset of Python that Numba compiles.
    """
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """A `kernel` that is short and hot enough to be copied into its callers.

    Args:
        function: As for `kernel`.
    """
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _save_in_turn(store: Any) -> None:
    """Two processes that save different signatures at once would pick the same file name."""
    save = store.save_overload

    def locked(*overload: Any) -> None:
        # A cache that cannot be written, on a full disk say, only costs time.
        with suppress(OSError), filelock.FileLock(Path(store.cache_path, ".lock")):
            save(*overload)

    store.save_overload = locked


def entry(function: F) -> F:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    with _cache_for(function) as cached:
        dispatcher: Any = _compile(function, cache=cached, nogil=True)
    if cached and hasattr(dispatcher, "_cache"):
        _save_in_turn(dispatcher._cache)
    return dispatcher


class Callback:
    """A compiled function that kernels call by address, with `invoke`."""

    def __init__(self, function: Callable[[Any, Any], int]) -> None:
        self._function = function

    @cached_property
    def _compiled(self) -> Any:
        hints = typing.get_type_hints(self._function)
        hints.pop("return", None)
        kinds = [getattr(hint, "_numba_type_", numba.int64) for hint in hints.values()]
        with _cache_for(self._function) as cached:
            return numba.cfunc(numba.int64(*kinds), cache=cached, **_OPTIONS)(self._function)

    @property
    def address(self) -> int:
        with _LOCK:
            return self._compiled.address


def callback(function: Callable[[Any, Any], int]) -> Callback:
    """Compile, on first use, a function from two annotated structs or integers to an integer.

    Args:
        function: Such as `decide(policy: MyPolicy, sim: Sim) -> int`. The result's `address` goes
            in a field such as `Policy.decide`.
    """
    return Callback(function)
