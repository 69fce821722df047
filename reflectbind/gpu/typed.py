"""Buffers laid out as a shader's block, and written by member name."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from reflectbind.errors import BindError
from reflectbind.gpu.buffer import BaseBuffer
from reflectbind.gpu.context import Context
from reflectbind.gpu.storage import Storage
from reflectbind.layout.blocks import Members, length_in, runtime_array, sized_for
from reflectbind.layout.names import merged
from reflectbind.layout.packing import Packed, carry, unpack
from reflectbind.layout.values import Array
from reflectbind.shader.model import extent

_MOST_LAYOUTS = 4


class TypedBuffer(BaseBuffer):
    """A buffer that knows its members."""

    _instead = "Change its members with .write(name=value)."

    def __init__(self, storage: Storage, offset: int, size: int, name: str, members: Members) -> None:
        super().__init__(storage, offset, size)
        self._name, self._members = name, members
        self._former: dict[Members, Array] = {}  # layouts from before reloads, with what they held

    def write(self, mapping: Mapping[str, object] | None = None, /, **members: object) -> None:
        """Update some members. Work recorded earlier sees the old values, and later work the new."""
        self._check_open()
        values = merged("write", mapping, members)
        try:
            packed = self._checked_values(self._members, self._size, values)
        except BindError:
            if not self._write_as_before(values):
                raise
            return
        pointees = self._context.addresses.pointees(packed)
        spans = [(m.offset, extent(m, packed.length)) for m in self._members if m.name in values]
        start, end = min((at for at, _ in spans), default=0), max((at + size for at, size in spans), default=0)
        # A struct given in part keeps its other members, and only the GPU has those.
        old = self._storage.read(self._offset + start, end - start) if packed.partial else None
        spans = [(at - start, size) for at, size in spans]

        def fill(target: Array) -> None:
            for at, size in spans:
                target[at : at + size] = 0 if old is None else old[at : at + size]
            packed.write(target, start)

        self._storage.write(self._offset + start, end - start, fill, spans)
        for name in values:
            kept: Any = self._storage.pointees.pop((self._offset, name), [])
            if held := {*pointees.get(name, ()), *(kept if packed.partial else ())}:
                self._storage.pointees[self._offset, name] = held

    def read(self) -> dict[str, Any]:
        """Every member by name, in the shape it is written in. Waits for the GPU."""
        return unpack(self._members, self._bytes())

    def __setitem__(self, name: str, value: object) -> NoReturn:
        raise TypeError(f"Cannot set {name!r} on a buffer. {self._instead}")

    def __repr__(self) -> str:
        return super().__repr__().replace("buffer", f"buffer {self._name!r}", 1)

    def _checked_values(self, members: Members, size: int, values: Mapping[str, object]) -> Packed:
        packed, tail = Packed(self._name, members, values), runtime_array(members)
        if tail and tail.name in values and packed.length != length_in(members, size):
            raise BindError(
                f"{self._name}.{tail.name} has {length_in(members, size):,} elements, but was given {packed.length:,}. "
                "Make a new buffer to change its length."
            )
        return packed

    def _repack(self, members: Members) -> None:
        """Move to a reloaded shader's layout. Members keep their values by name; new ones are zero."""
        self._former.pop(self._members, None)
        self._former[self._members] = self._bytes()
        length = max(length_in(layout, len(data)) for layout, data in self._former.items())
        data = np.zeros(sized_for(members, length), np.uint8)
        for layout, old in self._former.items():  # oldest first, so a member that comes back has its value
            carry(layout, old, members, data)
        storage = Storage(self._context, len(data))
        storage.pointees = dict(self._storage.pointees)
        for view in list(self._views):
            view.close()
        self._storage, self._offset, self._size, self._members = storage, 0, len(data), members
        self._write_bytes(data)
        self._changed()
        while len(self._former) > _MOST_LAYOUTS:  # the first is the one the script was written for
            del self._former[list(self._former)[1]]

    def _write_as_before(self, values: Mapping[str, object]) -> bool:
        """The script may still write members that a reload has removed or changed."""
        for layout, old in self._former.items():
            try:
                packed = self._checked_values(layout, len(old), values)
            except BindError:
                continue
            data = self._bytes()
            carry(self._members, data, layout, old)
            packed.write(old)
            carry(tuple(member for member in layout if member.name in values), old, self._members, data)
            self._write_bytes(data)
            return True
        return False


def filled_storage(context: Context, packed: Packed, size: int, rows: int = 1) -> Storage:
    """New memory that holds packed values, and keeps what they point to alive."""
    pointees = context.addresses.pointees(packed)
    storage = Storage(context, size)
    storage.pointees |= {(0, name) if rows == 1 else name: held for name, held in pointees.items()}

    def fill(target: Array) -> None:
        target.fill(0)
        packed.write(target)

    storage.write(0, size, fill)
    return storage
