"""Where a block would read an array's bytes otherwise than the array means them."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from reflectbind.layout.blocks import Members, runtime_array
from reflectbind.layout.origins import Dtype, Origin, fields_of, spelled_dtype
from reflectbind.shader.model import Member, block_size, brackets, component_strides

_MOST_PLACES = 512  # of one block that are compared
_PACK = "Make it with pipeline.buffer(), which packs values"
_PADDING = re.compile(r"_*(pad|padding|unused|reserved)_?\d*", re.IGNORECASE)


class _Place(NamedTuple):
    """A scalar, vector or matrix of a block, and the names of the structs that it is `inside`."""

    member: Member
    offset: int
    inside: tuple[str, ...]


class _Field(NamedTuple):
    """The numbers of an array, or of the field at a `path` of names, and a byte among them."""

    path: tuple[str, ...]
    dtype: Dtype
    shape: tuple[int, ...]
    offset: int


def misreading(members: Members, origin: Origin, size: int) -> str | None:
    """How a block would misread `size` bytes of an array, and the fix; or None if the two agree."""
    places = [place for place in islice(_places(members, 0, ()), _MOST_PLACES) if place.offset < size]
    numbers = (_number_problem(place, origin, size) for place in places)
    strides = [_stride_problem(members, origin)]
    # A wrong stride explains why later fields are misplaced, and a wrong number type why the stride is.
    causes = chain(strides, numbers) if origin.dtype.fields else chain(numbers, strides)
    return next(filter(None, chain(causes, (_row_problem(place, origin, size) for place in places))), None)


def _places(members: Members, start: int, inside: tuple[str, ...]) -> Iterator[_Place]:
    """Two elements of an array stand for the rest."""
    for member in members:
        for index in product(*(range(min(length or 2, 2)) for length in member.array)):
            offset = start + member.offset + sum(i * step for i, step in zip(index, member.array_strides, strict=True))
            if not member.scalar:
                yield from _places(member.members, offset, (*inside, member.name))
            elif len(members) == 1 or not _PADDING.fullmatch(member.name):
                yield _Place(member, offset, inside)


def _field_at(origin: Origin, offset: int) -> _Field | None:
    """The innermost field that holds a byte, or None for padding."""
    field = _Field((), origin.dtype, origin.shape, origin.skipped + offset)
    while field.dtype.fields:
        at = field.offset % field.dtype.itemsize
        holding = [each for each in fields_of(field.dtype) if each[2] <= at < each[2] + each[1].itemsize]
        if not holding:
            return None
        name, dtype, start = holding[0]
        field = _Field((*field.path, name), dtype.base, dtype.shape, at - start)
    if field.dtype.kind == "c":  # a pair of floats
        half = np.dtype(f"{field.dtype.byteorder}f{field.dtype.itemsize // 2}")
        return field._replace(dtype=half, shape=(*field.shape, 2))
    return field


def _names(dtype: Dtype, of_structs: bool) -> Iterator[str]:
    for name, field, _ in fields_of(dtype):
        if bool(field.base.fields) == of_structs:
            yield name
        yield from _names(field.base, of_structs)


def _number_problem(place: _Place, origin: Origin, size: int) -> str | None:
    member = place.member
    wanted, said = np.dtype(member.scalar), f"{member.type} {member.name}"
    for index in product(*map(range, member.shape)):
        at = place.offset + sum(i * step for i, step in zip(index, component_strides(member), strict=True))
        if at >= size:
            continue
        field = _field_at(origin, at)
        if field and not field.path and field.dtype != wanted:
            return f"{said} reads {wanted}. Use .astype(np.{wanted})"
        if not field or field.dtype != wanted or field.offset % wanted.itemsize:
            found = f"{spelled_dtype(field.dtype)} {'.'.join(field.path)}" if field else "padding"
            return f"{said} reads {wanted} at byte {at}, where the array has {found}. {_PACK}"
        if at == place.offset and (problem := _order_problem(place, origin, field)):
            return f"{said} {problem}. {_PACK}"
    return None


def _order_problem(place: _Place, origin: Origin, field: _Field) -> str | None:
    """Given the field in which a member starts."""
    member = place.member
    namesakes = {member.name}.intersection(_names(origin.dtype, of_structs=False))
    namesakes |= set(place.inside).intersection(_names(origin.dtype, of_structs=True))
    if not namesakes.issubset(field.path):
        return f"lies where the array has its field {'.'.join(field.path)}"
    if len(member.shape) == 2 and len(field.shape) > 1:
        (rows, columns), padded = member.shape, member.matrix_stride // field.dtype.itemsize
        if not member.by_rows and field.shape[-2] == rows and field.shape[-1] in (columns, padded):
            return "is stored column by column and numpy's matrices row by row, so they arrive transposed"
        if member.by_rows and rows != columns and field.shape[-2:] == (columns, rows):
            return f"takes matrices of shape {member.shape}"
    return None


def _row_problem(place: _Place, origin: Origin, size: int) -> str | None:
    """Whether a vector, or one of a matrix, runs from the inside of a row into the next."""
    member = place.member
    length, count = (*member.shape[:: -1 if member.by_rows else 1], 1, 1)[:2]
    for at in (place.offset + index * member.matrix_stride for index in range(count)):
        field = _field_at(origin, at) if at < size else None
        if field and (field.path or len(field.shape) > 1):
            width = (field.shape or (1,))[-1]
            first = field.offset // field.dtype.itemsize % width
            if first and first + length > width:
                where = f"field {'.'.join(field.path)}" if field.path else f"rows of {width}"
                return f"{member.type} {member.name} starts inside the array's {where}, at byte {at}. {_PACK}"
    return None


def _stride_problem(members: Members, origin: Origin) -> str | None:
    """Whether the array's rows are the elements of the block's array."""
    inside_a_row = f"the slice starts {origin.skipped} bytes into a row. Slice whole rows"
    array = runtime_array(members) or (members[0] if len(members) == 1 and members[0].array else None)
    if array is None:
        return inside_a_row if origin.skipped and origin.skipped + block_size(members) > origin.row_size else None
    dtype, shape = origin.dtype, tuple(length for length in origin.shape[1:] if length != 1)
    if origin.is_record and (array.offset or dtype.names == (array.name,)):  # a record of the whole block
        _, last, _ = fields_of(dtype)[0]
        dtype, shape = last.base, last.shape[1:]
    said = f"the elements of {array.type} {array.name}{brackets(array.array)} are {{}} bytes apart".format
    innermost = array.array_strides[-1]
    if not (shape or dtype.fields):  # a flat list of numbers, which the size of a fixed array shows to be padded
        if array.array[0] is None and _numbers_size(array) < innermost:
            return f"{said(innermost)}, of which {innermost - _numbers_size(array)} are padding. {_PACK}"
        return None
    sizes = [dtype.itemsize * math.prod(shape[axis:]) for axis in range(len(shape) + 1)]
    for stride in reversed(array.array_strides):
        spans_rows = stride != innermost and stride % max(sizes[0], 1) == 0
        if not (stride in sizes or spans_rows or math.prod(origin.shape) * dtype.itemsize == stride):
            return f"{said(stride)}, and the array's rows {sizes[max(len(shape) - 1, 0)]}. {_PACK}"
        if origin.skipped % stride:
            return f"{said(stride)}, and {inside_a_row}"
    return None


def _numbers_size(member: Member) -> int:
    """The bytes of one element, without padding."""
    if member.scalar:
        return int(member.scalar[1]) * math.prod(member.shape)
    return sum(_numbers_size(each) * math.prod(length or 0 for length in each.array) for each in member.members)
