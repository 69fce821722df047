"""Warnings for writes and copies, which move bytes as they are, where the two sides mean them differently."""

from functools import lru_cache

import numpy as np

from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.formats import Format
from reflectbind.layout.blocks import disagreement, spelled
from reflectbind.layout.misreading import misreading
from reflectbind.layout.origins import Origin, block_origin, rows_differ, spelled_dtype
from reflectbind.layout.plan import Plan
from reflectbind.layout.values import Array


def origin_of(buffer: BufferRange) -> Origin | None:
    """What is known of the bytes of any buffer."""
    return buffer.origin if buffer.plan is None else _typed_origin(buffer.plan, buffer.size)


@lru_cache(64)
def _typed_origin(plan: Plan, size: int) -> Origin | None:
    origin = block_origin(plan.members, size)
    return origin and origin.sliced(0, size)


def on_write(buffer: BufferRange, array: Array, start: int) -> None:
    """When an array is written to a raw buffer from `start` on."""
    origin = buffer.origin
    if origin is None or (origin.dtype == np.uint8 and not origin.shape[1:]):  # bytes may be anything
        return
    given, there = Origin(array.dtype, array.shape), origin.sliced(start, array.nbytes)
    if _types_differ(given, there, array.nbytes):
        problem = f"was given {spelled_dtype(array.dtype)}. Use .astype()"
    elif there.skipped % max(array.itemsize, 1):
        problem = f"was written at offset {start}, inside an element. Give the offset in bytes"
    elif _rows_differ(given, there, array.nbytes):
        problem = f"was given rows of {array.shape[-1]} at offset {start}. Write whole rows"
    else:
        return
    message = f"A buffer of {origin} {problem}, or write to its .raw if the bytes are meant as they are."
    buffer.context.warn(message, about=buffer.storage.memory.serial)


def on_copy(source: BufferRange, target: BufferRange) -> None:
    """When one buffer is copied to the start of another."""
    given, there, size = origin_of(source), origin_of(target), source.size
    if given is None or there is None:
        return
    if source.plan and target.plan:
        differing = disagreement(source.plan.members, target.plan.members)
        problem = differing and f"{target.plan.path!r} has no {spelled(differing[0])}"
    elif target.plan:
        problem = misreading(target.plan.members, given, size)
    elif source.plan:
        problem = misreading(source.plan.members, there, size)
    elif _types_differ(given, there, size):
        problem = "their types differ"
    else:
        problem = "their rows differ" if _rows_differ(given, there, size) else None
    if problem:
        _warn_of_copy(source, _spelled(target), problem)


def on_pixel_copy(buffer: BufferRange, format: Format, shape: tuple[int, ...], size: int) -> None:
    """When the first `size` bytes of a buffer are copied to or from an image."""
    held, pixels = origin_of(buffer), Origin(np.dtype(format.scalar), shape)
    if held and (_types_differ(held, pixels, size) or _rows_differ(held, pixels, size)):
        _warn_of_copy(buffer, f"an image of format {format.name}", f"its pixels are {pixels.dtype}, shape {shape}")


def _types_differ(one: Origin, other: Origin, size: int) -> bool:
    if one.dtype.fields and other.dtype.fields:
        return (one.dtype, one.skipped) != (other.dtype, other.skipped)
    return bool(size) and one.scalars(0, size) != other.scalars(0, size)


def _rows_differ(one: Origin, other: Origin, size: int) -> bool:
    if min(len(one.shape), len(other.shape)) < 2 or not size:
        return False
    rows = [each.shape[-1] * each.dtype.itemsize for each in (one, other)]
    if all(each.skipped % row + size <= row for each, row in zip((one, other), rows, strict=True)):
        return False  # it is all in one row of either
    return rows_differ(one.shape, other.shape) or bool((one.skipped - other.skipped) % min(rows))


def _spelled(buffer: BufferRange) -> str:
    return f"a buffer of {buffer.origin}" if buffer.plan is None else f"the block {buffer.plan.path!r}"


def _warn_of_copy(buffer: BufferRange, other: str, problem: str) -> None:
    buffer.context.warn(
        f"A copy between {_spelled(buffer)} and {other} converts nothing, but {problem}. "
        "Use .raw if the bytes are meant as they are."
    )
