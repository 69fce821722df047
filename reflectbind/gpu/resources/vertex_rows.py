"""Where a buffer has the numbers of a vertex input, and warnings where that is not what the buffer means."""

import math
from typing import NamedTuple

import numpy as np

from reflectbind.errors import BindError, Warn
from reflectbind.gpu.resources.attribute import Attribute
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.formats import VERTEX_FORMATS
from reflectbind.layout.blocks import Members, length_in
from reflectbind.layout.origins import Dtype, Origin
from reflectbind.shader.members import column_count
from reflectbind.shader.model import Member, Variable


class Rows(NamedTuple):
    """One per vertex or instance. `components` is None for a flat list of numbers."""

    dtype: Dtype
    components: int | None
    offset: int = 0
    stride: int | None = None
    length: int | None = None
    column_stride: int | None = None


def rows_for(variable: Variable, buffer: BufferRange) -> Rows:
    """In a block, or in rows of structs, the input's name picks a member."""
    return _raw_rows(variable, buffer) if buffer.plan is None else _typed_rows(variable, buffer, buffer.plan.members)


def advise(variable: Variable, buffer: BufferRange, attribute: Attribute | None, warn: Warn) -> None:
    """Warn where an input reads a buffer otherwise than its array or its block means."""
    said, origin = f"Vertex input {variable.name} ({variable.type})", buffer.origin
    if buffer.plan is not None and not attribute:
        named, others = _candidates(variable, buffer.plan.members)
        if not named and len(others) > 1:
            warn(f"{said} reads {others[0][0].name!r}, one of several arrays of <{buffer}>. Give both one name.")
    elif origin and attribute:
        scalar = VERTEX_FORMATS[attribute.format].scalar if attribute.format else origin.dtype
        if any(each.itemsize == 8 or not each.isnative for each in origin.scalars(attribute.offset, 1) - {scalar}):
            warn(f"{said} reads {origin} as format {attribute.format}. Use .astype(), or give bytes if they are right.")
    elif origin and (problem := _problem(variable, origin, buffer.row)):
        warn(
            f"{said} was given a raw buffer of {origin}, which {problem}. Give the mesh the array itself, "
            "say how to read it with rb.Attribute, or use its .raw if the bytes are right."
        )


def _problem(variable: Variable, origin: Origin, row: Dtype | None) -> str | None:
    if row is None:
        scalar = np.dtype(variable.scalar)
        size = scalar.itemsize * math.prod(variable.shape + variable.array)
        if origin.scalars(0, size) == {scalar} and origin.row_size in (scalar.itemsize, size) and not origin.skipped:
            return None
        cause = "is cut inside a row" if origin.skipped else "has no rows that are known to fit"
        return f"{cause}, so it is read as tightly packed {scalar}"
    shape = [length for length in (row.base[variable.name] if row.base.fields else row).shape if length > 1]
    if len(shape) < 2 or variable.transposed:
        return None
    if len(variable.shape) == 2:
        return "stores matrices row by row, so they arrive transposed"
    return None if variable.array else "is a grid, so only the start of each of its lines is read"


def _candidates(variable: Variable, members: Members) -> tuple[list[tuple[Member, Member]], ...]:
    """Each (array, its member) with the input's name; and each plain array, a runtime one first."""
    arrays = sorted((member for member in members if member.array), key=lambda array: array.array[0] is not None)
    pairs = [(array, member) for array in arrays for member in array.members or (array,) if member.scalar]
    return [pair for pair in pairs if pair[1].name == variable.name], [pair for pair in pairs if pair[0].scalar]


def _typed_rows(variable: Variable, buffer: BufferRange, members: Members) -> Rows:
    named, others = _candidates(variable, members)
    array, member = next(iter(named or others), (None, None))
    if not array or not member or (member.matrix_stride and member.by_rows != variable.transposed):
        raise BindError(f"<{buffer}> has no array of {variable.type}, or of structs with a {variable.name!r}.")
    dtype, components, column_stride = np.dtype(member.scalar), math.prod(member.shape), member.matrix_stride
    if lengths := member.array[1:] if member is array else member.array:  # each row is an array itself
        stride = member.array_strides[-1]
        if stride != components * dtype.itemsize and not column_stride:
            if column_count(variable) == 1 and components < math.prod(variable.shape):
                raise BindError(
                    f"Vertex input {variable.name} ({variable.type}) cannot read {member.name!r} of <{buffer}>, "
                    f"whose elements are padded to {stride} bytes. Declare it as {variable.type} there."
                )
            column_stride = stride
        components *= math.prod(length or 0 for length in lengths)
    offset = array.offset + (0 if member is array else member.offset)
    length = array.array[0] or length_in(members, buffer.size)
    return Rows(dtype, components, offset, array.array_strides[0], length, column_stride)


def _raw_rows(variable: Variable, buffer: BufferRange) -> Rows:
    row = buffer.row
    if row is None:
        return Rows(np.dtype(variable.scalar), None)
    if fields := row.base.fields:
        if variable.name not in fields:
            raise BindError(f"The buffer for {variable.name!r} has only the fields {', '.join(fields)}.")
        field, offset = fields[variable.name][:2]
        return Rows(field.base, math.prod(field.shape), offset, row.itemsize)
    return Rows(row.base, math.prod(row.shape), 0, row.itemsize) if row.shape else Rows(row, None)
