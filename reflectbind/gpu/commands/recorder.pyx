"""The per-draw work of drawing and dispatching. As in descriptors/core.pyx, Python decides on a miss."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from reflectbind.descriptors.core cimport BindState, Driver
from reflectbind.descriptors.slots cimport Descriptors, PushField, Resource, SetState, Slot, Table
from reflectbind.gpu.timeline.hazards cimport Timeline, Usage, clashes, touch

from reflectbind.errors import whole_number

ctypedef void (*BindPipeline)(void*, int, uint64_t) noexcept
ctypedef void (*BindVertexBuffers)(void*, uint32_t, uint32_t, const void*, const void*) noexcept
ctypedef void (*BindIndexBuffer)(void*, uint64_t, uint64_t, int) noexcept
ctypedef void (*Draw)(void*, uint32_t, uint32_t, uint32_t, uint32_t) noexcept
ctypedef void (*DrawIndexed)(void*, uint32_t, uint32_t, uint32_t, int32_t, uint32_t) noexcept
ctypedef void (*Dispatch)(void*, uint32_t, uint32_t, uint32_t) noexcept

cdef enum:
    LOOK = 1
    TOUCH = 2

cdef struct Column:
    char* source
    char* target
    Py_ssize_t size


@cython.final
cdef class DrawDriver(Driver):
    """The device functions that drawing calls."""

    cdef BindPipeline bind_pipeline
    cdef BindVertexBuffers bind_vertex_buffers
    cdef BindIndexBuffer bind_index_buffer
    cdef Draw draw
    cdef DrawIndexed draw_indexed
    cdef Dispatch dispatch

    def __init__(self, device, pointer):
        super().__init__(device, pointer)
        self.bind_pipeline = <BindPipeline><size_t>pointer("vkCmdBindPipeline")
        self.bind_vertex_buffers = <BindVertexBuffers><size_t>pointer("vkCmdBindVertexBuffers")
        self.bind_index_buffer = <BindIndexBuffer><size_t>pointer("vkCmdBindIndexBuffer")
        self.draw = <Draw><size_t>pointer("vkCmdDraw")
        self.draw_indexed = <DrawIndexed><size_t>pointer("vkCmdDrawIndexed")
        self.dispatch = <Dispatch><size_t>pointer("vkCmdDispatch")


@cython.final
cdef class Geometry:
    """A mesh, laid out for one shader's inputs. A count of -1 is unknown."""

    cdef readonly str key
    cdef readonly object vertex_input
    cdef readonly int64_t count, most_instances
    cdef readonly uint64_t index_buffer
    cdef bytes buffers, offsets
    cdef tuple usages
    cdef object kept
    cdef uint64_t index_offset
    cdef int index_type

    def __init__(self, vertex_input, buffers, offsets, usages, count, most_instances, kept):
        self.key, self.vertex_input = vertex_input
        self.buffers, self.offsets, self.usages = buffers, offsets, usages
        self.count, self.most_instances, self.kept = count, most_instances, kept

    def index(self, buffer, offset, type, count):
        self.index_buffer, self.index_offset, self.index_type, self.count = buffer, offset, type, count


cdef class Runnable:
    """What the core needs of a pipeline. `variants` has its handles, by attachments and vertex layout."""

    cdef readonly Table table
    cdef readonly dict variants
    cdef readonly object token
    cdef readonly bint compute
    cdef public bint needs_rehearsal
    cdef Usage addressed
    cdef bint writes, writes_addresses

    def __init__(self, Table table not None, bint compute, Usage addressed, bint writes_addresses):
        self.table, self.compute, self.variants, self.token = table, compute, {}, object()
        self.addressed, self.writes_addresses = addressed, addressed is not None and writes_addresses
        self.writes = self.writes_addresses or any([slot.writes for slot in table.all_slots])


cdef class Recorder(BindState):
    """Draws and dispatches. `_attachments` is the key of the open pass's formats, or None outside one."""

    cdef DrawDriver calls
    cdef Timeline timeline
    cdef readonly Runnable _runnable
    cdef public object _attachments, _no_mesh
    cdef object mesh
    cdef Geometry geometry, bound_geometry
    cdef uint64_t pipeline, bound_pipeline, closings

    def __init__(self, DrawDriver driver not None, Timeline timeline not None):
        super().__init__(driver)
        self.calls, self.timeline, self.closings = driver, timeline, timeline.closings

    def draw(self, what, instances=1):
        """Draw a mesh, or a number of vertices that the shader makes up."""
        cdef uint32_t copies = as_count("instances", instances)
        cdef int64_t count = self.prepare_draw(what, copies)
        self.settle(None)
        self.emit_draw(count, copies)

    def _draw_rows(self, what, Py_ssize_t rows, list pushes, list binds):
        """`pushes` has (field, bytes for each row), and `binds` has (slot, key, a value for each row)."""
        cdef Py_ssize_t row, i, width = len(pushes)
        cdef PushField field
        cdef Slot slot
        cdef unsigned char[:, ::1] data
        found = [[self.find(slot, key, value, True) for value in values] for slot, key, values in binds]
        cdef Column* columns = <Column*>malloc(sizeof(Column) * (width + 1))
        if columns == NULL:
            raise MemoryError
        try:
            for i in range(width):
                field, data = pushes[i]
                target = PyByteArray_AS_STRING(self._table.pushed) + field.offset
                columns[i] = Column(<char*>&data[0, 0], target, field.size)
            count = self.prepare_draw(what, 1)
            for row in range(rows):
                for i in range(width):
                    memcpy(columns[i].target, columns[i].source + row * columns[i].size, columns[i].size)
                self.push_dirty |= width > 0
                for i in range(len(binds)):
                    slot, key, values = binds[i]
                    self.assign(slot, key, values[row], found[i][row])
                self.settle(None)
                self.emit_draw(count, 1)
        finally:
            free(columns)

    def _check_draw(self, what):
        self.prepare_draw(what, 1)

    def _prepare_indirect(self, mesh, Usage arguments not None):
        """Everything up to the draw call itself."""
        self.prepare_draw(0 if mesh is None else mesh, 0)
        self.settle(arguments)

    def _prepare_dispatch(self, uint32_t stages, Usage arguments):
        """Everything up to the dispatch call itself."""
        self.prepare(None, True)
        self.timeline.begin_step(stages)
        self.dirty = ~<uint64_t>0
        self.visit(arguments, TOUCH)
        if self.timeline.hazard:
            self._barrier()
        self.emit_state()

    def _dispatch(self, uint32_t x, uint32_t y, uint32_t z):
        self.calls.dispatch(self.commands, x, y, z)

    def _rehearse(self, mesh):
        """Raise whatever a draw or dispatch would, without recording."""
        self.choose_variant(mesh)
        self.resolve()

    def _select(self, Runnable runnable):
        self._runnable, self.mesh, self.pipeline = runnable, None, 0
        self.geometry = self.bound_geometry = None  # they hold a mesh's buffers
        self._enter(None if runnable is None else runnable.table)

    cpdef _restart(self, size_t commands):
        if commands != <size_t>self.commands:
            self.bound_pipeline, self.bound_geometry = 0, None
        self.mesh, self.pipeline = None, 0
        BindState._restart(self, commands)

    cdef inline int64_t prepare_draw(self, object what, uint32_t instances) except -1:
        """Check a draw, and return its vertex or index count."""
        cdef bint is_mesh = isinstance(what, Resource)
        cdef int64_t count = 0 if is_mesh else as_count("What to draw is a mesh, or a vertex count; a count", what)
        self.prepare(what if is_mesh else self._no_mesh, False)
        if is_mesh:
            count = self.geometry.count
        if (count < 0 and instances) or instances > self.geometry.most_instances:
            self._refuse_counts(self.geometry, instances)
        return max(count, 0)

    cdef inline int prepare(self, object mesh, bint compute) except -1:
        self.check()
        if self._runnable.compute != compute or (self._attachments is None) != compute:
            self._refuse_work(compute)
        if self.closings != self.timeline.closings:
            self.closings, self.mesh, self.pipeline = self.timeline.closings, None, 0
            self._recheck()
        if self._runnable.needs_rehearsal:
            self._try_out(mesh)
        if mesh is not self.mesh or not self.pipeline:
            self.choose_variant(mesh)
        if not (self.bind_complete and self.push_complete):
            self.resolve()
        return 0

    cdef int choose_variant(self, object mesh) except -1:
        cdef Geometry geometry = None
        if mesh is not None:
            geometry = (<Resource?>mesh)._checked.get(self._runnable.token)
            if geometry is None:
                geometry = self._runnable.geometry(mesh)
        key = (self._attachments, None if geometry is None else geometry.key)
        handle = self._runnable.variants.get(key)
        if handle is None:
            handle = self._runnable.variants[key] = self._variant(geometry)
        self.mesh, self.geometry, self.pipeline = mesh, geometry, handle
        return 0

    cdef inline int settle(self, Usage arguments) except -1:
        """Note the draw's accesses, and bind what changed."""
        cdef int first_look = LOOK | TOUCH
        if self._runnable.writes:  # each draw conflicts with the one before, and must not with itself
            self.dirty, first_look = ~<uint64_t>0, LOOK
        if self.dirty or self.geometry is not self.bound_geometry or arguments is not None:
            while self.visit(arguments, first_look):
                mesh = self.mesh
                self._split()  # raises for an attachment, which is all that can clash in a new pass
                self.choose_variant(mesh)
            if first_look == LOOK:
                self.visit(arguments, TOUCH)
        self.emit_state()
        return 0

    cdef bint visit(self, Usage arguments, int how) except -1:
        """Go over what the next draw or dispatch newly uses. A LOOK stops, with True, at the first clash."""
        cdef SetState state
        cdef Slot slot
        cdef Runnable runnable = self._runnable
        for state in self._table.sets:
            if self.dirty & state.bit:
                for slot in state.slots:
                    if slot.touched != self.timeline.step or runnable.writes:
                        for usage in slot.found.usages:
                            if self.access(<Usage>usage, slot.writes, how):
                                return True
                        slot.touched = self.timeline.step
        if self.geometry is not None and (self.geometry is not self.bound_geometry or runnable.writes):
            for usage in self.geometry.usages:
                if self.access(<Usage>usage, False, how):
                    return True
        if runnable.addressed is not None and self.access(runnable.addressed, runnable.writes_addresses, how):
            return True
        return arguments is not None and self.access(arguments, False, how)

    cdef inline bint access(self, Usage usage, bint write, int how) noexcept:
        if how & LOOK and clashes(self.timeline, usage, write):
            return True
        if how & TOUCH:
            touch(self.timeline, usage, write)
        return False

    cdef inline int emit_state(self) except -1:
        cdef Geometry geometry = self.geometry
        if self.pipeline != self.bound_pipeline:
            self.bound_pipeline = self.pipeline
            self.calls.bind_pipeline(self.commands, self._table.point, self.pipeline)
        if geometry is not self.bound_geometry:
            self.bound_geometry = geometry
            if geometry is not None and geometry.buffers:
                self.calls.bind_vertex_buffers(
                    self.commands, 0, len(geometry.buffers) // 8,
                    PyBytes_AS_STRING(geometry.buffers), PyBytes_AS_STRING(geometry.offsets),
                )
            if geometry is not None and geometry.index_buffer:
                self.calls.bind_index_buffer(
                    self.commands, geometry.index_buffer, geometry.index_offset, geometry.index_type
                )
        if self.dirty:
            self.bind_sets()
        if self.push_dirty:
            self.send_push()
        return 0

    cdef inline void emit_draw(self, uint32_t count, uint32_t instances) noexcept:
        if self.geometry.index_buffer:
            self.calls.draw_indexed(self.commands, count, instances, 0, 0, 0)
        else:
            self.calls.draw(self.commands, count, instances, 0, 0)


cdef inline int64_t as_count(str what, object given) except -1:
    cdef int overflow
    cdef int64_t count = PyLong_AsLongLongAndOverflow(given, &overflow) if type(given) is int else -1
    return count if 0 <= count <= UINT32_MAX else whole_number(what, given)
