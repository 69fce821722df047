"""Raw buffers and their slices."""

from typing import Any
from weakref import WeakSet

import numpy as np

from reflectbind.errors import BindError, plural, whole_number
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.addresses import Address
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.storage import Storage
from reflectbind.layout.values import Array
from reflectbind.vulkan.loader import address
from reflectbind.vulkan.objects import Owner


class BaseBuffer(Resource):
    """A range of device memory, usable for anything a buffer can be."""

    _noun = "buffer"

    def __init__(self, storage: Storage, offset: int, size: int, parent: "BaseBuffer | None" = None) -> None:
        super().__init__(storage.context)
        self._storage, self._offset, self._size = storage, offset, size
        self._place = (0, None) if parent is None else (offset - parent._offset, None if size == parent._size else size)
        self._parent = parent  # so that closing it reaches the slices of a slice that was dropped
        self._views: WeakSet[BaseBuffer] = WeakSet()
        self._meshes: WeakSet[Resource] = WeakSet()
        self._texel_views: dict[int, tuple[Owner, int]] = {}
        if parent is not None:
            parent._views.add(self)

    @property
    def size(self) -> int:
        """Its length in bytes."""
        return self._size

    @property
    def raw(self) -> "Buffer":
        """The same bytes with no layout, which any block that fits accepts."""
        self._check_open()
        return Buffer(self._storage, self._offset, self._size, self)

    @property
    def address(self) -> int:
        """Its device address, for a buffer reference. The buffer lives as long as the address is held or stored."""
        self._check_open()
        return Address(self._storage.address + self._offset, self._storage)

    def slice(self, offset: int, size: int | None = None) -> "Buffer":
        """A raw view of `size` bytes from `offset`, or of the rest."""
        self._check_open()
        offset = whole_number(f"The offset of a slice of {plural(self._size, 'byte')}", offset, 0, self._size)
        rest = self._size - offset
        size = rest if size is None else whole_number(f"The size of a slice from offset {offset}", size, 0, rest)
        return Buffer(self._storage, self._offset + offset, size, self)

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}{self._noun}, {plural(self._size, 'byte')}>"

    def _move(self, storage: Storage, offset: int, size: int) -> None:
        """Take other memory. Slices follow, as far as they fit."""
        self._storage, self._offset, self._size = storage, offset, size
        self._changed()
        for view in (view for view in self._views if not view._closed):
            start = min(view._place[0], size)
            view._move(storage, offset + start, min(size - start, size if view._place[1] is None else view._place[1]))

    def _changed(self) -> None:
        super()._changed()
        self._texel_views.clear()
        for mesh in self._meshes:
            mesh._forget_checks()

    def _release(self) -> None:
        for view in list(self._views):
            view.close()
        del self._storage

    def _bytes(self) -> Array:
        self._check_open()
        return self._storage.read(self._offset, self._size)

    def _write_bytes(self, data: Array, offset: int = 0) -> None:
        self._storage.write(self._offset + offset, len(data), lambda target: np.copyto(target, data))


class Buffer(BaseBuffer):
    """Bytes as given."""

    _dtype: np.dtype[Any] = np.dtype(np.uint8)
    _shape: tuple[int, ...] | None = None  # None unless made from an array
    _row: np.dtype[Any] | None = None  # of that array, also in a slice of whole rows; bytes have none

    def slice(self, offset: int, size: int | None = None) -> "Buffer":
        """A raw view of `size` bytes from `offset`, or of the rest."""
        view = super().slice(offset, size)
        if self._row is not None and not offset % self._row.itemsize and not view._size % self._row.itemsize:
            view._row = self._row
        return view

    def _texel_view(self, format: int) -> int:
        """A VkBufferView of it, as an integer."""
        if format not in self._texel_views:
            owner = Owner(self._context.objects, self._storage.usage)
            owner.at_end(self._context.caches.forget)
            info = {"buffer": self._storage.handle, "format": format, "offset": self._offset, "range": self._size}
            self._texel_views[format] = owner, address(owner.create("BufferView", info))
        return self._texel_views[format][1]

    def write(self, data: object, offset: int = 0) -> None:
        """Replace bytes from `offset` on. Work recorded earlier sees the old ones, and later work the new."""
        self._check_open()
        array = _as_array(data)
        if self._shape is not None and array.dtype not in (self._dtype, np.uint8):
            raise BindError(
                f"This buffer holds {self._dtype}, but was given {array.dtype}. "
                "Convert the values with .astype(), or write the bytes as they are to its .raw."
            )
        offset = whole_number("The offset", offset, 0, self._size)
        if offset + array.nbytes > self._size:
            raise BindError(f"{array.nbytes:,} bytes at offset {offset} do not fit in a buffer of {self._size:,}.")
        self._write_bytes(_flat_bytes(array), offset)

    def read(self) -> Array:
        """A copy, with the dtype and shape it was made from, or else as bytes. Waits for the GPU."""
        data = self._bytes()
        return data if self._shape is None else data.view(self._dtype).reshape(self._shape)


def raw_buffer(context: Context, data: object) -> Buffer:
    """A buffer holding `data`, or that many zero bytes."""
    if isinstance(data, int | np.integer):
        size = whole_number("The size of a buffer", data, 1, 2**63)
        buffer = Buffer(Storage(context, size), 0, size)
        buffer._storage.write(0, size, lambda target: target.fill(0))
        return buffer
    array = _as_array(data)
    if not array.nbytes:
        raise BindError("A buffer needs at least one byte, but the data is empty.")
    buffer = Buffer(Storage(context, array.nbytes), 0, array.nbytes)
    buffer._write_bytes(_flat_bytes(array))
    if not isinstance(data, bytes | bytearray):
        buffer._dtype, buffer._shape = array.dtype, array.shape
        if array.dtype != np.uint8 or array.ndim > 1:
            buffer._row = np.dtype((array.dtype, array.shape[1:]))
    return buffer


def _as_array(data: Any) -> Array:
    if isinstance(data, bytes | bytearray):
        return np.frombuffer(data, np.uint8)
    try:
        # Python's numbers have no size of their own, and numpy's choice of 64 bits is rarely the shader's.
        array = None if isinstance(data, list | tuple | str | int | float) else np.asarray(data)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.hasobject:
        raise BindError(
            f"A raw buffer takes bytes or a numpy array with a dtype, not {type(data).__name__}. "
            "pipeline.buffer() packs plain values as a shader's block."
        )
    return array


def _flat_bytes(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)
