"""The columns of `draw_each`, checked and packed for the core's loop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reflectbind.descriptors.core import BindState
from reflectbind.descriptors.slots import PushField, Slot
from reflectbind.descriptors.table import Table
from reflectbind.errors import BindError, columns, did_you_mean
from reflectbind.layout.names import Key
from reflectbind.layout.packing import Packed
from reflectbind.layout.values import Array, length_of


class Columns(NamedTuple):
    """Each push member's bytes for every row, and each binding's value for every row."""

    rows: int
    pushes: list[tuple[PushField, Array]]
    binds: list[tuple[Slot, Key, list[Any]]]


def row_count(table: Table, given: Mapping[Key, Any]) -> int:
    """How many rows there are, once every column has a known name and they agree."""
    if not given:
        raise BindError("draw_each takes at least one column, as in draw_each(mesh, objectID=range(n)).")
    for key in given:
        if key in table.slots and key in table.fields:
            exact = table.slots[key].spellings[-1], table.fields[key].spellings[1]
            raise BindError(f"{key!r} is both a resource and a push constant. Use {exact[0]!r} or {exact[1]!r}.")
        if key not in table.slots and key not in table.fields:
            bindings, pushes = table.program.bindings, table.program.push_members
            table.excuse(bindings if did_you_mean(key, table.slots) or not pushes else pushes, key)
    lengths = dict(pair for key, column in given.items() for pair in _lengths(key, column))
    if len(set(lengths.values())) > 1:
        listed = columns((repr(key), f"{length:,}") for key, length in lengths.items())
        raise BindError(f"The columns of draw_each differ in length:{listed}")
    return next(iter(lengths.values()))


def _lengths(key: Key, column: Any) -> Iterator[tuple[Key, int]]:
    if isinstance(column, Mapping) and column:
        for name, part in column.items():
            yield from _lengths(f"{key}.{name}", part)
    elif isinstance(column, str | Mapping) or not hasattr(column, "__getitem__") or getattr(column, "ndim", 1) == 0:
        raise BindError(f"Column {key!r} takes a list or array, one value per draw. For one value, use bind or push.")
    else:
        yield key, length_of(column)


def row(column: Any, index: int) -> Any:
    """One value of a column, which may itself be a dictionary of columns."""
    return {name: row(part, index) for name, part in column.items()} if isinstance(column, Mapping) else column[index]


def prepare_columns(state: BindState, table: Table, given: Mapping[Key, Any], rows: int) -> Columns:
    """Pack the push columns, and list the binding columns."""
    result = Columns(rows, [], [])
    for key, column in given.items():
        if field := table.fields.get(key):
            member = replace(field.member, offset=0)
            values = np.arange(column.start, column.stop, column.step) if isinstance(column, range) else column
            packed = Packed("", (member,), {member.name: values}, (rows, field.size))
            state._kept.append(table.resources.pointees(packed))
            data = np.zeros(rows * field.size, np.uint8)
            packed.write(data)
            result.pushes.append((field, data.reshape(rows, field.size)))
        elif slot := table.slots.get(key):
            values = list(column) if isinstance(column, Sequence) else [row(column, i) for i in range(rows)]
            result.binds.append((slot, key, values))
    return result
