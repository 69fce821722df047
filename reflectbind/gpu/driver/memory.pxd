cimport cython
from libc.stdint cimport int64_t, uint64_t

from reflectbind.vulkan.objects cimport Disposable, Object, Objects
from reflectbind.vulkan.types cimport VkMemoryRequirements

cdef struct Range:
    uint64_t start, end


@cython.final
cdef class FreeList:
    cdef Range* items
    cdef Py_ssize_t count, capacity

    cdef int64_t take_first(self, uint64_t size, uint64_t alignment) except -2
    cpdef int give(self, uint64_t start, uint64_t end) except -1
    cdef int splice(self, Py_ssize_t first, Py_ssize_t last, Range* new, Py_ssize_t count) except -1


@cython.final
cdef class Block:
    cdef Object memory
    cdef FreeList free
    cdef list pool
    cdef uint64_t size
    cdef char* mapped
    cdef bint cached

    cdef bint is_empty(self) noexcept


@cython.final
cdef class Allocation(Disposable):
    cdef Block block
    cdef uint64_t offset, size


@cython.final
cdef class Memory:
    cdef Objects objects
    cdef readonly uint64_t largest, largest_buffer
    cdef dict pools, rankings

    cpdef int check_size(self, object size) except -1
    cpdef int check_buffer_size(self, object size) except -1
    cdef Allocation allocate(self, VkMemoryRequirements* needs, bint for_image, bint best_only)
    cdef Allocation allocate_from(self, index, bint for_image, uint64_t size, uint64_t alignment)
    cdef Block new_block(self, index, bint for_image, uint64_t size)
