"""Where a block would read bytes otherwise than the array or the block that they come from means them."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from reflectbind.layout.block_parts import BlockPart, component_offsets, number_at
from reflectbind.layout.blocks import Members, runtime_array, sized_for
from reflectbind.layout.origins import Dtype, Origin, fields_of, spelled_dtype
from reflectbind.shader.model import Member, block_size, brackets

_MOST_PLACES = 512  # of one block that are compared
_LARGEST_MATRIX = 4  # an array with no more rows may be one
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


def misreading(members: Members, held: Origin | BlockPart, size: int) -> str | None:
    """How a block would misread `size` bytes, and the fix; or None if the two agree."""
    # Nothing beyond two elements is looked at, so buffers that differ only in length get the same answer.
    reach = sized_for(members, 2)
    if isinstance(held, Origin) and held.shape and held.shape[0] > (enough := reach // held.row_size + _LARGEST_MATRIX):
        held = held._replace(shape=(enough + 1, *held.shape[1:]))
    return _misreading(members, held, min(size, reach))


@lru_cache(256)
def _misreading(members: Members, held: Origin | BlockPart, size: int) -> str | None:
    places = [place for place in islice(_places(members, 0, ()), _MOST_PLACES) if place.offset < size]
    if isinstance(held, BlockPart):
        problems = (_block_problem(place, held.members, size) for place in places)
        return next(filter(None, problems), None) or _flat_block_problem(members, held.members, size)
    numbers = (_number_problem(place, held, size) for place in places)
    strides = [_stride_problem(members, held, size)]
    # A wrong stride explains why later fields are misplaced, and a wrong number type why the stride is.
    causes = chain(strides, numbers) if held.dtype.fields else chain(numbers, strides)
    return next(filter(None, chain(causes, (_row_problem(place, held, size) for place in places))), None)


def _places(members: Members, start: int, inside: tuple[str, ...]) -> Iterator[_Place]:
    """Two elements of an array stand for the rest."""
    for member in members:
        for index in product(*(range(min(length or 2, 2)) for length in member.array)):
            offset = start + member.offset + sum(i * step for i, step in zip(index, member.array_strides, strict=True))
            if not member.scalar:
                yield from _places(member.members, offset, (*inside, member.name))
            else:
                yield _Place(member, offset, inside)


def _numbers_of(place: _Place, size: int) -> list[int]:
    return [at for offset in component_offsets(place.member) if (at := place.offset + offset) < size]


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
    for at in _numbers_of(place, size):
        field = _field_at(origin, at)
        is_spare = not field or member.name[0] == "_" or any(map(_PADDING.fullmatch, field.path))
        if is_spare and _PADDING.fullmatch(member.name):  # on its own, `padding` may be a real parameter
            continue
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


def _stride_problem(members: Members, origin: Origin, size: int) -> str | None:
    """Whether the array's rows are the elements of the block's array."""
    inside_a_row = f"the slice starts {origin.skipped} bytes into a row. Slice whole rows"
    array = runtime_array(members) or (members[0] if len(members) == 1 and members[0].array else None)
    if array is None:
        return inside_a_row if origin.skipped and origin.skipped + block_size(members) > origin.row_size else None
    dtype, shape = origin.dtype, tuple(length for length in origin.shape[1:] if length != 1)
    if origin.is_record and (array.offset or dtype.names == (array.name,)):  # a record of the whole block
        _, last, _ = fields_of(dtype)[0]
        dtype, shape = last.base, last.shape[1:]
    outermost, innermost = array.array_strides[0], array.array_strides[-1]
    if not (shape or dtype.fields):
        return _padding_problem(array, size)
    if size <= array.offset + innermost and not origin.skipped:  # one element has no stride
        return None
    sizes = [dtype.itemsize * math.prod(shape[axis:]) for axis in range(len(shape) + 1)]
    row = sizes[max(len(shape) - 1, 0)]
    for stride in reversed(array.array_strides):
        spans_rows = stride != innermost and stride % max(sizes[0], 1) == 0
        divides_rows = outermost in sizes and row % stride == 0
        if not (stride in sizes or spans_rows or divides_rows or math.prod(origin.shape) * dtype.itemsize == stride):
            return f"{_apart(array, stride)}, and the array's rows {row}. {_PACK}"
        if origin.skipped % stride:
            return f"{_apart(array, stride)}, and {inside_a_row}"
    return None


def _block_problem(place: _Place, held: Members, size: int) -> str | None:
    member, said = place.member, f"{place.member.type} {place.member.name}"
    for at in _numbers_of(place, size):
        found, component = number_at(held, at) or (None, 0)
        if not found and _PADDING.fullmatch(member.name):
            continue
        if not found or found.scalar != member.scalar:
            there = f"{found.type} {found.name}" if found else "padding"
            return f"{said} reads {np.dtype(member.scalar)} at byte {at}, where there is {there}. {_PACK}"
        if at != place.offset:
            continue
        if found.name != member.name and any(each.member.name == member.name for each in _places(held, 0, ())):
            return f"{said} lies where there is {found.type} {found.name}. {_PACK}"
        if component and component + math.prod(member.shape) > math.prod(found.shape):
            return f"{said} starts inside {found.type} {found.name}, at byte {at}. {_PACK}"
        if member.matrix_stride and found.matrix_stride and member.by_rows != found.by_rows:
            return f"{said} and {found.name} differ in row_major, so matrices arrive transposed. {_PACK}"
    return None


def _flat_block_problem(members: Members, held: Members, size: int) -> str | None:
    array, flat = runtime_array(members), runtime_array(held)
    is_flat = flat and flat.scalar and flat.array_strides == (int(flat.scalar[1]),)
    return _padding_problem(array, size) if array and is_flat else None


def _padding_problem(array: Member, size: int) -> str | None:
    """Given a flat list of numbers. The size of a fixed array shows that those are padded."""
    stride, numbers = array.array_strides[-1], _numbers_size(array)
    if array.array[0] is None and numbers < min(stride, size - array.offset):
        return f"{_apart(array, stride)}, of which {stride - numbers} are padding. {_PACK}"
    return None


def _apart(array: Member, stride: int) -> str:
    return f"the elements of {array.type} {array.name}{brackets(array.array)} are {stride} bytes apart"


def _numbers_size(member: Member) -> int:
    """The bytes of one element, without padding."""
    if member.scalar:
        return int(member.scalar[1]) * math.prod(member.shape)
    return sum(_numbers_size(each) * math.prod(length or 0 for length in each.array) for each in member.members)
