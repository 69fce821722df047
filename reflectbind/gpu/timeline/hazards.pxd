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


# These two run for every resource of every draw, so they are here, where the recorder can inline them.

cdef inline void touch(Timeline timeline, Usage own, bint write) noexcept:
    cdef Usage usage = own if own.shared is None else own.shared
    if usage.write_step > timeline.covered or (write and usage.read_step > timeline.covered):
        timeline.hazard = True
    usage.frame = timeline.frame
    if write:
        usage.write_step = timeline.step
    else:
        usage.read_step = timeline.step


cdef inline bint clashes(Timeline timeline, Usage own, bint write) noexcept:
    """Whether an access conflicts with the current step itself, which no barrier before it can mend."""
    cdef Usage usage = own if own.shared is None else own.shared
    return usage.write_step == timeline.step or (write and usage.read_step == timeline.step)
