cimport cython

from reflectbind.gpu.commands.recorder cimport Recorder
from reflectbind.gpu.timeline.hazards cimport Usage
from reflectbind.vulkan.objects cimport Owner
from reflectbind.vulkan.types cimport Handle


@cython.final
cdef class Baked(Owner):
    cdef Handle commands
    cdef dict reads
    cdef set kept

    cdef bint execute(self, Recorder recorder) except -1


@cython.final
cdef class Baker(Recorder):
    cdef Baked baked
    cdef list caches

    cdef int read(self, Usage usage, unsigned stages) except -1
    cdef Baked finish(self)
