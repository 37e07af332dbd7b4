"""Letting compiled code call a Python function, with `invoke`."""

import ctypes
import threading
from collections.abc import Callable

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_pending = threading.local()


class PythonCall:
    """Invoking `address` runs `function`, and gives 1 if it failed.

    An exception cannot pass through compiled code. It waits for `raise_pending`, which whoever
    entered the compiled code must call.
    """

    def __init__(self, function: Callable[[], None]) -> None:
        def guarded(_: int, __: int) -> int:
            try:
                if getattr(_pending, "error", None) is None:
                    function()
                    return 0
            except BaseException as error:
                _pending.error = error
            return 1

        self._pointer = _SIGNATURE(guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value


def raise_pending() -> None:
    error, _pending.error = getattr(_pending, "error", None), None
    if error is not None:
        raise error
