cimport cython
from libc.stdint cimport uint64_t


@cython.final
cdef class AddressBook:
    cdef list starts, entries

    cdef tuple find(self, uint64_t pointer)
