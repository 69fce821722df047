from libc.stdint cimport uint32_t, uint64_t


cdef class SetCache:
    cdef uint64_t* rows
    cdef uint32_t* buckets
    cdef Py_ssize_t width, capacity
    cdef readonly Py_ssize_t count
    cdef public Py_ssize_t lookups
    cdef public list spare

    cdef uint64_t find(self, const uint64_t* content) noexcept
    cdef uint64_t add(self, const uint64_t* content) except 0
    cdef uint32_t* bucket_for(self, const uint64_t* content) noexcept
    cdef int resize(self, Py_ssize_t capacity) except -1
