"""The allocator's descriptor pools, on a real device."""

from collections.abc import Mapping

from reflectbind.layout.bindings import DESCRIPTOR_TYPES
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, ffi, vk
from reflectbind.vulkan.objects import Objects, Owner

_POOL_FULL = (vk.VK_ERROR_OUT_OF_POOL_MEMORY, vk.VK_ERROR_FRAGMENTED_POOL)


class DevicePools:
    """Pools for the sets of one layout. They live as long as this does."""

    def __init__(self, objects: Objects, layout: Handle, update_after_bind: bool = False) -> None:
        self._flags = vk.VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT * update_after_bind
        self._owner, self._layout = Owner(objects), layout
        self._call, self._device = objects.call, objects.device

    def create(self, count: int, sizes: Mapping[str, int]) -> Handle:
        """A pool for this many sets, and this many descriptors of each type."""
        rows = [{"type": DESCRIPTOR_TYPES[type], "descriptorCount": n} for type, n in sizes.items()]
        info = {"flags": self._flags, "maxSets": count, "poolSizeCount": len(rows), "pPoolSizes": rows}
        return self._owner.create("DescriptorPool", info).handle

    def allocate(self, pool: Handle, count: int) -> list[Handle] | None:
        """Sets, or None if the pool is out of memory or fragmented."""
        layouts, handles = ffi.new("uint64_t[]", [self._layout] * count), ffi.new("uint64_t[]", count)
        info = {"descriptorPool": pool, "descriptorSetCount": count}
        info["pSetLayouts"] = ffi.cast("VkDescriptorSetLayout *", layouts)
        try:
            self._call.vkAllocateDescriptorSets(self._device, info, ffi.cast("VkDescriptorSet *", handles))
        except VulkanError as error:
            if error.result in _POOL_FULL:
                return None
            raise
        return list(ffi.unpack(handles, count))

    def reset(self, pool: Handle) -> None:
        """Free every set in a pool."""
        self._call.vkResetDescriptorPool(self._device, pool, 0)
