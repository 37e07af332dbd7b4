"""State that is declared once. Allocating, clearing, copying and pickling follow from that.

    class Queue(Struct):
        length = state(int)
        due = state_array(np.float64, "servers", initial=np.inf)
        served = measure(int)

`state` is the present situation: a fork takes it over. A `measure` is a count of the past: a fork
has its own. Both are set to their initial values when an episode starts.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from .kernels import kernel
from .lanes import padded
from .structs import Struct, array, scalar


def measure(kind: type, initial: float = 0) -> Any:
    field = scalar(kind)
    field.initial = initial
    return field


def state(kind: type, initial: float = 0) -> Any:
    field = measure(kind, initial)
    field.forked = True
    return field


def working_array(dtype: Any, *axes: str | int, padding: float | None = None) -> Any:
    """An array that is neither cleared nor forked. Each axis is a length, or the name of one.

    With `padding`, it is filled up to whole vectors with that value.
    """
    field = array(dtype, len(axes))
    field.axes, field.padding = axes, padding
    return field


def measure_array(
    dtype: Any,
    *axes: str | int,
    initial: float = 0,
    filled: str | None = None,
    vectors: bool = False,
) -> Any:
    """`filled` names the field that counts the items in use. The others are never touched."""
    field = working_array(dtype, *axes, padding=initial if vectors else None)
    field.initial, field.filled = initial, filled
    return field


def state_array(dtype: Any, *axes: str | int, **options: Any) -> Any:
    field = measure_array(dtype, *axes, **options)
    field.forked = True
    return field


def allocated(struct: type[Struct], lengths: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Every array that was declared with its axes."""
    arrays = {}
    for name, field in struct._fields.items():
        if field.axes is not None:
            shape = [lengths[axis] if isinstance(axis, str) else axis for axis in field.axes]
            values = (np.empty if field.filled else np.zeros)(shape, field.dtype)
            arrays[name] = (
                values if field.padding is None else padded(values, field.padding, field.dtype)
            )
    return arrays


@intrinsic
def _zero(typing_context: Any, values: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(values)(context, builder, args[0])
        cgutils.memset(builder, view.data, builder.mul(view.nitems, view.itemsize), 0)
        return context.get_dummy_value()

    return types.none(values), lower


@intrinsic
def _copy(typing_context: Any, into: Any, source: Any, count: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to, origin = (context.make_array(into)(context, builder, arg) for arg in args[:2])
        cgutils.raw_memmove(builder, to.data, origin.data, args[2], to.itemsize)
        return context.get_dummy_value()

    return types.none(into, source, types.int64), lower


def _written(struct: type[Struct], arguments: str, lines: list[str]) -> Any:
    """Numba cannot loop over fields of several types, so the loop is written out."""
    names = {"__name__": struct.__module__, "_zero": _zero, "_copy": _copy, "inf": math.inf}
    exec("\n    ".join([f"def written({arguments}):", *lines]), names)
    return kernel(names["written"])


def clearing(struct: type[Struct]) -> Callable[[Any], None]:
    """A kernel that sets all state and measures to their initial values."""
    lines = []
    for name, field in struct._fields.items():
        if field.initial is not None and field.axes is None:
            lines.append(f"it.{name} = {field.initial}")
        elif field.initial is not None and not field.filled:
            lines.append(
                f"it.{name}[:] = {field.initial}" if field.initial else f"_zero(it.{name})"
            )
    return _written(struct, "it", lines)


def copying(struct: type[Struct]) -> Callable[[Any, Any], None]:
    """A kernel that gives its first argument the state of its second, of the same lengths."""
    lines = []
    for name, field in struct._fields.items():
        if field.forked and field.axes is None:
            lines.append(f"it.{name} = source.{name}")
        elif field.forked:
            count = f"source.{field.filled}" if field.filled else f"source.{name}.size"
            lines.append(f"_copy(it.{name}, source.{name}, {count})")
    return _written(struct, "it, source", lines)


def snapshot(struct: Struct) -> dict[str, Any]:
    """All of a struct's own numbers and arrays, without its links and addresses."""
    values = {}
    for name, field in struct._fields.items():
        if field.dtype is not None and name in struct._owned:
            values[name] = struct._owned[name][
                : getattr(struct, field.filled) if field.filled else None
            ].copy()
        elif not (field.fixed or field.is_address):
            values[name] = getattr(struct, name)
    return values


def restore(struct: Struct, values: Mapping[str, Any]) -> None:
    """Put a `snapshot` into a struct that was made in the same way. Arrays stay where they are."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            struct._owned[name][: len(value)] = value
        else:
            setattr(struct, name, value)
