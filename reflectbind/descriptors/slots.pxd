cimport cython
from libc.stdint cimport uint32_t, uint64_t

from reflectbind.descriptors.arena cimport Arena
from reflectbind.descriptors.sets cimport Info, SetCache
from reflectbind.layout.addresses cimport AddressBook
from reflectbind.layout.plan cimport Field, Plan
from reflectbind.vulkan.types cimport Handle

cdef struct PushUpdate:
    uint32_t stages, offset, size


cdef class Descriptors:
    cdef readonly bytes infos, offsets
    cdef readonly tuple usages
    cdef readonly object held
    cdef bint movable


@cython.final
cdef class Snapshot(Descriptors):
    cdef readonly bytes data
    cdef readonly Plan plan
    cdef readonly object pointees
    cdef object signature
    cdef uint64_t recording


cdef class Bindable:
    cdef readonly uint64_t token
    cdef public str noun
    cdef dict checked
    cdef object last_key, last_found

    cpdef remember(self, object key, object found)
    cpdef forget_checks(self)
    cdef Descriptors repeat(self, Slot slot)


cdef class Facade:
    cdef Bindable inner


@cython.final
cdef class Slot:
    cdef readonly object binding, id, value
    cdef readonly tuple spellings
    cdef readonly Descriptors found
    cdef readonly bint writes
    cdef readonly uint32_t stages
    cdef public Plan plan
    cdef public object only_member
    cdef public Py_ssize_t largest
    cdef public dict known, accepted
    cdef public object typed_buffers
    cdef object key, signature, incoming, last_list
    cdef Descriptors last_list_found
    cdef uint64_t last_list_revision
    cdef uint64_t bit, touched
    cdef Py_ssize_t size, first_offset
    cdef bint dynamic, moved
    cdef Info moved_info
    cdef uint32_t moved_offset

    cdef bint has_list(self, object items) noexcept


@cython.final
cdef class PushField(Field):
    cdef readonly tuple spellings
    cdef readonly bint used, filled
    cdef object key, signature, entry, incoming


@cython.final
cdef class SetState:
    cdef object writer
    cdef dict caches
    cdef SetCache cache
    cdef tuple slots
    cdef uint64_t bit
    cdef Handle template
    cdef uint32_t number
    cdef bytearray content, offsets


cdef class Table:
    cdef readonly dict slots, fields
    cdef readonly tuple sets, all_slots, all_fields
    cdef readonly AddressBook addresses
    cdef public bint tolerant, regroups
    cdef object owner
    cdef tuple compatibility
    cdef Handle layout
    cdef int point
    cdef uint64_t clock, revision
    cdef bint bind_complete, push_complete
    cdef bytearray pushed
    cdef bytes updates

    cdef int attach(self, Arena frame) except -1
    cdef int clear(self) except -1
    cpdef int forget_lists(self) except -1
    cdef int recheck(self, uint64_t revision) except -1


cdef inline object recall(Bindable resource, object key):
    """What a resource remembers under a key, or None. Most are asked the same thing again and again."""
    if resource.last_key is key:
        return resource.last_found
    found = None if resource.checked is None else resource.checked.get(key)
    if found is not None:
        resource.last_key, resource.last_found = key, found
    return found


cdef Descriptors describe_range(
    Descriptors found, Slot slot, Handle buffer, uint64_t serial, uint64_t offset, uint64_t size
)
