"""The array that a raw buffer was made from, and where its bytes mean something else to a shader."""

import math
from collections.abc import Iterator
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from reflectbind.layout.blocks import Members, runtime_array
from reflectbind.shader.model import Member, component_strides

_MOST_PLACES = 512  # of one block that are compared
_PACK = "Make it with pipeline.buffer(), which packs values"


class Origin(NamedTuple):
    """An array's dtype and shape. A slice of its buffer may start `skipped` bytes into a row."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    skipped: int = 0

    @property
    def row_size(self) -> int:
        """The bytes of one step along its first axis."""
        return max(self.dtype.itemsize * math.prod(self.shape[1:]), 1)

    def __str__(self) -> str:
        shape = f", shape (n, {', '.join(map(str, self.shape[1:]))})" if self.shape[1:] else ""
        return f"{spelled_dtype(self.dtype)}{shape}"


class _Field(NamedTuple):
    """The numbers of an array, or of one of its fields, and a byte among them."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    offset: int


def spelled_dtype(dtype: np.dtype[Any]) -> str:
    """A dtype as messages show it."""
    return (
        f"structs ({', '.join(dtype.names)})"
        if dtype.names
        else f"{'' if dtype.isnative else 'big-endian '}{dtype.name}"
    )


def misreading(members: Members, origin: Origin, size: int) -> str | None:
    """How a block would misread `size` bytes of an array, and the fix; or None if the two agree."""
    places = islice(_places(members, 0), _MOST_PLACES)
    problems = (_number_problem(member, origin, offset, size) for member, offset in places if offset < size)
    if origin.dtype.fields:  # a wrong stride explains why later fields are misplaced
        return _stride_problem(members, origin) or next(filter(None, problems), None)
    return next(filter(None, problems), None) or _stride_problem(members, origin)


def _is_transposed(shape: tuple[int, ...], rows: int, columns: int) -> bool:
    """Whether an array of this shape ends in matrices, which numpy stores row by row, perhaps padded to four."""
    return len(shape) > 1 and shape[-2] == rows and shape[-1] in (columns, 4)


def _places(members: Members, start: int) -> Iterator[tuple[Member, int]]:
    """Each scalar, vector and matrix with its offset. Two elements of an array stand for the rest."""
    for member in members:
        for index in product(*(range(min(length or 2, 2)) for length in member.array)):
            offset = start + member.offset + sum(i * step for i, step in zip(index, member.array_strides, strict=True))
            yield from [(member, offset)] if member.scalar else _places(member.members, offset)


def _field_at(field: _Field) -> _Field | None:
    """The innermost field that holds a byte, or None for padding."""
    if field.dtype.kind == "c":  # a pair of floats
        half = np.dtype(f"{field.dtype.byteorder}f{field.dtype.itemsize // 2}")
        return _Field(field.name, half, (*field.shape, 2), field.offset)
    if not field.dtype.fields:
        return field
    offset = field.offset % field.dtype.itemsize
    for name, (dtype, start, *_) in field.dtype.fields.items():
        if start <= offset < start + dtype.itemsize:
            return _field_at(_Field(name, dtype.base, dtype.shape, offset - start))
    return None


def _names(dtype: np.dtype[Any]) -> Iterator[str]:
    for name, (field, *_) in (dtype.base.fields or {}).items():
        yield from _names(field) if field.base.fields else [name]


def _number_problem(member: Member, origin: Origin, offset: int, size: int) -> str | None:
    wanted, said = np.dtype(member.scalar), f"{member.type} {member.name}"
    for index in product(*map(range, member.shape)):
        at = offset + sum(i * step for i, step in zip(index, component_strides(member), strict=True))
        if at >= size:
            continue
        field = _field_at(_Field("", origin.dtype, origin.shape, origin.skipped + at))
        if field and not field.name and field.dtype != wanted:
            return f"{said} reads {wanted}. Use .astype(np.{wanted})"
        if not field or field.dtype != wanted or field.offset % wanted.itemsize:
            found = f"{spelled_dtype(field.dtype)} {field.name}" if field else "padding"
            return f"{said} reads {wanted} at byte {at}, where the array has {found}. {_PACK}"
        if at == offset and (problem := _start_problem(member, origin, field)):
            return f"{said}{problem}. {_PACK}"
    return None


def _start_problem(member: Member, origin: Origin, field: _Field) -> str | None:
    """Given the field in which a member starts."""
    if field.name and member.name != field.name and member.name in _names(origin.dtype):
        return f" lies where the array has its field {field.name}"
    width, length = (field.shape or (1,))[-1], math.prod(member.shape[:1])
    first = field.offset // field.dtype.itemsize % width
    if field.name and first and first + length > width:
        return f" starts inside the array's field {field.name}"
    if len(member.shape) == 2:
        rows, columns = member.shape
        if not member.by_rows and _is_transposed(field.shape, rows, columns):
            return " is stored column by column and numpy's matrices row by row, so they arrive transposed"
        if member.by_rows and rows != columns and field.shape[-2:] == (columns, rows):
            return f" takes matrices of shape {member.shape}"
    return None


def _stride_problem(members: Members, origin: Origin) -> str | None:
    """Whether the array's rows are the elements of the block's array."""
    array = runtime_array(members) or (members[0] if len(members) == 1 and members[0].array else None)
    if array is None:
        return None
    stride, dtype = array.array_strides[-1], origin.dtype
    said = f"the elements of {array.type} {array.name}[] are {stride} bytes apart"
    shape = tuple(length for length in origin.shape[1:] if length != 1)
    if dtype.fields and (array.offset or dtype.names == (array.name,)) and math.prod(origin.shape) == 1:
        _, (dtype, *_) = max(dtype.fields.items(), key=lambda item: item[1][1])  # a record of the whole block
        dtype, shape = dtype.base, dtype.shape[1:]
    if not (shape or dtype.fields):  # a flat list of numbers, which the size of a fixed array shows to be padded
        if array.array[0] is None and _numbers_size(array) < stride:
            return f"{said}, of which {stride - _numbers_size(array)} are padding. {_PACK}"
        return None
    sizes = [dtype.itemsize * math.prod(shape[axis:]) for axis in range(len(shape) + 1)]
    if stride not in sizes and math.prod(origin.shape) * dtype.itemsize != stride:
        return f"{said}, and the array's rows {sizes[max(len(shape) - 1, 0)]}. {_PACK}"
    if origin.skipped % stride:
        return f"{said}, and the slice starts {origin.skipped} bytes into a row. Slice whole rows"
    return None


def _numbers_size(member: Member) -> int:
    """The bytes of one element, without padding."""
    if member.scalar:
        return int(member.scalar[1]) * math.prod(member.shape)
    return sum(_numbers_size(each) * math.prod(length or 0 for length in each.array) for each in member.members)
