from libc.stdint cimport uint32_t, uint64_t

from reflectbind.descriptors.fields cimport Field
from reflectbind.descriptors.sets cimport SetCache

# VkDescriptorBufferInfo, VkDescriptorImageInfo and VkBufferView all fit in three words.
cdef enum:
    INFO_BYTES = 24


cdef class Resource:
    cdef readonly dict _checked
    cdef readonly object _token
    cdef object last_slot
    cdef Descriptors last_found


cdef class Descriptors:
    cdef readonly bytes infos, offsets
    cdef readonly tuple usages
    cdef readonly object held


cdef class Snapshot(Descriptors):
    cdef readonly object members
    cdef object signature
    cdef char* data
    cdef Py_ssize_t size


cdef class Arena:
    cdef uint64_t buffer
    cdef char* base
    cdef Py_ssize_t used, size, alignment

    cpdef Py_ssize_t take(self, Py_ssize_t size) except -1


cdef class Slot:
    cdef readonly object binding, id, value
    cdef readonly tuple spellings
    cdef public dict fields, known
    cdef readonly bint writes
    cdef object key, signature
    cdef Descriptors found
    cdef uint64_t bit, touched
    cdef Py_ssize_t size, first_offset
    cdef bint dynamic


cdef class PushField(Field):
    cdef readonly tuple spellings
    cdef readonly bint used, filled
    cdef object key


cdef class SetState:
    cdef readonly object writer
    cdef public SetCache cache
    cdef tuple slots
    cdef uint64_t bit, template, bound
    cdef uint32_t number
    cdef bytearray content, offsets


cdef class Table:
    cdef readonly dict slots, fields
    cdef readonly tuple sets, all_slots, all_fields
    cdef public object frame
    cdef uint64_t layout
    cdef int point
    cdef bytearray pushed, draft
    cdef bytes updates
