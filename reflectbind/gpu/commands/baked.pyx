"""A bundle's draws in a secondary command buffer, so that a replay costs nothing per draw."""

cimport cython

from reflectbind.descriptors.slots cimport Slot
from reflectbind.descriptors.table cimport SetState
from reflectbind.gpu.timeline.hazards cimport LOOK, REQUIRE, STAMP, access
from reflectbind.gpu.timeline.render_pass cimport RENDERING, SECONDARY
from reflectbind.gpu.timeline.timeline cimport Timeline
from reflectbind.vulkan.types cimport STAGE_DRAW_INDIRECT, STAGE_VERTEX_INPUT, VkRect2D, VkViewport

from functools import partial

from reflectbind.descriptors.arena import dictionary_memory
from reflectbind.errors import BindError
from reflectbind.vulkan.loader import address, vk


@cython.final
cdef class Baked(Owner):
    """It holds for one set of formats, viewport and scissor, until any resource is closed, moved or reloaded.

    `reads` has the stages that read each Usage. It writes nothing but the attachments.
    """

    cdef bint execute(self, Recorder recorder) except -1:
        """Run it as a stretch of the open pass, or give False if it samples an attachment."""
        cdef Timeline timeline = recorder.timeline
        timeline.resume(RENDERING | SECONDARY)
        try:
            for usage, stages in self.reads.items():
                if access(timeline.hazards, <Usage>usage, stages, False, LOOK | REQUIRE | STAMP):
                    return False
            (<Usage>self.use).claim(timeline.hazards)
            timeline.calls.vkCmdExecuteCommands(timeline.commands, 1, &self.commands)
            return True
        finally:
            timeline.suspend()


@cython.final
cdef class Baker(Recorder):
    """Records draws for the open pass of another Recorder, with sets and dictionary memory of their own."""

    def __init__(self, Recorder recorder not None):
        super().__init__(recorder.timeline, recorder.rules)
        objects, formats = self.timeline.objects, self.timeline.render_pass.formats
        self.number, self.caches, self.baked = recorder.number, [], Baked(objects, Usage())
        self.baked.reads, self.baked.kept = {}, set()
        self.begin(dictionary_memory(objects))
        self.baked.at_end(partial(release, self.frame, self.caches))
        pool = self.baked.create("CommandPool", {"queueFamilyIndex": self.timeline.device.adapter.queue_family})
        info = {"commandPool": pool.handle, "level": vk.VK_COMMAND_BUFFER_LEVEL_SECONDARY, "commandBufferCount": 1}
        commands = address(objects.call.fetch("vkAllocateCommandBuffers", "VkCommandBuffer", objects.device, info))
        rendering = formats.attachment_info() | {"rasterizationSamples": formats.samples}
        flags = vk.VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT | vk.VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT
        inheritance = {"pNext": ("VkCommandBufferInheritanceRenderingInfo", rendering)}
        objects.call.vkBeginCommandBuffer(commands, {"flags": flags, "pInheritanceInfo": inheritance})
        self.restart(commands)
        self.apply_viewport(&self.timeline.viewport)
        self.apply_scissor(&self.timeline.scissor)

    cdef int settle_draw(self, Usage arguments) except -1:
        cdef SetState state
        cdef Slot slot
        if self.version.writes or self.version.doubtful or self.version.mode != RENDERING:
            raise BindError("These draws cannot be baked.")
        for state in self.table.sets if self.dirty else ():
            for slot in state.slots:
                slot.moved = False
                self.read(<Usage>slot.found.usage, slot.stages)
        if self.geometry not in self.baked.kept:
            self.baked.kept.add(self.geometry)
            for usage in self.geometry.usages:
                self.read(<Usage>usage, STAGE_VERTEX_INPUT)
        self.read(self.version.addressed, self.version.address_stages)
        self.read(arguments, STAGE_DRAW_INDIRECT)
        return self.emit_state()

    cdef int apply_viewport(self, VkViewport* viewport) except -1:
        self.calls.vkCmdSetViewport(self.commands, 0, 1, viewport)
        return 0

    cdef int apply_scissor(self, VkRect2D* scissor) except -1:
        cdef VkRect2D clipped = self.timeline.render_pass.clip(scissor)
        self.calls.vkCmdSetScissor(self.commands, 0, 1, &clipped)
        return 0

    cdef int read(self, Usage usage, unsigned stages) except -1:
        if usage is None:
            return 0
        if usage.parts is None or usage.reads is not None:
            self.baked.reads[usage] = self.baked.reads.get(usage, 0) | stages
        else:  # many short lists may be of the same few resources
            for part in usage.parts:
                self.read(<Usage>part, stages)
        return 0

    cpdef int end(self) except -1:
        for table in self.entered:
            self.caches.extend([(<SetState>state).caches for state in table.sets])
        return Recorder.end(self)

    cdef Baked finish(self):
        self.calls.check("vkEndCommandBuffer", self.calls.vkEndCommandBuffer(self.commands))
        self.baked.commands = self.commands
        return self.baked


def release(frame, caches):
    """Let go of a frame's memory and sets. That waits until the GPU is done with the commands."""
    for by_frame in caches:
        by_frame.pop(frame, None)
