"""The calls of `cmd` that a script makes thousands of times a frame, and its `with` blocks.

A block's `__enter__` and `__exit__` are compiled so that Ctrl-C cannot land inside them.
"""

cimport cython
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.stdint cimport INT32_MAX, INT32_MIN, int64_t

from reflectbind.descriptors.front cimport BindCalls
from reflectbind.descriptors.slots cimport Facade, recall
from reflectbind.gpu.commands.recorder cimport Dispatch, Draw, Recorder, as_count
from reflectbind.gpu.timeline.timeline cimport Timeline
from reflectbind.vulkan.types cimport VkRect2D, VkViewport

from reflectbind.errors import real_number, several, whole_number

cdef object ZERO = 0, ONE = 1  # Python has one object for each small number
DEPTH_RANGE = "A viewport's depth takes (near, far)"


cdef class DrawCalls(BindCalls):
    """The base of the public Commands. Its state is a Recorder."""

    cdef Recorder recorder

    def __init__(self, state=None, mapping_type=None):
        BindCalls.__init__(self, state, mapping_type)
        self.recorder = state

    def use(self, pipeline):
        """Select the pipeline for the draws or dispatches that follow."""
        self.recorder.use(pipeline)

    def draw(self, what, instances=1, *, first=0, count=None, base_vertex=0, first_instance=0):
        """Draw a mesh, or a number of vertices that the shader makes up.

        `first` and `count` are indices if the mesh has them, or else vertices. `base_vertex` is added to each index.
        """
        cdef Draw numbers = Draw(-1, 1, 0, 0, 0)
        if instances is not ONE:
            numbers.instances = as_count("instances", instances)
        if first is not ZERO:
            numbers.first = as_count("first", first)
        if count is not None:
            numbers.count = as_count("count", count)
        if base_vertex is not ZERO:
            numbers.base_vertex = as_integer("base_vertex", base_vertex, INT32_MIN)
        if first_instance is not ZERO:
            numbers.first_instance = as_count("first_instance", first_instance)
        self.recorder.draw(what, &numbers)

    def viewport(self, x, y, width, height, depth=(0, 1)):
        """Map clip space to these pixels, counted from the top left, until the pass ends."""
        near, far = <tuple>depth if type(depth) is tuple and len(depth) == 2 else several(DEPTH_RANGE, depth, 2)
        cdef VkViewport viewport = VkViewport(
            as_float("x", x), as_float("y", y), as_float("width", width), as_float("height", height),
            as_float("depth", near), as_float("depth", far),
        )
        self.recorder.set_viewport(&viewport)

    def scissor(self, x, y, width, height):
        """Draw only inside these pixels, counted from the top left, until the pass ends."""
        cdef VkRect2D scissor = VkRect2D(
            as_integer("A scissor's x", x, INT32_MIN), as_integer("A scissor's y", y, INT32_MIN),
            as_integer("A scissor's width", width, 0), as_integer("A scissor's height", height, 0),
        )
        self.recorder.set_scissor(&scissor)

    def dispatch(self, x=None, y=1, z=1, *, threads=None):
        """Run x * y * z workgroups, or enough of them to cover `threads`: a number, or up to three."""
        cdef Dispatch numbers
        numbers.by_threads = threads is not None
        if type(threads) is int and x is None and y == z == 1:
            x = threads
        elif numbers.by_threads or x is None:
            x, y, z = self.recorder.rules.thread_counts(x, y, z, threads)
        what = "threads" if numbers.by_threads else "A workgroup count"
        numbers.counts[:] = [as_count(what, x), as_count(what, y), as_count(what, z)]
        self.recorder.dispatch(&numbers)


@cython.final
cdef class RecordingBlock:
    """A recording that is submitted on leaving, or discarded on an exception. `face` makes `cmd` of a Recorder."""

    cdef Timeline timeline
    cdef object rules, hook, face
    cdef readonly Recorder recorder

    def __init__(self, Timeline timeline not None, rules, face):
        self.timeline, self.rules, self.hook, self.face = timeline, rules, rules.hook, face

    def __enter__(self):
        self.timeline.status.check()
        if self.timeline.abandoned or not self.timeline.recording:
            self.timeline.discard()
            if self.hook.active:
                self.hook.before_recording()
        cdef Recorder recorder = Recorder(self.timeline, self.rules)
        commands = self.face(recorder)
        self.timeline.begin_recording()
        self.recorder, recorder.number = recorder, self.timeline.recording
        recorder.begin(self.timeline.queue.open.dictionaries)
        return commands

    def __exit__(self, kind, error, traceback):
        try:
            if self.is_open() and kind is None and self.timeline.status.refusal is None:
                self.timeline.status.check_thread()
                self.timeline.submit()
            elif self.is_open():
                self.timeline.discard()
        finally:
            self.recorder.end()
        if self.hook.active:
            self.hook.after_recording()

    cpdef bint is_open(self):
        return self.recorder is not None and self.recorder.number == self.timeline.recording

    def __del__(self):
        # An interrupt can come just before `__exit__`, and then that is never called.
        if self.is_open():
            self.timeline.abandoned = True

    def __getattr__(self, name):
        raise AttributeError(f"{name!r} belongs to cmd. Write `with gpu.record() as cmd:` to get one.")


@cython.final
cdef class PassBlock:
    """A render pass, which gives `cmd` again. A target may remember the (clear, pass, clears) of its last."""

    cdef DrawCalls commands
    cdef object target
    cdef tuple clear

    def __init__(self, DrawCalls commands not None, target, tuple clear not None):
        self.commands, self.target, self.clear = commands, target, clear

    def __enter__(self):
        cdef Recorder recorder = self.commands.recorder
        recorder.check_open()
        last = recall((<Facade>self.target).inner, recorder.timeline) if isinstance(self.target, Facade) else None
        if last is not None and type(recorder) is Recorder and identical(last[0], self.clear):
            _, render_pass, clears = <tuple>last
        else:
            render_pass, clears = recorder.rules.open_pass(recorder, self.target, self.clear)
            recorder.check_open()
        recorder.timeline.begin_pass(render_pass, clears)
        return self.commands

    def __exit__(self, kind, error, traceback):
        cdef Recorder recorder = self.commands.recorder
        if recorder.number == recorder.timeline.recording and recorder.status.refusal is None:
            recorder.check_open()
            recorder.timeline.end_pass()


cdef bint identical(tuple a, tuple b) except -1:
    cdef Py_ssize_t index
    for index in range(len(a)):
        if a[index] is not b[index]:
            return False
    return True


cdef int64_t as_integer(str what, object given, int64_t least) except? -1:
    """A 32-bit integer. Half a width is a float, so whole floats will do."""
    cdef int overflow = 0
    cdef int64_t number
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    if type(given) is int:
        number = PyLong_AsLongLongAndOverflow(given, &overflow)
        if not overflow and least <= number <= INT32_MAX:
            return number
    return whole_number(what, given, least, INT32_MAX)


cdef double as_float(str what, object given) except? -1:
    if type(given) is float or (type(given) is int and -INT32_MAX < given < INT32_MAX):
        return given
    return real_number(f"A viewport's {what}", given)
