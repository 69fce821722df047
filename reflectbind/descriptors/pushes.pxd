cimport cython
from libc.stdint cimport uint32_t

from reflectbind.layout.addresses cimport AddressBook
from reflectbind.layout.plan cimport Field
from reflectbind.vulkan.calls cimport Calls
from reflectbind.vulkan.types cimport Handle

cdef struct PushUpdate:
    uint32_t stages, offset, size


@cython.final
cdef class PushField(Field):
    cdef readonly tuple spellings
    cdef readonly bint used, filled
    cdef object key, signature, entry, incoming


@cython.final
cdef class PushState:
    cdef readonly dict fields
    cdef readonly tuple all_fields
    cdef AddressBook addresses
    cdef char* data
    cdef Py_ssize_t size
    cdef bytes updates
    cdef bint complete
    cdef list pointees

    cdef int clear(self) except -1
    cdef bint store(self, PushField field, char* data, object value, bint strict) except -1
    cdef bint copy_entry(self, PushField field, tuple entry) except -1
    cdef int adopt(self, object rules, PushField field, tuple entry, bint strict) except -1
    cdef int load(self, object rules, dict pushed) except -1
    cdef int resolve(self, object rules) except -1
    cdef void send(self, Calls calls, Handle commands, Handle layout) noexcept
