"""Values to and from a block's bytes, by reflected offsets and strides.

Each scalar, vector or matrix member is one strided numpy view of the bytes, across all the arrays
that enclose it. So std140, std430 and scalar layout need no code of their own.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reflectbind.errors import BindError, columns, did_you_mean, plural
from reflectbind.layout.blocks import Members, length_in, runtime_array, sized_for
from reflectbind.layout.plan import Packing, Plan
from reflectbind.layout.values import Array, as_numbers, length_of
from reflectbind.shader.model import Member, brackets, component_strides

_MAX_AXES = 32  # numpy's own limit


class _Place(NamedTuple):
    """Where something repeats: its first byte, and the arrays around it."""

    offset: int = 0
    shape: tuple[int, ...] = ()
    strides: tuple[int, ...] = ()

    def of(self, member: Member, length: int) -> "_Place":
        shape = self.shape + tuple(length if n is None else n for n in member.array)
        if len(shape) + len(member.shape) > _MAX_AXES:
            raise BindError(f"'{member.name}' has more than {_MAX_AXES} dimensions; use a raw buffer.")
        return _Place(self.offset + member.offset, shape, self.strides + member.array_strides)

    def view(self, data: Array, member: Member) -> Array:
        shape, strides = self.shape + member.shape, self.strides + component_strides(member)
        if 0 in shape:
            return np.zeros(shape, member.scalar)
        return np.ndarray(shape, member.scalar, data, self.offset, strides)


class Packed:
    """Checked values, ready to be written. Nothing is stored until all of them fit."""

    def __init__(self, owner: str, members: Members, values: object, rows: tuple[int, int] | None = None) -> None:
        """With `rows` as (count, stride), the values are those of an array of such blocks."""
        self.partial = False  # whether a struct was given without some of its members
        self._leaves: list[tuple[str, Member, _Place, Array]] = []
        self._top = ""  # the block's own member that is being added
        fields, tail = _fields(values), runtime_array(members)
        self.length = length_of(fields[tail.name]) if tail and fields and tail.name in fields else 0
        self.size = sized_for(members, self.length)
        place = _Place(0, rows[:1], rows[1:]) if rows else _Place()
        self._add_struct(owner, members, values, place, outermost=True)

    def write(self, data: Array, start: int = 0) -> None:
        """Store the values in `data`, which holds the block's bytes from `start` on."""
        for _, member, place, array in self._leaves:
            place._replace(offset=place.offset - start).view(data, member)[...] = array

    def to_bytes(self) -> Array:
        """The whole block, with zeros for what was left out."""
        data = np.zeros(self.size, np.uint8)
        self.write(data)
        return data

    def wide_integers(self) -> Iterator[tuple[str, Member, Array]]:
        """The values that may be buffer addresses, each with the name of the block's member that holds it."""
        return ((top, member, array) for top, member, _, array in self._leaves if member.scalar == "u8")

    def _add_struct(self, path: str, members: Members, value: Any, place: _Place, outermost: bool = False) -> None:
        fields = _fields(value)
        if fields is None:
            if not place.shape or not _is_sequence(value):
                names = ", ".join(member.name for member in members)
                raise BindError(f"{path} takes a dictionary of its members ({names}), not {type(value).__name__}.")
            if len(value) != place.shape[0]:
                raise BindError(f"{path} takes {plural(place.shape[0], 'element')}, but was given {len(value)}.")
            fields = _as_columns(value)
            if fields is None:
                for index, row in enumerate(value):
                    inner = _Place(place.offset + index * place.strides[0], place.shape[1:], place.strides[1:])
                    self._add_struct(f"{path}[{index}]", members, row, inner, outermost)
                return
        by_name = {member.name: member for member in members}
        self.partial |= not outermost and len(fields) < len(members)
        for name, part in fields.items():
            if name not in by_name:
                listed = columns((m.name, m.type + brackets(m.array)) for m in members)
                raise BindError(f"{path} has no member {name!r}.{did_you_mean(name, by_name)}{listed}")
            member = by_name[name]
            self._top = name if outermost else self._top
            inner, inner_path = place.of(member, self.length), f"{path}.{name}" if path else name
            if member.scalar:
                what = f"{inner_path} ({member.type}{brackets(member.array)})"
                array = as_numbers(part, member.scalar, inner.shape + member.shape, what)
                self._leaves.append((self._top, member, inner, array))
            else:
                self._add_struct(inner_path, member.members, part, inner)


def pack(plan: Plan, values: Mapping[str, object]) -> Array:
    """A whole block, with zeros for what is left out."""
    length = plan.length_given(values)
    data = np.zeros(plan.size_for(length), np.uint8)
    Packing(length=length).into(plan, data, values)
    return data


def unpack(members: Members, data: Array) -> dict[str, Any]:
    """The inverse of packing: numbers as arrays, a struct as a dictionary, structs as a structured array."""
    length = length_in(members, len(data))
    return {member.name: _read(member, _Place().of(member, length), data) for member in members}


def carry(old: Members, source: Array, new: Members, target: Array) -> None:
    """Copy what two layouts of a block have in common, by member name."""
    lengths = length_in(old, len(source)), length_in(new, len(target))

    def walk(before: Members, here: _Place, after: Members, there: _Place) -> None:
        by_name = {member.name: member for member in before}
        for a, b in ((by_name[b.name], b) for b in after if b.name in by_name):
            if (len(a.array), len(a.shape), bool(a.scalar)) != (len(b.array), len(b.shape), bool(b.scalar)):
                continue
            inner = here.of(a, lengths[0]), there.of(b, lengths[1])
            walk(a.members, inner[0], b.members, inner[1])
            if a.scalar:
                values, view = inner[0].view(source, a), inner[1].view(target, b)
                common = tuple(slice(min(pair)) for pair in zip(values.shape, view.shape, strict=True))
                with np.errstate(all="ignore"):
                    view[common] = values[common]

    walk(old, _Place(), new, _Place())


def _read(member: Member, place: _Place, data: Array) -> Any:
    if member.scalar:
        return place.view(data, member).copy()[()]
    parts = {inner.name: _read(inner, place.of(inner, 0), data) for inner in member.members}
    if not place.shape:
        return parts
    axes = len(place.shape)
    result = np.zeros(place.shape, [(name, part.dtype, part.shape[axes:]) for name, part in parts.items()])
    for name, part in parts.items():
        result[name] = part
    return result


def _fields(value: object) -> Mapping[str, Any] | None:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    return None


def _is_sequence(value: object) -> bool:
    return (
        value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, Sequence) and not isinstance(value, str)
    )


def _as_columns(rows: Sequence[object]) -> Mapping[str, Any] | None:
    """Rows that all name the same members, as one list per member."""
    records = [record for row in rows if (record := _fields(row)) is not None]
    if not records or len(records) < len(rows) or any(record.keys() != records[0].keys() for record in records):
        return None
    return {name: [record[name] for record in records] for name in records[0]}
