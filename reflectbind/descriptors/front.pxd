from reflectbind.descriptors.state cimport BindState


cdef class BindCalls:
    cdef BindState state
    cdef object mapping, mapping_type
