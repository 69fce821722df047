"""What one frame in flight owns: its descriptor sets, cached by content, and its dictionary memory."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

from reflectbind.descriptors import sets
from reflectbind.descriptors.allocator import Allocator
from reflectbind.descriptors.arena import Arena
from reflectbind.descriptors.layouts import SetLayout, SetWriter
from reflectbind.errors import DeviceError
from reflectbind.layout.bindings import DESCRIPTOR_TYPES
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import ffi, vk
from reflectbind.vulkan.objects import Objects, Owner

_POOL_FULL = (vk.VK_ERROR_OUT_OF_POOL_MEMORY, vk.VK_ERROR_FRAGMENTED_POOL)
_ALWAYS_KEPT = 4096
_BLOCKS = vk.VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT


class _DevicePools:
    def __init__(self, objects: Objects, layout: SetLayout) -> None:
        self._owner, self._layout = Owner(objects), layout
        self._call, self._device = objects.call, objects.device

    def create(self, count: int, sizes: Mapping[str, int]) -> Any:
        rows = [{"type": DESCRIPTOR_TYPES[type], "descriptorCount": n} for type, n in sizes.items()]
        return self._owner.create("DescriptorPool", {"maxSets": count, "poolSizeCount": len(rows), "pPoolSizes": rows})

    def allocate(self, pool: Any, count: int) -> list[int] | None:
        layouts = ffi.new("VkDescriptorSetLayout[]", [self._layout.handle] * count)
        info = {"descriptorPool": pool, "descriptorSetCount": count, "pSetLayouts": layouts}
        handles = ffi.new("uint64_t[]", count)
        try:
            self._call.vkAllocateDescriptorSets(self._device, info, ffi.cast("VkDescriptorSet *", handles))
        except VulkanError as error:
            if error.result in _POOL_FULL:
                return None
            raise
        return list(ffi.unpack(handles, count))

    def reset(self, pool: Any) -> None:
        self._call.vkResetDescriptorPool(self._device, pool, 0)


class SetCache(sets.SetCache):
    """One frame's sets of one layout. A set is written once, and never again until its pool is reset."""

    def __init__(self, writer: SetWriter) -> None:
        super().__init__(writer.content_size)
        self.allocator = Allocator(_DevicePools(writer.objects, writer.layout), writer.per_set)
        self._stale = False
        self._busiest = 0

    def refill(self) -> None:
        """Called by the core when it has no spare set."""
        batch = self.allocator.allocate()
        if batch is None:
            raise DeviceError("The driver is out of descriptor memory: a new pool had no room for a set.")
        self.spare += batch

    def forget(self) -> None:
        """Match no set written so far."""
        self._stale |= self.count > 0
        self.clear()

    def recycle(self) -> None:
        """Reset the pools, unless the sets are likely to be wanted again as they are."""
        self._busiest, self.lookups = max(self._busiest, self.lookups), 0
        if self._stale or self.count > max(_ALWAYS_KEPT, 4 * self._busiest):
            self.clear()
            self.spare.clear()
            self.allocator.reset()
            self._stale, self._busiest = False, 0


class Caches:
    """Every set cache of a device."""

    def __init__(self) -> None:
        self.all: WeakSet[SetCache] = WeakSet()

    def forget(self) -> None:
        """Call when a handle that sets may hold is destroyed: the driver will give it to something else."""
        for cache in self.all:
            cache.forget()


class FrameSets:
    """Recycled as a whole, after the frame's fence."""

    def __init__(self, objects: Objects, caches: Caches) -> None:
        self.arena = Arena(objects, _BLOCKS, objects.block_alignment(), caches.forget)
        self._everywhere = caches
        self._own: WeakSet[SetCache] = WeakSet()

    def cache(self, writer: SetWriter) -> SetCache:
        """This frame's cache for a template, which keeps it alive."""
        if self not in writer.caches:
            writer.caches[self] = cache = SetCache(writer)
            self._own.add(cache)
            self._everywhere.all.add(cache)
        found: SetCache = writer.caches[self]
        return found

    def recycle_sets(self) -> None:
        """Give back the sets that will not be used again."""
        for cache in self._own:
            cache.recycle()
