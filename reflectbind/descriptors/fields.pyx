"""The short cut for packing plain 32-bit scalars, vectors and matrices.

It only ever accepts. Whatever it does not recognise, or finds wrong, goes to layout.packing,
which has the rules and the messages.
"""

cimport numpy
from cpython.buffer cimport PyObject_CheckBuffer
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.float cimport FLT_MAX
from libc.math cimport fabs
from libc.stdint cimport INT32_MAX, INT32_MIN, UINT32_MAX, int32_t, int64_t, uint32_t
from libc.string cimport memcpy

import sys
from dataclasses import replace

from reflectbind.shader.model import component_strides, extent

numpy.import_array()


cdef inline bint put_float(char kind, char* target, double number) noexcept:
    if kind != b"f" or fabs(number) > FLT_MAX:
        return False
    (<float*>target)[0] = <float>number
    return True


cdef inline bint put_integer(char kind, char* target, int64_t number) noexcept:
    if kind == b"f":
        (<float*>target)[0] = <float>number
        return True
    if not (0 <= number <= UINT32_MAX if kind == b"u" else INT32_MIN <= number <= INT32_MAX):
        return False
    (<uint32_t*>target)[0] = <uint32_t>number
    return True


cdef inline bint put_number(char kind, char* target, object value) except -1:
    cdef int overflow = 0
    cdef int64_t number
    if isinstance(value, int):
        number = PyLong_AsLongLongAndOverflow(value, &overflow)
        return not overflow and put_integer(kind, target, number)
    return isinstance(value, float) and put_float(kind, target, value)


cdef inline bint put_item(char kind, char* target, int type, char* item) noexcept:
    """One element of an array."""
    if type == numpy.NPY_FLOAT32 and kind == b"f":
        memcpy(target, item, 4)
        return True
    if type == numpy.NPY_FLOAT64:
        return put_float(kind, target, (<double*>item)[0])
    if type == numpy.NPY_INT64 or type == numpy.NPY_INT32:
        return put_integer(kind, target, (<int64_t*>item)[0] if type == numpy.NPY_INT64 else (<int32_t*>item)[0])
    return type == numpy.NPY_UINT32 and put_integer(kind, target, (<uint32_t*>item)[0])


cdef class Field:
    """One member of a block. Members with the same `signature` hold their values in the same bytes."""

    def __init__(self, member):
        self.member, self.offset, self.size = member, member.offset, extent(member)
        self.signature = sys.intern(repr(replace(member, name="", offset=0)))
        if member.scalar in ("f4", "i4", "u4") and not member.array and member.offset % 4 == 0:
            self.kind, self.ndim = ord(member.scalar[0]), len(member.shape)
            self.shape[:], self.strides[:] = [1, 1], [0, 0]
            for axis, (length, stride) in enumerate(zip(member.shape, component_strides(member))):
                self.shape[axis], self.strides[axis] = length, stride

    cdef bint store(self, char* block, object value) except -1:
        """Write the value into the block. After False, the member's bytes are undefined."""
        cdef char* target = block + self.offset
        if not self.kind:
            return False
        if self.ndim == 0 and put_number(self.kind, target, value):
            return True
        if not numpy.PyArray_Check(value):
            if not PyObject_CheckBuffer(value):
                return self.ndim > 0 and self.store_sequence(target, value, 0)
            try:
                value = numpy.PyArray_FROM_O(value)  # a numpy scalar, or a PyGLM value
            except (BufferError, TypeError, ValueError):
                return False
        return self.store_array(target, value)

    cdef bint store_sequence(self, char* target, object value, int axis) except -1:
        if not (type(value) is tuple or type(value) is list) or len(value) != self.shape[axis]:
            return False
        for item in value:
            if axis + 1 < self.ndim:
                if not self.store_sequence(target, item, axis + 1):
                    return False
            elif not put_number(self.kind, target, item):
                return False
            target += self.strides[axis]
        return True

    cdef bint store_array(self, char* target, object value) noexcept:
        cdef numpy.ndarray array = <numpy.ndarray>value
        cdef Py_ssize_t axis, row, column
        cdef Py_ssize_t steps[2]
        if numpy.PyArray_NDIM(array) != self.ndim or not numpy.PyArray_ISBEHAVED_RO(array):
            return False
        steps[:] = [0, 0]
        for axis in range(self.ndim):
            if numpy.PyArray_DIM(array, axis) != self.shape[axis]:
                return False
            steps[axis] = numpy.PyArray_STRIDE(array, axis)
        cdef char kind = self.kind
        cdef int type = numpy.PyArray_TYPE(array)
        cdef char* source = numpy.PyArray_BYTES(array)
        cdef Py_ssize_t rows = self.shape[0], columns = self.shape[1], down = self.strides[0], across = self.strides[1]
        for row in range(rows):
            for column in range(columns):
                if not put_item(
                    kind, target + row * down + column * across, type, source + row * steps[0] + column * steps[1]
                ):
                    return False
        return True
