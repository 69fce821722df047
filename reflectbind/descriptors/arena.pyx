"""Host-visible memory that lives for one frame: dictionary values, staging and read-back."""

cimport cython

from reflectbind.vulkan.objects cimport Use

from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import address, vk

cdef enum:
    CHUNK_SIZE = 1 << 20
    LEAST_PATIENCE = 4  # laps for which a chunk may lie unused
    MOST_PATIENCE = 1024
    MOST_ON_TRUST = 64 << 20  # bytes that are held before they are known to be wanted again

COHERENT = vk.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | vk.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
OPTIONAL = vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | vk.VK_MEMORY_PROPERTY_HOST_CACHED_BIT


@cython.final
cdef class Chunk(Owner):
    """A mapped buffer with memory of its own. It is only dropped once its frame is over."""

    def __init__(self, Objects objects, Py_ssize_t size, usage, preferred):
        super().__init__(objects, Use())
        call, device = objects.call, objects.device
        buffer = self.create("Buffer", {"size": size, "usage": usage}, "frame memory", counted_as="FrameMemory")
        self.buffer, self.serial, self.size = buffer.handle, buffer.serial, size
        needs = call.fetch("vkGetBufferMemoryRequirements", "VkMemoryRequirements", device, self.buffer)
        indices = coherent_types(objects.memory_types, needs.memoryTypeBits, preferred)
        while True:
            try:
                memory = self.create("DeviceMemory", {"allocationSize": needs.size, "memoryTypeIndex": indices.pop(0)})
                break
            except VulkanError as error:
                if not (indices and error.out_of_memory):
                    raise
        call.vkBindBufferMemory(device, self.buffer, memory.handle, 0)
        self.base = <char*><size_t>address(call.fetch("vkMapMemory", "void *", device, memory.handle, 0, size, 0))


def coherent_types(types, allowed, preferred):
    """The indices of the allowed coherent memory types, best first. Vulkan promises every buffer one."""
    ranked = []
    for index, flags in enumerate(types):
        if allowed >> index & 1 and flags & ~OPTIONAL == COHERENT:
            ranked.append((preferred & ~flags, flags & OPTIONAL & ~preferred, index))
    return [index for _, _, index in sorted(ranked)]


@cython.final
cdef class Arena:
    """A bump allocator over chunks. The same requests get the same places in every lap.

    One small chunk stays for good. The others go back soon after a burst; but if they are then wanted again,
    the arena learns to hold them for longer than that gap.
    """

    def __init__(self, Objects objects not None, usage, Py_ssize_t alignment, preferred=0):
        """`preferred` are the memory properties to have if the device offers them."""
        self.objects, self.usage, self.alignment, self.preferred = objects, usage, alignment, preferred
        self.free, self.taken, self.lap = [], [], 1

    cdef Py_ssize_t take(self, Py_ssize_t size) except -1:
        """Room for `size` bytes, as an offset into `chunk`."""
        cdef Py_ssize_t offset = (self.used + self.alignment - 1) & -self.alignment
        if self.chunk is None or offset + size > self.chunk.size:
            self.next_chunk(size)
            offset = 0
        self.used = offset + size
        return offset

    cdef int next_chunk(self, Py_ssize_t size) except -1:
        cdef Chunk chunk, best = None
        for chunk in self.free:
            if chunk.size >= size and (best is None or chunk.size < best.size):
                best = chunk
        if best is not None:
            self.free.remove(best)
        else:
            if self.dropped_lap and self.lap - self.dropped_lap < MOST_PATIENCE:
                gap = max(self.patience, <uint64_t>LEAST_PATIENCE) + self.lap - self.dropped_lap
                self.patience, self.dropped_lap = min(2 * gap, <uint64_t>MOST_PATIENCE), 0
            best = Chunk(self.objects, max(1, (size + CHUNK_SIZE - 1) // CHUNK_SIZE) * CHUNK_SIZE, self.usage,
                         self.preferred)
        self.taken.append(best)
        self.chunk, best.last_lap = best, self.lap
        self.taken_bytes += best.size
        return 0

    cpdef int recycle(self) except -1:
        """Start the next lap, once the GPU is done with this one."""
        cdef Chunk chunk
        cdef bint has_small = False
        cdef Py_ssize_t held = 0
        cdef uint64_t patience
        if self.taken or self.free:
            chunks, self.free, self.taken = self.taken + self.free, [], []
            for chunk in chunks:
                patience = self.patience or LEAST_PATIENCE * (held + chunk.size <= MOST_ON_TRUST)
                if self.lap - chunk.last_lap < patience or (chunk.size == CHUNK_SIZE and not has_small):
                    held += chunk.size
                    self.free.append(chunk)
                    has_small |= chunk.size == CHUNK_SIZE
                else:
                    self.dropped_lap = self.lap
        self.chunk, self.taken_bytes = None, 0
        self.lap += 1
        return 0


def dictionary_memory(Objects objects not None):
    """An arena for blocks that shaders read, in video memory where the host has a window into it."""
    usage = vk.VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | vk.VK_BUFFER_USAGE_STORAGE_BUFFER_BIT
    usage |= vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT
    return Arena(objects, usage, objects.block_alignment(), vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT)
