cimport cython
from libc.stdint cimport uint32_t, uint64_t


@cython.final
cdef class Usage:
    cdef public uint64_t frame, read_step, write_step
    cdef readonly Usage shared


@cython.final
cdef class Timeline:
    cdef public uint64_t frame, step, covered, closings
    cdef public uint32_t stages, earlier_stages
    cdef public bint hazard

    cpdef begin_step(self, uint32_t stages)
    cpdef int touch(self, Usage usage, bint write) except -1
    cdef bint clashes(self, Usage usage, bint write) noexcept
