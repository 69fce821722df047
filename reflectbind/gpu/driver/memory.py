"""Device memory, sub-allocated from large blocks."""

from bisect import bisect
from typing import Any, NamedTuple

import numpy as np

from reflectbind.errors import DeviceError
from reflectbind.layout.blocks import round_up
from reflectbind.layout.values import Array
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, ffi, vk
from reflectbind.vulkan.objects import Objects

LOCAL = vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT
VISIBLE = vk.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
COHERENT = vk.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
CACHED = vk.VK_MEMORY_PROPERTY_HOST_CACHED_BIT
SMALLEST_BLOCK = 16 << 20
LARGEST_BLOCK = 256 << 20
_OUT_OF_MEMORY = (vk.VK_ERROR_OUT_OF_DEVICE_MEMORY, vk.VK_ERROR_OUT_OF_HOST_MEMORY)


class FreeList:
    """The unused ranges of a block, in order, with neighbours joined."""

    def __init__(self, size: int) -> None:
        self.ranges = [(0, size)]

    def take(self, size: int, alignment: int) -> int | None:
        """The offset of the first fit."""
        for index, (start, end) in enumerate(self.ranges):
            offset = round_up(start, alignment)
            if offset + size <= end:
                rest = ((start, offset), (offset + size, end))
                self.ranges[index : index + 1] = [(low, high) for low, high in rest if low < high]
                return offset
        return None

    def give(self, start: int, end: int) -> None:
        """Return a range."""
        first = last = bisect(self.ranges, (start, end))
        if last < len(self.ranges) and self.ranges[last][0] == end:
            end, last = self.ranges[last][1], last + 1
        if first and self.ranges[first - 1][1] == start:
            start, first = self.ranges[first - 1][0], first - 1
        self.ranges[first:last] = [(start, end)]


class _Block:
    def __init__(self, handle: Handle, size: int, flags: int) -> None:
        self.handle, self.size, self.flags = handle, size, flags
        self.free = FreeList(size)
        self.mapped: Array | None = None

    @property
    def empty(self) -> bool:
        return self.free.ranges == [(0, self.size)]


class Allocation(NamedTuple):
    """A range of a block."""

    pool: list[_Block]
    block: _Block
    offset: int
    size: int

    @property
    def mapped(self) -> Array | None:
        """Its bytes, where the host can see them."""
        return None if self.block.mapped is None else self.block.mapped[self.offset : self.offset + self.size]


class Memory:
    """Buffers and images get separate blocks, so bufferImageGranularity never matters."""

    def __init__(self, objects: Objects, largest: int) -> None:
        self._objects, self._largest = objects, largest
        self._pools: dict[tuple[int, bool], list[_Block]] = {}
        types = objects.memory.memoryTypes
        self.types: list[int] = [types[i].propertyFlags for i in range(objects.memory.memoryTypeCount)]

    def check_size(self, size: int) -> None:
        """Refuse what no allocation can hold."""
        if size > self._largest:
            raise DeviceError(
                f"The device is out of memory for {size:,} bytes: it allocates at most {self._largest:,} at once "
                "(maxMemoryAllocationSize)."
            )

    def allocate(self, needs: Any, purpose: str) -> Allocation:
        """Memory for a 'buffer', an 'image' or a 'readback' buffer; a worse type serves when the best is full."""
        self.check_size(needs.size)
        failure = DeviceError(f"The device has no memory type for this {purpose}.")
        for index in self._candidates(needs.memoryTypeBits, purpose):
            # Whole atoms, so that flushing or invalidating one allocation cannot touch another.
            atom = (
                1 if self.types[index] & (VISIBLE | COHERENT) != VISIBLE else self._objects.limits.nonCoherentAtomSize
            )
            alignment = max(needs.alignment, atom, 256)
            try:
                return self._allocate(index, purpose == "image", round_up(needs.size, alignment), alignment)
            except VulkanError as error:
                if error.result not in _OUT_OF_MEMORY:
                    raise
                failure = error.with_traceback(None)
        raise failure

    def free(self, allocation: Allocation) -> None:
        """Empty blocks go back to the driver, but for one small one that saves churn."""
        pool, block, offset, size = allocation
        block.free.give(offset, offset + size)
        if block.empty and (block.size > SMALLEST_BLOCK or sum(other.empty for other in pool) > 1):
            pool.remove(block)
            self._objects.destroy("DeviceMemory", block.handle)

    def synchronize(self, function: str, allocation: Allocation) -> None:
        """Flush or invalidate, where the memory needs it."""
        if not allocation.block.flags & COHERENT:
            span = {"memory": allocation.block.handle, "offset": allocation.offset, "size": allocation.size}
            getattr(self._objects.call, function)(self._objects.device, 1, span)

    def _candidates(self, allowed: int, purpose: str) -> list[int]:
        def rank(index: int) -> tuple[int, ...]:
            flags = self.types[index]
            if purpose == "readback":
                return -(flags & CACHED), flags & LOCAL
            # Memory that the host sees but does not cache is a scarce window, and slow to read.
            return -(flags & LOCAL), 0 if flags & CACHED else 2 if flags & VISIBLE else 1

        usual = LOCAL | VISIBLE | COHERENT | CACHED
        indices = (i for i, flags in enumerate(self.types) if allowed >> i & 1 and not flags & ~usual)
        return sorted((i for i in indices if purpose != "readback" or self.types[i] & VISIBLE), key=rank)

    def _allocate(self, index: int, for_images: bool, size: int, alignment: int) -> Allocation:
        pool = self._pools.setdefault((index, for_images), [])
        for block in pool:
            if (offset := block.free.take(size, alignment)) is not None:
                return Allocation(pool, block, offset, size)
        roomy = min(max(SMALLEST_BLOCK, sum(block.size for block in pool)), LARGEST_BLOCK)
        try:
            block = self._new_block(index, for_images, max(size, roomy))
        except VulkanError as error:
            if size >= roomy or error.result not in _OUT_OF_MEMORY:
                raise
            block = self._new_block(index, for_images, size)
        pool.append(block)
        block.free.take(size, alignment)
        return Allocation(pool, block, 0, size)

    def _new_block(self, index: int, for_images: bool, size: int) -> _Block:
        objects = self._objects
        info: dict[str, Any] = {"allocationSize": size, "memoryTypeIndex": index}
        if not for_images:
            info["pNext"] = ("VkMemoryAllocateFlagsInfo", {"flags": vk.VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT})
        block = _Block(objects.create("DeviceMemory", info), size, self.types[index])
        if block.flags & VISIBLE and not for_images:
            try:
                pointer = objects.call.fetch("vkMapMemory", "void *", objects.device, block.handle, 0, size, 0)
            except VulkanError:
                objects.destroy("DeviceMemory", block.handle)
                raise
            block.mapped = np.frombuffer(ffi.buffer(pointer, size), np.uint8)
        return block
