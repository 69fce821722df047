"""Two frames in flight: their command buffers, fences and recycling."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint32_t
from libc.string cimport memset

from reflectbind.vulkan cimport types as vk

from time import monotonic

from reflectbind.descriptors.arena import dictionary_memory
from reflectbind.gpu.timeline.slabs import Slabs
from reflectbind.vulkan import loader

cdef enum:
    FRAME_COUNT = 2
    PATIENCE = 100_000_000  # ns; waiting in slices lets Ctrl-C through
    COPY_ALIGNMENT = 16  # the largest texel
    MOST_SHARED = 8  # submissions in one frame
    MOST_SHARED_WORK = 256  # draws, dispatches and transfers
    MOST_SHARED_BYTES = 1 << 20

cdef double SHORT_WAIT = 0.01  # seconds

FRAMES_IN_FLIGHT = FRAME_COUNT


@cython.final
cdef class Frame:
    """Everything that a recording and the uploads around it use, until they have run. Small ones can share one."""

    def __init__(self, Objects objects, family):
        allocator = None
        if objects.properties.deviceType == loader.vk.VK_PHYSICAL_DEVICE_TYPE_CPU:
            slabs = Slabs()  # the pointer's finalizer holds them for as long as `objects` holds the pool
            allocator = loader.ffi.gc(loader.ffi.cast("VkAllocationCallbacks *", slabs.address), lambda _: slabs)
        self.pool = objects.create("CommandPool", {"queueFamilyIndex": family}, allocator=allocator).handle
        self.buffers, self.dictionaries = [], dictionary_memory(objects)
        self.staging = Arena(objects, loader.vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT, COPY_ALIGNMENT)


@cython.final
cdef class Queue:
    """Submissions are numbered from 1. `pending` has the (number, fence) of those not yet waited for.

    `landing` is where the GPU puts what the host wants to read. `most_shared` is how many submissions a frame may
    take, going by how quick the earlier ones were.
    """

    def __init__(self, Objects objects not None, Status status not None, family, list pending not None):
        self.objects, self.calls, self.status = objects, objects.calls, status
        self.handle = loader.address(objects.call.fetch("vkGetDeviceQueue", "VkQueue", objects.device, family, 0))
        self.fence_kind, self.most_shared = objects.kind("Fence"), 1
        self.frames, self.pending, self.fences = [Frame(objects, family) for _ in range(FRAME_COUNT)], pending, []
        usage, cached = loader.vk.VK_BUFFER_USAGE_TRANSFER_DST_BIT, loader.vk.VK_MEMORY_PROPERTY_HOST_CACHED_BIT
        self.landing = Arena(objects, usage, COPY_ALIGNMENT, cached)

    cdef Frame frame(self):
        """The open frame. The one used last is taken again if it is free, or if it alone has room."""
        cdef Frame older, newer
        if self.open is None:
            older, newer = self.frames
            if newer.dirty and self.has_room(older):
                self.frames = [newer, older]
            elif not self.has_room(newer):
                self.throttle(older)
                self.frames = [newer, older]
            self.open = self.frames[1]
            self.open.dirty = True
        return self.open

    cdef bint has_room(self, Frame frame) except -1:
        """Whether a frame can take a submission with no wait. Sleeping and waking costs more than a small one.

        Several share a frame only while that holds up nothing: a window, the return of dropped memory, or the places
        of dictionaries, which a steady scene must get again to find its sets.
        """
        return not frame.dirty or (
            frame.submissions < self.most_shared and frame.work < MOST_SHARED_WORK
            and frame.staging.taken_bytes <= MOST_SHARED_BYTES
            and not (frame.presents or frame.dictionaries.taken_bytes or self.objects.has_garbage())
        )

    cdef int throttle(self, Frame frame) except -1:
        """Wait for a frame. More submissions share the next, unless `wait` finds the GPU slow."""
        self.most_shared = min(2 * self.most_shared, MOST_SHARED)
        return self.wait(frame.last_submission)

    cdef Handle command_buffer(self) except 0:
        """A command buffer of the open frame, begun."""
        cdef Frame frame = self.frame()
        cdef Handle commands = 0
        cdef vk.VkCommandBufferAllocateInfo wanted
        cdef vk.VkCommandBufferBeginInfo once
        if frame.buffers_used == len(frame.buffers):
            wanted = vk.VkCommandBufferAllocateInfo(vk.TYPE_COMMAND_BUFFER_ALLOCATE_INFO, NULL, frame.pool, 0, 1)
            self.calls.check(
                "vkAllocateCommandBuffers", self.calls.vkAllocateCommandBuffers(self.calls.device, &wanted, &commands)
            )
            frame.buffers.append(commands)
        commands = frame.buffers[frame.buffers_used]
        frame.buffers_used += 1
        once = vk.VkCommandBufferBeginInfo(vk.TYPE_COMMAND_BUFFER_BEGIN_INFO, NULL, vk.USAGE_ONE_TIME_SUBMIT, NULL)
        self.calls.check("vkBeginCommandBuffer", self.calls.vkBeginCommandBuffer(commands, &once))
        return commands

    cdef int submit(self, list buffers, Handle acquired, Handle finished) except -1:
        """End and submit command buffers, as part of submission `submitted`. It never waits.

        With semaphores, the last buffer is a batch of its own, so that only it waits for the swapchain.
        """
        cdef Py_ssize_t index, count = len(buffers)
        cdef bytearray storage = bytearray(count * sizeof(Handle))
        cdef Handle* handles = <Handle*>PyByteArray_AS_STRING(storage)
        cdef VkSubmitInfo batches[2]
        cdef uint32_t stage = vk.STAGE_TRANSFER | vk.STAGE_COLOR_ATTACHMENT_OUTPUT
        for index in range(count):
            handles[index] = buffers[index]
            self.vital("vkEndCommandBuffer", self.calls.vkEndCommandBuffer(handles[index]))
        memset(batches, 0, sizeof(batches))
        batches[0].sType = batches[1].sType = vk.TYPE_SUBMIT_INFO
        batches[0].commandBufferCount, batches[0].pCommandBuffers = count - (acquired != 0), handles
        batches[1].commandBufferCount, batches[1].pCommandBuffers = 1, handles + count - 1
        batches[1].waitSemaphoreCount, batches[1].pWaitSemaphores, batches[1].pWaitDstStageMask = 1, &acquired, &stage
        batches[1].signalSemaphoreCount, batches[1].pSignalSemaphores = 1, &finished
        return self.submit_batches(batches, 2 if acquired else 1)

    cdef int submit_batches(self, VkSubmitInfo* batches, int count) except -1:
        cdef Handle fence = 0
        cdef vk.VkFenceCreateInfo info = vk.VkFenceCreateInfo(vk.TYPE_FENCE_CREATE_INFO, NULL, 0)
        if self.fences:
            fence = self.fences.pop()
            self.vital("vkResetFences", self.calls.vkResetFences(self.calls.device, 1, &fence))
        else:
            self.vital("vkCreateFence", self.calls.vkCreateFence(self.calls.device, &info, NULL, &fence))
            self.objects.adopt(self.fence_kind, fence)
        self.vital("vkQueueSubmit", self.calls.vkQueueSubmit(self.handle, count, batches, fence))
        self.pending.append((self.submitted, fence))
        return 0

    cdef int close_frame(self, Py_ssize_t work, bint presents) except -1:
        """Note that all of the open frame has been submitted. `work` is what this submission added to it."""
        cdef Frame frame = self.open
        frame.submissions, frame.work, frame.presents = frame.submissions + 1, frame.work + work, presents
        frame.last_submission, self.open = self.submitted, None
        return 0

    cdef int wait(self, uint64_t submission) except -1:
        """Wait for the submissions up to this one, without the GIL, and take back what they used."""
        cdef Frame frame
        cdef Handle fence
        cdef uint64_t number
        cdef int result
        cdef double start
        while due := [entry for entry in self.pending if <uint64_t>(<tuple>entry)[0] <= submission]:
            number, fence = <tuple>due[len(due) - 1]  # fences are signalled in order
            start, self.status.waiting = monotonic(), True
            with nogil:
                result = self.calls.vkWaitForFences(self.calls.device, 1, &fence, True, PATIENCE)
            self.status.waiting = False
            if monotonic() - start >= SHORT_WAIT:  # so that little is left to run when the host next has to wait
                self.most_shared = 1
            if self.vital("vkWaitForFences", result) == vk.TIMEOUT:
                PyErr_CheckSignals()
                self.status.check()  # a signal's handler can do anything
            else:
                del self.pending[:len(due)]
                self.fences += [(<tuple>entry)[1] for entry in due]
                self.completed = max(self.completed, number)
        for frame in self.frames:
            if frame.dirty and frame is not self.open and frame.last_submission <= self.completed:
                self.retire(frame)
        return self.collect()

    cdef int retire(self, Frame frame) except -1:
        self.calls.check("vkResetCommandPool", self.calls.vkResetCommandPool(self.calls.device, frame.pool, 0))
        frame.buffers_used = frame.submissions = frame.work = 0
        frame.dirty = False
        for frame in self.frames:
            if not frame.dirty:  # one that lies idle must give its memory back too
                frame.dictionaries.recycle()
                frame.staging.recycle()
        if not self.landing.taken_bytes:
            self.landing.recycle()
        return 0

    cpdef int collect(self) except -1:
        """Destroy what was dropped and is no longer in use."""
        return self.objects.collect(self.submitted + (self.open is not None), self.completed)

    cdef int vital(self, str function, int result) except -1:
        """Check the result of a call after whose failure the contents of resources are no longer known."""
        if result < 0:
            error = self.calls.functions.error(function, result)
            self.status.refuse(f"The device can only be closed now: {error}")
            raise error
        return result
