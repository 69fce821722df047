"""Host-visible memory that lives for one frame: dictionary values, and staging."""

from collections.abc import Callable

import numpy as np

from reflectbind.descriptors import slots
from reflectbind.layout.blocks import round_up
from reflectbind.layout.values import Array
from reflectbind.vulkan.loader import address, ffi, vk
from reflectbind.vulkan.objects import Objects, Owner

CHUNK_SIZE = 1 << 20
_PATIENCE = 8  # frames for which a chunk may lie unused
_COHERENT = vk.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | vk.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT


class _Idle:
    last_frame = 0  # a chunk is only dropped once its frame is over


class _Chunk(Owner):
    def __init__(self, objects: Objects, size: int, usage: int) -> None:
        super().__init__(objects, _Idle())
        call, device, types = objects.call, objects.device, objects.memory.memoryTypes
        self.size, self.idle = size, 0
        self.buffer = self.create("Buffer", {"size": size, "usage": usage}, "frame memory")
        needs = call.fetch("vkGetBufferMemoryRequirements", "VkMemoryRequirements", device, self.buffer)
        # Vulkan promises every buffer a host-visible, coherent type.
        index = next(i for i in range(32) if needs.memoryTypeBits >> i & 1 and ~types[i].propertyFlags & _COHERENT == 0)
        memory = self.create("DeviceMemory", {"allocationSize": needs.size, "memoryTypeIndex": index})
        call.vkBindBufferMemory(device, self.buffer, memory, 0)
        self.mapped = call.fetch("vkMapMemory", "void *", device, memory, 0, size, 0)


class Arena(slots.Arena):
    """A bump allocator over chunks. The same requests get the same places in every frame."""

    def __init__(self, objects: Objects, usage: int, alignment: int, on_free: Callable[[], None] | None = None) -> None:
        """`on_free` hears of a chunk's end, for those who cache its handle."""
        super().__init__(alignment)
        self._objects, self._usage, self._on_free = objects, usage, on_free
        self._free: list[_Chunk] = []
        self._taken: list[_Chunk] = []

    @property
    def taken_bytes(self) -> int:
        """The size of the chunks in use."""
        return sum(chunk.size for chunk in self._taken)

    def reserve(self, size: int) -> tuple[object, int, Array]:
        """Room for `size` bytes: their buffer, their offset in it, and a view of them."""
        offset = self.take(size)
        chunk = self._taken[-1]
        return chunk.buffer, offset, np.frombuffer(ffi.buffer(chunk.mapped, chunk.size), np.uint8, size, offset)

    def next_chunk(self, size: int) -> None:
        """Called by the core when the current chunk has no room."""
        chunk = next((chunk for chunk in self._free if chunk.size >= size), None)
        if chunk is None:
            chunk = _Chunk(self._objects, round_up(max(size, 1), CHUNK_SIZE), self._usage)
            if self._on_free:
                chunk.at_end(self._on_free)
        else:
            self._free.remove(chunk)
        self._taken.append(chunk)
        self.fill(address(chunk.buffer), address(chunk.mapped), chunk.size)

    def recycle(self, keep: int | None = None) -> None:
        """Start over, once the frame is done. At most `keep` bytes stay allocated."""
        for chunk in self._free:
            chunk.idle += 1
        for chunk in self._taken:
            chunk.idle = 0
        self._free = [chunk for chunk in self._taken + self._free if chunk.idle < _PATIENCE]
        while keep is not None and sum(chunk.size for chunk in self._free) > keep:
            self._free.remove(max(self._free, key=lambda chunk: chunk.size))
        self._taken = []
        self.fill(0, 0, -1)
