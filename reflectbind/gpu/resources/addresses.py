"""Buffer addresses: finding the buffer behind one, so that it can be kept alive."""

from bisect import bisect, insort
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from reflectbind.errors import BindError
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.layout.packing import Packed


class Address(int):
    """An address that keeps its buffer's memory alive, as do those computed from it with + and -."""

    _storage: object

    def __new__(cls, value: int, storage: object) -> "Address":
        """`storage` is what it points into."""
        address = super().__new__(cls, value)
        address._storage = storage
        return address

    def __add__(self, offset: int) -> Any:
        return self._moved(super().__add__(offset))

    def __sub__(self, offset: int) -> Any:
        return self._moved(super().__sub__(offset))

    __radd__ = __add__

    def __reduce__(self) -> tuple[type[int], tuple[int]]:
        return int, (int(self),)

    def _moved(self, value: Any) -> Any:
        return value if value is NotImplemented else Address(value, self._storage)


class Addresses:
    """The buffers whose address has been taken.

    A shader can reach any of them through any pointer, so for barriers they all count as one: `usage`.
    """

    def __init__(self) -> None:
        self.usage = Usage()
        self._starts: list[int] = []
        self._storages: WeakValueDictionary[int, Any] = WeakValueDictionary()

    def add(self, start: int, storage: Any) -> None:
        """Register a buffer, until `remove`."""
        insort(self._starts, start)
        self._storages[start] = storage
        storage.usage.join(self.usage)

    def remove(self, start: int) -> None:
        """The buffer has been destroyed."""
        self._starts.pop(bisect(self._starts, start) - 1)

    def pointees(self, packed: Packed) -> dict[str, list[object]]:
        """The buffers that each top-level member points to. A reference to anything else is refused."""
        found: dict[str, list[object]] = {}
        for name, member, values in packed.wide_integers():
            pointers = np.unique(values[values != 0].astype(np.uint64))
            indices = np.searchsorted(np.array(self._starts, np.uint64), pointers, side="right") - 1
            last = np.flatnonzero(np.diff(indices, append=len(self._starts)))  # the highest pointer into each
            for index, pointer in zip(indices[last].tolist(), pointers[last].tolist(), strict=True):
                storage = self._storages.get(self._starts[index]) if index >= 0 else None
                if storage is not None and pointer <= self._starts[index] + storage.size:
                    found.setdefault(name, []).append(storage)
                elif member.reference:
                    raise BindError(
                        f"{member.name} ({member.type}) was given {pointer:#x}, which is not inside an open buffer "
                        "of this device. Give it a buffer, or a buffer's .address."
                    )
        return found
