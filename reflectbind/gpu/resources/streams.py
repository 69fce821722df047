"""One vertex buffer binding: interleaved from arrays, or read in place from a buffer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reflectbind.errors import BindError
from reflectbind.gpu.resources import raw
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.context import Context
from reflectbind.layout.blocks import length_in, runtime_array
from reflectbind.layout.values import Array, as_numbers
from reflectbind.layout.vertex import Attribute, attributes_of, packed
from reflectbind.shader.model import Variable


class Stream(NamedTuple):
    """A buffer, and the attributes that step through it."""

    names: str
    buffer: BufferRange
    offset: int
    stride: int
    count: int  # type: ignore[assignment]
    per_instance: bool
    attributes: tuple[Attribute, ...]


def from_arrays(context: Context, pairs: Sequence[tuple[Variable, Array]], per_instance: bool) -> Stream:
    """Interleave arrays in the packed layout that `inspect` shows."""
    layout, count = packed([variable for variable, _ in pairs]), len(pairs[0][1])
    data = np.zeros((max(count, 1), layout.stride), np.uint8)
    for (variable, array), offset in zip(pairs, layout.offsets, strict=True):
        shape = (count, *variable.array, *variable.shape)
        if array.dtype == np.uint8 and variable.scalar[0] == "f":  # colours, as in a texture
            array = array / np.float32(255)
        if array.shape == (*shape, 1):
            array = array[..., 0]
        values = as_numbers(array, variable.scalar, shape, f"Vertex input {variable.name} ({variable.type})")
        if len(variable.shape) == 2:
            values = values.swapaxes(-1, -2)
        row = math.prod(shape[1:]) * int(variable.scalar[1])
        data[:count, offset : offset + row] = (
            np.ascontiguousarray(values, variable.scalar).view("u1").reshape(count, row)
        )
    names = ", ".join(variable.name for variable, _ in pairs)
    return Stream(names, raw.holding(context, data), 0, layout.stride, count, per_instance, layout.attributes)


def from_buffer(variable: Variable, buffer: BufferRange, per_instance: bool) -> Stream:
    """Rows may be wider than the input, as a vec4 is for a vec3. In rows of structs, the input's name picks a field."""
    needed = math.prod(variable.shape + variable.array)
    scalar, components, offset, column_stride = variable.scalar, needed, 0, None
    stride = needed * int(scalar[1])
    count = buffer.size // stride
    if buffer.plan is not None:
        array = runtime_array(buffer.plan.members) or next((m for m in buffer.plan.members if m.array), None)
        member = array and next((m for m in array.members or (array,) if m is array or m.name == variable.name), None)
        if not array or not member or member.row_major:
            raise BindError(f"<{buffer}> has no array of {variable.type}, or of structs with a {variable.name!r}.")
        stride, count = array.array_strides[0], array.array[0] or length_in(buffer.plan.members, buffer.size)
        offset = array.offset + (0 if member is array else member.offset)
        scalar, components, column_stride = member.scalar, math.prod(member.shape), member.matrix_stride or None
    elif buffer.row is not None:
        dtype = buffer.row.base
        if dtype.fields or buffer.row.shape:  # otherwise a flat list of components
            stride, components = buffer.row.itemsize, math.prod(buffer.row.shape)
            count = buffer.size // stride
        if dtype.fields:
            if variable.name not in dtype.fields:
                raise BindError(f"The buffer for {variable.name!r} has only the fields {', '.join(dtype.fields)}.")
            field, offset = dtype.fields[variable.name][:2]
            dtype, components = field.base, math.prod(field.shape)
        scalar = dtype.str[1:]

    if scalar != variable.scalar or components < needed:
        raise BindError(
            f"Vertex input {variable.name} ({variable.type}) takes rows of {needed} x {np.dtype(variable.scalar)}, "
            f"but its buffer has {components} x {np.dtype(scalar or 'V')}."
        )
    if not count:
        raise BindError(f"The buffer for {variable.name!r} is too small for even one {variable.type}.")
    if any(size % int(scalar[1]) for size in (buffer.offset, offset, stride)):
        raise BindError(f"The buffer for {variable.name!r} is not aligned to its {scalar[1]}-byte components.")
    attributes = tuple(attributes_of(variable, 0, column_stride))
    return Stream(variable.name, buffer, offset, stride, count, per_instance, attributes)
