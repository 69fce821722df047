cdef class Field:
    cdef readonly object member
    cdef readonly str signature
    cdef readonly Py_ssize_t offset, size
    cdef char kind
    cdef int ndim
    cdef Py_ssize_t shape[2]
    cdef Py_ssize_t strides[2]

    cdef bint store(self, char* block, object value) except -1
    cdef bint store_sequence(self, char* target, object value, int axis) except -1
    cdef bint store_array(self, char* target, object value) noexcept
