from cpython.object cimport PyObject
from libc.stdint cimport uint32_t, uint64_t

from reflectbind.descriptors.fields cimport Field
from reflectbind.descriptors.slots cimport (
    INFO_BYTES, Arena, Descriptors, PushField, Resource, SetState, Slot, Snapshot, Table,
)

# Vulkan's signatures, written out so that building needs no headers. Only 64-bit systems are supported.
ctypedef void (*UpdateSet)(void* device, uint64_t set, uint64_t template, const void* infos) noexcept
ctypedef void (*BindSets)(
    void* commands, int point, uint64_t layout, uint32_t first, uint32_t count, const uint64_t* sets,
    uint32_t offset_count, const uint32_t* offsets,
) noexcept
ctypedef void (*PushConstants)(
    void* commands, uint64_t layout, uint32_t stages, uint32_t offset, uint32_t size, const void* values,
) noexcept

cdef struct PushUpdate:
    uint32_t stages, offset, size


cdef class Driver:
    cdef void* device
    cdef UpdateSet update_set
    cdef BindSets bind_sets
    cdef PushConstants push_constants
    cdef readonly uint64_t descriptor_writes


cdef class BindState:
    cdef Driver driver
    cdef void* commands
    cdef readonly Table _table
    cdef readonly object _frame
    cdef readonly dict _bound, _pushed
    cdef readonly list _kept
    cdef Arena arena
    cdef unsigned long thread
    cdef uint64_t dirty
    cdef bint push_dirty, bind_complete, push_complete

    cdef int bind_values(self, tuple keys, PyObject** values) except -1
    cdef int push_values(self, tuple keys, PyObject** values) except -1
    cdef int check(self) except -1
    cdef Descriptors find(self, Slot slot, object key, object value, bint strict)
    cdef Snapshot snapshot(self, Slot slot, dict values)
    cdef Snapshot reserve(self, Slot slot, object members, Py_ssize_t size)
    cdef int assign(self, Slot slot, object key, object value, Descriptors found) except -1
    cdef bint store(self, PushField field, object key, object value, char* block) except -1
    cdef int resolve(self) except -1
    cdef int bind_sets(self) except -1
    cdef void send_push(self) noexcept
    cpdef _save(self)
    cpdef _enter(self, Table table)
    cpdef _restart(self, size_t commands)
    cpdef _recheck(self)
