# Storing one number as a shader's scalar type. These run per component, so they are inlined where they are used.
# A scalar type is numpy's kind (f, i or u) and a size in bytes. False means that the number does not fit as it is.

from libc.float cimport FLT_MAX
from libc.math cimport fabs, isinf, trunc
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef extern from "Python.h":
    int PyFloat_Pack2(double number, char* target, int little_endian)
    double PyFloat_Unpack2(const char* source, int little_endian)

cdef enum:
    HALF_MAX = 65504

cdef struct Scalar:
    char kind
    int size


cdef inline bint put_float(Scalar type, char* target, double number) noexcept:
    cdef float single
    if type.kind != b"f":
        return fabs(number) < 2.0 ** 63 and trunc(number) == number and put_integer(type, target, <int64_t>number)
    if type.size == 8:
        memcpy(target, &number, 8)
    elif fabs(number) > (FLT_MAX if type.size == 4 else HALF_MAX) and not isinf(number):
        return False
    elif type.size == 4:
        single = <float>number
        memcpy(target, &single, 4)
    else:
        PyFloat_Pack2(number, target, True)
    return True


cdef inline bint put_integer(Scalar type, char* target, int64_t number) noexcept:
    cdef int bits = 8 * type.size
    cdef float single = <float>number
    if type.kind == b"f" and type.size == 4:
        memcpy(target, &single, 4)
        return True
    if type.kind == b"f":
        return put_float(type, target, <double>number)
    if type.kind == b"u":
        if number < 0 or (bits < 64 and number >> bits):
            return False
    elif number >> (bits - 1) not in (0, -1):
        return False
    copy_scalar(target, <char*>&number, type.size)  # the low bytes come first
    return True


cdef inline bint put_item(Scalar type, char* target, Scalar given, const char* item) noexcept:
    """Convert one element of an array, whose kind may also be b, for bool."""
    if given.kind == b"f":
        if given.size == 2:
            return put_float(type, target, PyFloat_Unpack2(item, True))
        return put_float(type, target, (<float*>item)[0] if given.size == 4 else (<double*>item)[0])
    if given.kind == b"b":
        return put_integer(type, target, item[0] != 0)
    if given.size == 8:
        return (given.kind == b"i" or (<int64_t*>item)[0] >= 0) and put_integer(type, target, (<int64_t*>item)[0])
    if given.size == 4:
        return put_integer(type, target, <int64_t>(<int32_t*>item)[0] if given.kind == b"i" else (<uint32_t*>item)[0])
    if given.size == 2:
        return put_integer(type, target, <int64_t>(<int16_t*>item)[0] if given.kind == b"i" else (<uint16_t*>item)[0])
    return put_integer(type, target, <int64_t>(<int8_t*>item)[0] if given.kind == b"i" else (<uint8_t*>item)[0])


cdef inline void copy_scalar(char* target, const char* source, int size) noexcept:
    # Constant sizes, so that the compiler makes each a single move.
    if size == 4:
        memcpy(target, source, 4)
    elif size == 8:
        memcpy(target, source, sizeof(uint64_t))
    elif size == 2:
        memcpy(target, source, 2)
    else:
        target[0] = source[0]
