cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from reflectbind.vulkan.calls cimport Calls
from reflectbind.vulkan.objects cimport Use
from reflectbind.vulkan.types cimport Handle

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static int lowest_bit(unsigned bits) { unsigned long index; _BitScanForward(&index, bits); return index; }
    #else
    #define lowest_bit __builtin_ctz
    #endif
    """
    int lowest_bit(uint32_t bits) noexcept

cdef enum:
    STAGE_COUNT = 13  # the VkPipelineStageFlagBits up to transfer

cdef enum:  # what `access` does; they combine
    LOOK = 1  # say whether it conflicts with the current step itself, which no barrier before that can mend
    REQUIRE = 2  # add what it needs to the barrier before the current step
    STAMP = 4  # note that it happens
    BY_HOST = 8  # a write that only brings the host's values


@cython.final
cdef class Usage(Use):
    cdef uint64_t submission, last_step, read_step, write_step
    cdef uint32_t read_stages, write_stages, settled_stages
    cdef char device_written, abandoned
    cdef readonly tuple parts
    cdef list spans, groups
    cdef Usage reads
    cdef Handle detour_buffer
    cdef uint64_t detour_serial
    cdef int64_t detour_shift

    cdef uint64_t latest_step(self) noexcept
    cdef void claim(self, Hazards hazards) noexcept


@cython.final
cdef class Hazards:
    cdef uint64_t step, submission
    cdef uint32_t source, destination, writing_stages
    cdef uint64_t covered[STAGE_COUNT][STAGE_COUNT]

    cdef bint access_parts(self, Usage usage, uint32_t stages, bint write, int how) noexcept
    cdef bint access_group(self, Usage group, uint32_t stages, int how) noexcept
    cdef void leave_groups(self, Usage usage) noexcept
    cdef int write_span(self, Usage usage, uint64_t start, uint64_t end) except -1
    cdef void resolve(self, Calls calls, Handle commands) noexcept
    cdef void resolve_all(self, Calls calls, Handle commands) noexcept
    cdef void show_host(self, Calls calls, Handle commands, uint32_t stages) noexcept


# These run for every resource of every draw, so they are here, where the recorder can inline them.

cdef inline bint is_covered(Hazards hazards, uint32_t sources, uint32_t destinations, uint64_t step) noexcept:
    """Whether barriers since `step` order each of some stages before each of some others."""
    cdef uint32_t rest
    while sources:
        rest = destinations
        while rest:
            if hazards.covered[lowest_bit(sources)][lowest_bit(rest)] < step:
                return False
            rest &= rest - 1
        sources &= sources - 1
    return True


cdef inline bint access(Hazards hazards, Usage usage, uint32_t stages, bint write, int how) noexcept:
    """Deal with one access by the current step. True means that a LOOK found a conflict, and nothing was done."""
    if usage.parts is not None:
        return hazards.access_parts(usage, stages, write, how)
    if write and usage.groups is not None:
        hazards.leave_groups(usage)
    if how & LOOK:
        if usage.write_step == hazards.step or (write and usage.read_step == hazards.step) or usage.detour_buffer:
            return True
    if how & REQUIRE:
        if not is_covered(hazards, usage.write_stages, stages, usage.write_step):
            hazards.source |= usage.write_stages
            hazards.destination |= stages
        if write and not is_covered(hazards, usage.read_stages, stages, usage.read_step):
            hazards.source |= usage.read_stages
            hazards.destination |= stages
    if how & STAMP:
        usage.submission, usage.last_step = hazards.submission, hazards.step
        if write:
            if usage.write_step != hazards.step:
                usage.write_stages = 0
            if usage.read_step != hazards.step:
                usage.read_stages = 0
            usage.write_step, usage.write_stages = hazards.step, usage.write_stages | stages
            usage.spans, usage.device_written = None, usage.device_written or not how & BY_HOST
            hazards.writing_stages |= stages
        else:
            usage.read_step, usage.read_stages = hazards.step, usage.read_stages | stages
    return False
