"""Program order over plain handles: the open recording, the uploads ahead of it, and waiting for results.

Only waits can be interrupted, and they come where the state is whole.
"""

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.string cimport memcpy

from reflectbind.descriptors.arena cimport Arena
from reflectbind.gpu.timeline.render_pass cimport MULTIVIEW, READ_ONLY_DEPTH, RENDERING, SECONDARY
from reflectbind.gpu.timeline.transfers cimport new_upload
from reflectbind.vulkan.types cimport STAGE_TRANSFER

import numpy as np

from reflectbind.errors import BindError
from reflectbind.vulkan.functions import VulkanError

cdef enum:
    MOST_PENDING = 64 << 20  # bytes staged or allocated outside a recording before it is worth a submission
    AHEAD_STEPS = 1 << 24  # the step numbers set aside for uploads when a recording begins


@cython.final
cdef class Timeline:
    """Each submission is the uploads, and then any recording.

    A host write or read of something that the recording has not used goes with the uploads. Those have hazards of
    their own, `ahead`, with step numbers below the recording's `start`. `look` moves whenever the next draw must
    look at its resources again. `recording` is the number of the open one, or 0. `work` counts the draws, dispatches
    and transfers of the submission being built.
    """

    def __init__(self, device):
        self.device, self.status, self.objects, self.memory = device, device.status, device.objects, device.memory
        self.calls, self.messages = self.objects.calls, device.call.messages
        self.queue = Queue(self.objects, self.status, device.adapter.queue_family, device.pending)
        self.hazards, self.ahead, self.landing = Hazards(), Hazards(), Usage()
        self.hazards.submission = self.look = 1
        self.buffers, self.writes, self.detours = [], [], {}
        (low, high), (width, height) = device.limits.viewportBoundsRange, device.limits.maxViewportDimensions
        self.largest_viewport = VkViewport(low, high, width, height, 0, 1)

    # Recordings

    cdef int begin_recording(self) except -1:
        self.status.check()
        if self.recording:
            raise BindError("A recording is already open on this device. Use its cmd, or leave its `with` first.")
        self.start_over()
        self.recordings += 1
        self.recording, self.abandoned, self.damaged = self.recordings, False, False
        return 0

    cdef int start_over(self) except -1:
        self.buffers, self.writes = [], []
        self.next_buffer()
        memcpy(self.ahead.covered, self.hazards.covered, sizeof(self.ahead.covered))
        self.ahead.step, self.ahead.submission = self.hazards.step, self.hazards.submission
        self.start = self.hazards.step = self.hazards.step + AHEAD_STEPS
        if self.render_pass is not None:
            self.hazards.step += 1
            self.render_pass.claim(self.hazards)
        return 0

    cdef int next_buffer(self) except -1:
        cdef Handle commands = self.queue.command_buffer()
        if self.buffers:
            self.notify("leave_buffer")
        self.buffers.append(commands)
        self.commands = commands
        self.look += 1
        return self.notify("enter_buffer")

    cpdef int submit(self, Transfer last=None, Handle acquired=0, Handle finished=0) except -1:
        """End the recording, and hand it to the GPU. `last` waits for one semaphore, and signals the other."""
        try:
            self.end_pass()
            if last is not None:
                self.next_buffer()
                self.record(last, self.hazards, self.commands)
            self.notify("leave_buffer")
            self.raise_messages()
        except BaseException:
            self.discard()
            raise
        buffers = self.buffers
        self.end_recording()
        self.send(buffers, acquired, finished)
        self.close_frame(acquired != 0)
        return self.raise_messages()

    cpdef int discard(self) except -1:
        """End the recording, and drop its commands. Writes from the host were no commands, so they still land."""
        if not self.recording:
            return 0
        writes = self.writes + take_detours(self.detours)
        self.end_recording()
        if self.status.refusal is None:
            self.hazards.resolve_all(self.calls, self.upload_buffer())
            for write in writes:
                self.record(<Transfer>write, self.hazards, self.uploads)
            self.flush_uploads()
        return 0

    cdef void end_recording(self) noexcept:
        self.recording = self.commands = self.mode = 0
        self.render_pass = self.clears = self.observer = None
        self.status.changes += 1

    cdef int send(self, list recorded, Handle acquired, Handle finished) except -1:
        """Submit the uploads and then `recorded`, as the next submission."""
        cdef list buffers = [self.uploads, *recorded] if self.uploads else recorded
        cdef Py_ssize_t last = len(buffers) - 1 - (acquired != 0)
        self.hazards.show_host(self.calls, buffers[last], self.hazards.writing_stages | self.ahead.writing_stages)
        self.uploads = self.allocated = self.hazards.writing_stages = self.ahead.writing_stages = 0
        self.queue.submitted += 1
        self.hazards.submission = self.queue.submitted + 1
        if acquired:
            self.device.acquiring.pop(acquired, None)
        return self.queue.submit(buffers, acquired, finished)

    cdef int close_frame(self, bint presents) except -1:
        self.queue.close_frame(self.work, presents)
        self.work = 0
        return 0

    cdef int raise_messages(self) except -1:
        if self.damaged and self.recording:
            raise BindError("This recording was interrupted inside a timer or a counter, so it cannot go on.")
        if self.messages:
            self.calls.functions.raise_messages()
        return 0

    cdef int notify(self, str event) except -1:
        """Tell the observer, which is the one piece of Python that runs in the middle of a change."""
        if self.observer is not None and not self.damaged:
            self.damaged = True
            getattr(self.observer, event)()
            self.damaged = False
        return 0

    # Passes. Rendering starts with the first draw, and is suspended for whatever cannot be inside it.

    cdef int begin_pass(self, RenderPass render_pass, tuple clears) except -1:
        if self.render_pass is not None:
            raise BindError("A render pass is already open. Leave its `with` block before starting another.")
        self.render_pass, self.clears = render_pass, clears
        self.viewport = VkViewport(0, 0, render_pass.width, render_pass.height, 0, 1)
        self.scissor = VkRect2D(0, 0, render_pass.width, render_pass.height)
        self.hazards.step += 1
        render_pass.claim(self.hazards)
        return 0

    cdef void set_viewport(self, VkViewport* viewport) noexcept:
        self.viewport = viewport[0]
        if self.mode:
            self.calls.vkCmdSetViewport(self.commands, 0, 1, &self.viewport)

    cdef void set_scissor(self, VkRect2D* scissor) noexcept:
        self.scissor = self.render_pass.clip(scissor)
        if self.mode:
            self.calls.vkCmdSetScissor(self.commands, 0, 1, &self.scissor)

    cdef int resume(self, int mode) except -1:
        """Start rendering anew, in a command buffer of its own. The one before stays open, to take its barrier."""
        if self.mode or mode & READ_ONLY_DEPTH:
            self.suspend()
        return self.start_rendering(mode)

    cdef int start_rendering(self, int mode) except -1:
        self.next_buffer()
        self.hazards.step += 1
        self.render_pass.begin(self.calls, self.commands, self.hazards, mode, self.clears)
        self.mode, self.clears = mode, None
        if not mode & SECONDARY:
            self.calls.vkCmdSetViewport(self.commands, 0, 1, &self.viewport)
            self.calls.vkCmdSetScissor(self.commands, 0, 1, &self.scissor)
        return self.notify("enter_rendering")

    cpdef int suspend(self) except -1:
        """Stop rendering, now that the resources of this stretch of the pass are known."""
        if self.clears is not None:
            self.start_rendering(RENDERING)
        if self.mode:
            self.notify("leave_rendering")
            self.render_pass.end(self.calls, self.commands, self.mode)
            self.mode = 0
            self.hazards.resolve(self.calls, self.buffers[len(self.buffers) - 2])
            if self.detours:
                for write in take_detours(self.detours):
                    self.record(<Transfer>write, self.hazards, self.commands)
                    self.writes.append(write)
        return 0

    cpdef int end_pass(self) except -1:
        self.suspend()
        self.render_pass = None
        return 0

    @property
    def views(self):
        """How many views draws go to now."""
        return self.render_pass.layers if self.mode & MULTIVIEW else 1

    # Transfers

    def claim(self, Usage usage not None):
        """Count something as used by the commands so far."""
        if not self.mode:
            self.hazards.step += 1
        usage.claim(self.hazards)

    cdef bint has_used(self, Usage usage) noexcept:
        """Whether commands not yet submitted use something."""
        return self.recording and (usage.latest_step() > self.start or usage.detour_buffer)

    cpdef int transfer(self, Transfer transfer, bint lasting) except -1:
        """Do a host read or write in program order. A `lasting` one survives a discarded recording."""
        cdef bint in_order = self.recording and self.ahead.step + 1 >= self.start
        for usage in transfer.reads:
            in_order |= self.has_used(<Usage>usage)
        for usage in transfer.writes:
            in_order |= self.has_used(<Usage>usage)
        if not in_order:
            return self.record(transfer, self.ahead if self.recording else self.hazards, self.upload_buffer())
        self.command(transfer)
        if lasting:
            self.writes.append(transfer)
        return 0

    cpdef int command(self, Transfer transfer) except -1:
        """Record a transfer after the commands so far."""
        self.suspend()
        return self.record(transfer, self.hazards, self.commands)

    cdef int record(self, Transfer transfer, Hazards hazards, Handle commands) except -1:
        self.work += 1
        hazards.step += 1
        transfer.note(hazards)
        hazards.resolve(self.calls, commands)
        return transfer.record(self.calls, commands)

    cdef Handle upload_buffer(self) except 0:
        if not self.uploads:
            self.uploads = self.queue.command_buffer()
        return self.uploads

    cdef Py_ssize_t reserve(self, Py_ssize_t size) except -1:
        """Room in the open frame's staging memory, as an offset into its chunk."""
        if not self.recording and self.queue.frame().staging.taken_bytes > MOST_PENDING:
            self.flush_uploads()
        return self.queue.frame().staging.take(size)

    def stage(self, array):
        """Copy an array to where the next transfer can copy it from: a buffer and an offset."""
        self.status.check()
        self.memory.check_buffer_size(array.nbytes)
        cdef Py_ssize_t offset = self.reserve(array.nbytes)
        cdef Arena staging = self.queue.open.staging
        memory = PyMemoryView_FromMemory(staging.chunk.base + offset, array.nbytes, PyBUF_WRITE)
        np.ndarray(array.shape, array.dtype, memory)[...] = array
        return staging.chunk.buffer, offset

    cdef int upload(self, Usage usage, Handle buffer, uint64_t offset, const char* data, Py_ssize_t size) except -1:
        """Write the host's bytes to a buffer by a staged copy."""
        cdef Py_ssize_t start = self.reserve(size)
        cdef Arena staging = self.queue.open.staging
        memcpy(staging.chunk.base + start, data, size)
        return self.transfer(new_upload(staging.chunk.buffer, start, usage, buffer, offset, size), True)

    cdef int detour(self, Usage usage, Handle buffer, uint64_t offset, const char* data, Py_ssize_t size) except -1:
        """Give a buffer new contents without splitting the pass: until it stops, draws read them in frame memory."""
        cdef Arena arena = self.queue.open.dictionaries
        cdef Py_ssize_t start = arena.take(size)
        memcpy(arena.chunk.base + start, data, size)
        self.detours[usage] = new_upload(arena.chunk.buffer, start, usage, buffer, offset, size)
        usage.detour_buffer, usage.detour_serial = arena.chunk.buffer, arena.chunk.serial
        usage.detour_shift = start - offset
        self.look += 1
        return 0

    # Results

    def read_back(self, unsigned char[::1] result not None, make_transfer):
        """Fill `result` with what `make_transfer((usage, buffer, offset))` copies to that place."""
        cdef Arena landing = self.queue.landing
        self.status.check()
        self.memory.check_buffer_size(result.shape[0])
        if landing.taken_bytes:  # an earlier read was interrupted
            self.finish(self.landing)
            landing.recycle()
        self.queue.frame()
        cdef Py_ssize_t offset = landing.take(result.shape[0])
        self.transfer(make_transfer((self.landing, landing.chunk.buffer, offset)), False)
        self.finish(self.landing)
        memcpy(&result[0], landing.chunk.base + offset, result.shape[0])
        landing.recycle()
        self.queue.collect()

    cpdef int finish(self, Usage usage) except -1:
        """Wait until everything recorded so far on something has run."""
        if self.has_used(usage):
            self.suspend()
            self.notify("leave_buffer")
            self.raise_messages()
            self.send(self.buffers, 0, 0)
            try:
                self.start_over()
            except BaseException:
                self.discard()
                raise
            self.queue.wait(self.queue.submitted)
        elif usage.last_submission() > self.queue.completed:
            if usage.last_submission() > self.queue.submitted:
                self.flush_uploads()
            self.queue.wait(usage.last_submission())
        return self.raise_messages()

    cdef int flush_uploads(self) except -1:
        """Submit the uploads alone. An open recording keeps its frame, and its number as a submission."""
        cdef Handle uploads = self.uploads
        if not self.recording and self.queue.open is not None:
            self.upload_buffer()
            self.send([], 0, 0)
            self.close_frame(False)
        elif uploads:
            self.hazards.show_host(self.calls, uploads, STAGE_TRANSFER)
            self.uploads = 0
            self.queue.submit([uploads], 0, 0)
        return 0

    cpdef int wait(self) except -1:
        """Wait for everything but the open recording."""
        self.flush_uploads()
        self.queue.wait(self.queue.submitted)
        return self.raise_messages()

    cdef Allocation allocate(self, VkMemoryRequirements* needs, bint for_image):
        """Memory of the best type, if need be after waiting for dropped resources to be freed, or else of any."""
        if self.allocated > MOST_PENDING and not self.recording and self.objects.has_garbage():
            self.wait()  # or a script that never submits would never get back what it dropped
            self.allocated = 0
        self.queue.collect()
        self.allocated += needs.size
        try:
            return self.memory.allocate(needs, for_image, True)
        except VulkanError as error:
            if not error.out_of_memory:
                raise
        if self.objects.has_garbage():
            self.wait()
        self.memory.release_empty_blocks()
        return self.memory.allocate(needs, for_image, False)


cdef list take_detours(dict detours):
    """End the detours, and give the uploads that bring their contents home."""
    for usage in detours:
        (<Usage>usage).detour_buffer = 0
    uploads = list(detours.values())
    detours.clear()
    return uploads
