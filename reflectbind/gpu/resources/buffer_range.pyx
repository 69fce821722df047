"""The inside of a buffer: a range of a Storage, and what is known of its layout."""

cimport cython
cimport numpy
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport UINT32_MAX
from libc.string cimport memcpy, memset

from reflectbind.descriptors.collector cimport untrack
from reflectbind.descriptors.fastcall cimport PyMethodDef, add_method, as_dictionary
from reflectbind.descriptors.infos cimport Descriptors, set_range
from reflectbind.descriptors.slots cimport Facade, Slot
from reflectbind.gpu.resources.context cimport Context
from reflectbind.gpu.resources.storage cimport BufferMemory, new_storage
from reflectbind.layout.plan cimport Field, new_packing
from reflectbind.vulkan.objects cimport Owner

from weakref import WeakSet

import numpy as np

from reflectbind.errors import BindError, plural
from reflectbind.layout.names import merged

numpy.import_array()

cdef enum:
    SMALL_BLOCK = 1024
    LARGE_BLOCK = 1 << 20

cdef void* newest = NULL  # of the buffers that are in any BufferSet; each links to its neighbours


@cython.final
@cython.no_gc
cdef class BufferSet:
    """Buffers that it does not keep alive. Weak references would take memory, and slow the collector."""

    def __init__(self):
        self.marker = (object(),)

    cpdef int add(self, BufferRange buffer) except -1:
        global newest
        if buffer.markers is None:
            buffer.markers, buffer.older = self.marker, newest
            if newest != NULL:
                (<BufferRange>newest).newer = <void*>buffer
            newest = <void*>buffer
        elif self.marker[0] not in buffer.markers:
            buffer.markers += self.marker
        return 0

    def buffers(self):
        """Those that are alive."""
        found = []
        cdef void* at = newest
        while at != NULL:  # nothing here can start a collection, which would change the links
            if self.marker[0] in (<BufferRange>at).markers:
                found.append(<object>at)
            at = (<BufferRange>at).older
        return found


@cython.final
cdef class BufferRange(DeviceChild):
    """A typed one has a `plan`. A raw one may know the `dtype` and `shape` of its array, or the dtype of a `row`;
    it and all its slices know their `origin`.

    Those of one `kind` pass the same checks, if their offsets are aligned. `history` is set by a reload that has
    changed its layout, and takes the writes that no longer fit.
    """

    def __cinit__(self):
        untrack(self)

    def __init__(self, Storage storage not None, uint64_t start, uint64_t size, BufferRange parent=None):
        super().__init__(storage.memory.context, "buffer")
        self.storage, self.start, self.size = storage, start, size
        if parent is not None:
            self.parent = parent  # so that closing it reaches the slices of a slice that was dropped
            self.place_in_parent = start - parent.start, None if size == parent.size else size
            if parent.slices is None:
                parent.slices = WeakSet()
            parent.slices.add(self)

    def __dealloc__(self):
        global newest
        if self.older != NULL:
            (<BufferRange>self.older).newer = self.newer
        if self.newer != NULL:
            (<BufferRange>self.newer).older = self.older
        elif newest == <void*>self:
            newest = self.older

    def __str__(self):
        name = "" if self.plan is None else f" {self.plan.path!r}"
        array = "" if self.shape is None else f", {self.dtype} {self.shape}"
        return f"buffer{name}, {plural(self.size, 'byte')}{array}"

    @property
    def offset(self):
        """In its VkBuffer."""
        return self.storage.offset + self.start

    def read(self):
        """Its bytes."""
        self.check_open()
        return self.storage.read(self.start, self.size)

    def refill(self, data):
        """Replace all of it, if `data` is laid out just as the array that it was made from. That needs no checks."""
        if not (numpy.PyArray_CheckExact(data) and numpy.PyArray_IS_C_CONTIGUOUS(data)) or self.closed:
            return False
        if <object>numpy.PyArray_DESCR(data) is not self.dtype or data.shape != self.shape:
            return False
        self.storage.write_bytes(self.start, numpy.PyArray_BYTES(data), self.size)
        return True

    def place(self):
        """Its (usage, buffer, offset), for a transfer."""
        return self.storage.place(self.start)

    def texel_view(self, format):
        """A VkBufferView of it."""
        if self.texel_views is None:
            self.texel_views = {}
        if format not in self.texel_views:
            owner = Owner(self.context.objects, self.storage.usage)
            info = {"buffer": self.storage.memory.handle, "format": format, "offset": self.offset, "range": self.size}
            self.texel_views[format] = owner.create("BufferView", info), owner
        return self.texel_views[format][0]

    def used_by(self, mesh):
        """Note a mesh that has to look again if this changes."""
        if self.meshes is None:
            self.meshes = WeakSet()
        self.meshes.add(mesh)

    def move(self, Storage storage not None, uint64_t start, uint64_t size, Plan plan=None):
        """Take other memory, and perhaps another layout. Slices follow, as far as they fit."""
        cdef BufferRange view
        self.storage, self.start, self.size, self.kind = storage, start, size, None
        if plan is not None:
            self.plan = plan
        self.changed()
        for view in list(self.slices or ()):
            if not view.closed:
                offset, length = min(view.place_in_parent[0], size), view.place_in_parent[1]
                view.move(storage, start + offset, min(size - offset, size if length is None else length))

    def changed(self):
        super().changed()
        self.texel_views = None
        for mesh in self.meshes or ():
            mesh.forget_checks()

    def release(self):
        for view in list(self.slices or ()):
            view.close()
        self.storage = None

    cdef Descriptors repeat(self, Slot slot):
        cdef uint64_t span, alignment
        accepted = None if self.kind is None or self.closed else slot.accepted.get(self.kind)
        if accepted is None:
            return None
        span, alignment = <tuple>accepted
        cdef BufferMemory memory = self.storage.memory
        cdef uint64_t offset = self.storage.offset + self.start
        if offset % alignment or offset > UINT32_MAX:
            return None
        cdef Descriptors found = Descriptors.__new__(Descriptors)
        found.usage, found.movable = self.storage.usage, True
        set_range(found, slot.dynamic, memory.handle, memory.serial, offset, span)
        if self.plan is not None:
            (<BufferSet?>slot.typed_buffers).add(self)
        if not memory.named:
            memory.name(slot.binding.name)
        self.remember(slot.id, found)
        return found

    cdef bint store_plain(self, tuple names, PyObject** values) except -1:
        """Write plain numbers to a small block that the host knows, which needs no Packing. False writes nothing."""
        cdef Storage storage = self.storage
        cdef Plan plan = self.plan
        cdef Field field
        cdef char draft[SMALL_BLOCK]
        cdef Py_ssize_t index, low = self.size, high = 0
        if self.closed or self.size > SMALL_BLOCK or plan.has_spellings or not storage.is_known():
            return False
        memcpy(draft, storage.shadow, self.size)
        for index in range(len(names)):
            field = <Field>plan.fields.get(names[index])
            if field is None or field is plan.tail or not field.store_plain(draft, <object>values[index]):
                return False
            low, high = min(low, field.offset), max(high, field.offset + field.size)
        if low < high:
            storage.write_bytes(low, draft + low, high - low)
        return low < high

    cdef int write_members(self, dict values) except -1:
        if self.closed:
            self.check_open()
        try:
            self.store_members(self.plan.authored(values))
        except BindError:
            if self.history is None or self.closed or not self.history.write_outdated(self, values):
                raise
        return 0

    cdef int store_members(self, dict values) except -1:
        cdef Plan plan = self.plan
        cdef Storage storage = self.storage
        cdef Py_ssize_t length = plan.length_given(values), low = self.size, high = 0
        cdef Field field
        cdef bint has_tail = False
        for name in values:
            field = plan.fields.get(name)
            if field is not None:
                low, high = min(low, field.offset), max(high, plan.end_of(field, length))
                has_tail |= field is plan.tail
        low = min(low, high)

        # Nothing is stored until every value fits.
        cdef bytes draft = PyBytes_FromStringAndSize(NULL, high - low)
        cdef char* data = PyBytes_AS_STRING(draft)
        cdef bint known = storage.is_known() and high <= <Py_ssize_t>self.size
        cdef Packing packing = new_packing(self.context.addresses, length)
        if known:
            memcpy(data, storage.shadow + low, high - low)
        else:
            memset(data, 0, high - low)
        packing.store_block(plan, data - low, values)
        if has_tail:
            check_length(plan, self.size, length)
        if packing.partial and not known:  # a struct given in part keeps its other members, and only the GPU has those
            memcpy(data, PyBytes_AS_STRING(storage.read(low, high - low).tobytes()), high - low)
            packing.store_block(plan, data - low, values)

        if known or packing.partial or len(values) == len(plan.fields):
            storage.write_bytes(low, data, high - low)
        else:
            for name in values:
                field = plan.fields[name]
                storage.write_bytes(field.offset, data + field.offset - low, plan.end_of(field, length) - field.offset)
        if packing.pointees is not None or storage.memory.pointees is not None:
            self.keep_pointees(values, packing)
        return 0

    cdef int keep_pointees(self, object names, Packing packing) except -1:
        """Hold what the members just written point to, and let go of what they pointed to before."""
        cdef BufferMemory memory = self.storage.memory
        if memory.pointees is None:
            memory.hold({})
        for name in names:
            before = memory.pointees.pop((self.storage.offset, name), set())
            held = (packing.pointees or {}).get(name, set()) | (before if packing.partial else set())
            if held:
                memory.pointees[self.storage.offset, name] = held
        return 0

    def keep(self, names, Packing packing not None):
        """The same for values that were packed elsewhere."""
        self.keep_pointees(names, packing)


cpdef int check_length(Plan plan, Py_ssize_t size, Py_ssize_t length) except -1:
    """Refuse another length for the runtime array of a block of `size` bytes."""
    cdef Py_ssize_t held = max(size - plan.tail.offset, 0) // plan.tail.axes[0].stride
    if length != held:
        raise BindError(
            f"{plan.tail.path} has {held:,} elements, but was given {length:,}. Make a new buffer to change its length."
        )
    return 0


cpdef BufferRange typed_range(Storage storage, Plan plan):
    """A whole Storage that holds a block."""
    cdef BufferRange buffer = BufferRange.__new__(BufferRange)
    buffer.context, buffer.noun, buffer.storage, buffer.size = storage.memory.context, "buffer", storage, storage.size
    buffer.plan = buffer.kind = plan
    if plan.tail is not None:
        buffer.kind = plan, storage.size
        untrack(buffer.kind)
    return buffer


def make_block(Context context not None, Plan plan not None, dict values not None):
    """A new buffer that holds a block, with zeros for what is left out."""
    values = plan.authored(values)
    cdef Py_ssize_t length = plan.length_given(values), size = plan.size_for(length)
    context.timeline.memory.check_buffer_size(size)
    # numpy takes large arrays in huge pages, which are several times quicker to touch for the first time.
    draft = bytes(size) if size < LARGE_BLOCK else np.zeros(size, np.uint8)
    cdef char* data = PyBytes_AS_STRING(draft) if size < LARGE_BLOCK else numpy.PyArray_BYTES(draft)
    cdef Packing packing = new_packing(context.addresses, length)
    packing.store_block(plan, data, values)
    cdef BufferRange buffer = typed_range(new_storage(context, size), plan)
    buffer.storage.memory.name(plan.path)
    buffer.storage.write_bytes(0, data, size)
    if packing.pointees is not None:
        buffer.keep_pointees(values, packing)
    return buffer


cdef class MemberWrites(Facade):
    """The one method of the public TypedBuffer that a frame calls for every object."""


cdef object write(MemberWrites face, PyObject** arguments, Py_ssize_t positional, PyObject* names):
    cdef BufferRange buffer = <BufferRange?>face.inner
    cdef tuple keys = () if names == NULL else <tuple>names
    if positional > 1:
        raise TypeError("write() takes at most one dictionary, and keywords")
    if positional or not buffer.store_plain(keys, arguments):
        mapping, members = <object>arguments[0] if positional else None, as_dictionary(keys, arguments + positional)
        buffer.write_members(members if mapping is None else merged("write", mapping, members))


cdef PyMethodDef method
add_method(
    MemberWrites, &method, "write", <void*>write,
    "write($self, mapping=None, /, **members)\n--\n\n"
    "Update some members. Work recorded earlier sees the old values, and later work the new.",
)
