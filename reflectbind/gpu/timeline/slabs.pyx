"""Host memory for a software driver's command pool.

lavapipe makes one or two small allocations for every command, and frees them one by one. On a heap
shared with Python, that costs more than the rest of the draw; from slabs it costs almost nothing.
Vulkan calls these only inside commands on the pool, so they need no lock.
"""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

cdef extern from *:
    """
    #ifndef __GNUC__
    #define __builtin_prefetch(address, write)
    #endif
    """
    void prefetch "__builtin_prefetch" (void* address, int write) nogil

cdef enum:
    GRAIN = 16
    CLASSES = 64
    SLAB = 65536

cdef struct Header:  # GRAIN bytes, just before what the driver gets
    size_t size
    void* link  # of a small block, the next free one; of a large block, what malloc gave

cdef struct Heap:
    Header* spare[CLASSES]
    void* slabs

cdef struct Callbacks:  # VkAllocationCallbacks
    void* user
    void* allocate
    void* reallocate
    void* release
    void* notifications[2]


cdef void* allocate(Heap* heap, size_t size, size_t alignment, int scope) noexcept nogil:
    cdef size_t offset, index = (size + GRAIN - 1) // GRAIN
    cdef Header* header
    if index >= CLASSES or alignment > GRAIN:
        return allocate_large(max(size, <size_t>(CLASSES * GRAIN)), max(alignment, <size_t>GRAIN))
    if heap.spare[index] == NULL and not add_slab(heap, index):
        return NULL
    header = heap.spare[index]
    heap.spare[index] = <Header*>header.link
    for offset in range(0, index * GRAIN + 64, 64):  # the driver's other thread had the next block last
        prefetch(<char*>header.link + offset, 1)
    return header + 1


cdef void* allocate_large(size_t size, size_t alignment) noexcept nogil:
    cdef void* block = malloc(size + alignment + GRAIN)
    if block == NULL:
        return NULL
    cdef Header* start = <Header*>((<size_t>block + GRAIN + alignment - 1) & ~(alignment - 1))
    (start - 1)[0] = Header(size, block)
    return start


cdef bint add_slab(Heap* heap, size_t index) noexcept nogil:
    cdef size_t stride = (index + 1) * GRAIN, offset = GRAIN
    cdef char* slab = <char*>malloc(SLAB)
    if slab == NULL:
        return False
    (<void**>slab)[0], heap.slabs = heap.slabs, slab
    while offset + stride <= SLAB:
        (<Header*>(slab + offset))[0] = Header(index * GRAIN, heap.spare[index])
        heap.spare[index] = <Header*>(slab + offset)
        offset += stride
    return True


cdef void release(Heap* heap, void* memory) noexcept nogil:
    if memory == NULL:
        return
    cdef Header* header = <Header*>memory - 1
    if header.size >= CLASSES * GRAIN:
        free(header.link)
    else:
        header.link = heap.spare[header.size // GRAIN]
        heap.spare[header.size // GRAIN] = header


cdef void* reallocate(Heap* heap, void* memory, size_t size, size_t alignment, int scope) noexcept nogil:
    cdef void* moved = allocate(heap, size, alignment, scope) if size else NULL
    if moved != NULL and memory != NULL:
        memcpy(moved, memory, min(size, (<Header*>memory - 1).size))
    if moved != NULL or size == 0:
        release(heap, memory)
    return moved


cdef class Slabs:
    """`address` is that of a VkAllocationCallbacks. Keep this until the pool is destroyed."""

    cdef Heap heap
    cdef Callbacks callbacks

    @property
    def address(self):
        self.callbacks.user, self.callbacks.allocate = &self.heap, <void*>allocate
        self.callbacks.reallocate, self.callbacks.release = <void*>reallocate, <void*>release
        return <size_t>&self.callbacks

    def __dealloc__(self):
        cdef void* slab
        while self.heap.slabs != NULL:
            slab, self.heap.slabs = self.heap.slabs, (<void**>self.heap.slabs)[0]
            free(slab)
