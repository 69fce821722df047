"""Buffers laid out as a shader's block, and written by member name."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from reflectbind.errors import BindError
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.buffer import BaseBuffer
from reflectbind.gpu.resources.storage import Storage
from reflectbind.layout.bindings import Binding, is_block, label, members_for, summary
from reflectbind.layout.blocks import Members, length_in, round_up, runtime_array
from reflectbind.layout.history import History
from reflectbind.layout.names import Key, merged
from reflectbind.layout.packing import Packed, unpack
from reflectbind.layout.values import Array, length_of
from reflectbind.shader.model import block_size, extent


class TypedBuffer(BaseBuffer):
    """A buffer that knows its members."""

    _instead = "Change its members with .write(name=value)."

    def __init__(self, storage: Storage, offset: int, size: int, name: str, members: Members) -> None:
        super().__init__(storage, offset, size)
        self._name, self._members = name, members
        self._history: History | None = None  # from its first reload on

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
        self._keep(values, pointees, packed.partial)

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

    def _keep(self, names: Iterable[str], pointees: Mapping[str, list[object]], partial: bool) -> None:
        """Hold what the members just written point to, and let go of what they pointed to before."""
        for name in names:
            kept: Any = self._storage.pointees.pop((self._offset, name), [])
            if held := {*pointees.get(name, ()), *(kept if partial else ())}:
                self._storage.pointees[self._offset, name] = held

    def _repack(self, members: Members) -> None:
        """Move to a reloaded shader's layout."""
        self._history = self._history or History()
        data = self._history.move(self._members, self._bytes(), members)
        storage = Storage(self._context, len(data))
        storage.pointees = dict(self._storage.pointees)
        self._members = members
        self._move(storage, 0, len(data))
        self._write_bytes(data)

    def _write_as_before(self, values: Mapping[str, object]) -> bool:
        """The script may still write members that a reload has removed or changed."""
        history = self._history or History()
        for layout, (held, _) in history.layouts.items():
            try:
                packed = self._checked_values(layout, len(held), values)
            except BindError:
                continue
            pointees, data = self._context.addresses.pointees(packed), self._bytes()
            history.write(layout, packed, set(values), self._members, data)
            self._write_bytes(data)
            self._keep(values, pointees, packed.partial)
            return True
        return False


def one_block(context: Context, binding: Binding, key: Key, mapping: object, members: dict[str, object]) -> TypedBuffer:
    """A buffer laid out as the block that `key` names."""
    layout, title = _layout_of(binding, key)
    if not isinstance(mapping, Mapping | None):
        example = runtime_array(layout) or layout[0]
        shape = ", ".join(str(length or "n") for length in example.array + example.shape)
        raise BindError(
            f"{label(binding)} takes its members by name, as in buffer({key!r}, {example.name}=values), "
            f"with values of shape ({shape})."
        )
    packed = Packed(title, layout, merged("buffer", mapping, members))
    return TypedBuffer(_filled_storage(context, title, packed, packed.size), 0, packed.size, title, layout)


def aligned_blocks(context: Context, binding: Binding, key: Key, rows: object) -> list[TypedBuffer]:
    """One buffer per row, at offsets of one allocation that the device can bind."""
    layout, title = _layout_of(binding, key)
    if runtime_array(layout):
        raise BindError(f"{label(binding)} ends in a runtime array, so its blocks have no one size; use buffer().")
    size, count = block_size(layout), length_of(rows)
    stride = round_up(size, context.objects.block_alignment())
    storage = _filled_storage(context, title, Packed(title, layout, rows, (count, stride)), count * stride, count)
    return [TypedBuffer(storage, row * stride, size, title, layout) for row in range(count)]


def _layout_of(binding: Binding, key: Key) -> tuple[Members, str]:
    if not is_block(binding):
        raise BindError(f"{label(binding)} is a {summary(binding)[1]}, not a uniform or storage block.")
    return members_for(binding, key), binding.name or label(binding)


def _filled_storage(context: Context, title: str, packed: Packed, size: int, rows: int = 1) -> Storage:
    """New memory that holds packed values, and keeps what they point to alive."""
    pointees = context.addresses.pointees(packed)
    storage = Storage(context, size)
    storage.name(title)
    storage.pointees |= {(0, name) if rows == 1 else name: held for name, held in pointees.items()}

    def fill(target: Array) -> None:
        target.fill(0)
        packed.write(target)

    storage.write(0, size, fill)
    return storage
