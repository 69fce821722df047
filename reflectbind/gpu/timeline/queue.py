"""Two frames in flight: their command buffers, fences and recycling."""

from collections.abc import Sequence
from typing import NamedTuple

from reflectbind.descriptors.arena import CHUNK_SIZE, Arena
from reflectbind.descriptors.frame import Caches, FrameSets
from reflectbind.gpu.timeline import barriers
from reflectbind.gpu.timeline.hazards import Timeline, Usage
from reflectbind.gpu.timeline.slabs import Slabs
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, ffi, vk
from reflectbind.vulkan.objects import Objects
from reflectbind.vulkan.structs import Struct

FRAMES_IN_FLIGHT = 2
_PATIENCE = 200_000_000  # ns; waiting in slices lets Ctrl-C through
_ONCE = Struct("VkCommandBufferBeginInfo", {"flags": vk.VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT})


class Semaphores(NamedTuple):
    """What a submission that presents waits for and signals."""

    wait: Handle
    signal: Handle


class Frame:
    """Everything that one submission uses until its fence."""

    def __init__(self, objects: Objects, family: int, caches: Caches) -> None:
        callbacks = None
        if objects.properties.deviceType == vk.VK_PHYSICAL_DEVICE_TYPE_CPU:
            slabs = Slabs()  # the pointer's finalizer holds them for as long as `objects` holds the pool
            callbacks = ffi.gc(ffi.cast("VkAllocationCallbacks *", slabs.address), lambda _: slabs)
        self.pool = objects.create("CommandPool", {"queueFamilyIndex": family}, callbacks=callbacks)
        self.fence = objects.create("Fence", {})
        self.fences = ffi.new("VkFence[]", [self.fence])
        self.sets = FrameSets(objects, caches)
        self.staging = Arena(objects, vk.VK_BUFFER_USAGE_TRANSFER_SRC_BIT, 16)
        self.buffers: list[Handle] = []
        self.buffers_used = 0
        self.number = 0
        self.in_flight = False


class Queue:
    """Frames are numbered from 1. One is open from the first command until it is submitted."""

    def __init__(self, objects: Objects, family: int, caches: Caches) -> None:
        self._objects, self._call, self._device = objects, objects.call, objects.device
        self.handle = self._call.fetch("vkGetDeviceQueue", "VkQueue", self._device, family, 0)
        self.timeline = Timeline()
        self.completed = 0
        self.failure: str | None = None  # after a failed submission, contents are no longer known
        self._frames = [Frame(objects, family, caches) for _ in range(FRAMES_IN_FLIGHT)]
        self._open: Frame | None = None
        self._uploads: Handle | None = None
        self._uploaded: set[Usage] = set()

    def frame(self) -> Frame:
        """The open frame. Opening one waits for the frame that last had its pools."""
        if self._open is None:
            frame = self._frames[self.timeline.frame % FRAMES_IN_FLIGHT]
            self._finish(frame)
            if frame.buffers_used:
                self._call.vkResetCommandPool(self._device, frame.pool, 0)
            frame.buffers_used, frame.number = 0, self.timeline.frame
            frame.sets.arena.recycle()
            self.collect()
            frame.sets.recycle_sets()
            self._open = frame
        return self._open

    def command_buffer(self) -> Handle:
        """A command buffer of the open frame, begun."""
        frame = self.frame()
        if frame.buffers_used == len(frame.buffers):
            info = {"commandPool": frame.pool, "commandBufferCount": 1}
            frame.buffers.append(self._call.fetch("vkAllocateCommandBuffers", "VkCommandBuffer", self._device, info))
        commands = frame.buffers[frame.buffers_used]
        frame.buffers_used += 1
        self._call.vkBeginCommandBuffer(commands, _ONCE.pointer)
        return commands

    def uploads(self, usage: Usage) -> Handle:
        """Where to record a copy that runs before the open recording, and whether or not that is discarded."""
        if self._uploads is None:
            self._uploads = self.command_buffer()
        if usage in self._uploaded:
            barriers.memory_barrier(self._call, self._uploads, barriers.TRANSFER)
            self._uploaded.clear()
        self._uploaded.add(usage)
        (usage.shared or usage).frame = self.timeline.frame
        return self._uploads

    def submit(self, recorded: Sequence[Handle], semaphores: Semaphores | None = None, stay: bool = False) -> None:
        """Submit the uploads, then `recorded`. With `stay`, wait for them and keep the frame open."""
        frame, uploads = self.frame(), [] if self._uploads is None else [self._uploads]
        buffers, self._uploads = [*uploads, *recorded], None
        self._uploaded.clear()
        info = {"commandBufferCount": len(buffers), "pCommandBuffers": buffers}
        if semaphores:
            info |= {"waitSemaphoreCount": 1, "pWaitSemaphores": [semaphores.wait]}
            info |= {"pWaitDstStageMask": [barriers.TRANSFER]}
            info |= {"signalSemaphoreCount": 1, "pSignalSemaphores": [semaphores.signal]}
        try:
            for commands in (*uploads, *recorded[-1:]):
                barriers.end_submission(self._call, commands)
            for commands in buffers:
                self._call.vkEndCommandBuffer(commands)
            self._finish(frame)
            self._call.vkResetFences(self._device, 1, frame.fences)
            self._call.vkQueueSubmit(self.handle, 1, info, frame.fence)
        except VulkanError as error:
            self.failure = str(error)
            raise
        frame.in_flight = True
        if stay:
            self._wait(frame)
            self.completed = frame.number - 1
        else:
            self._open = None
            self.timeline.frame += 1

    def drain(self, stay: bool) -> None:
        """Submit any uploads and wait for everything. With `stay`, a recording is open and keeps its frame."""
        if self._open and (self._uploads or not stay):
            self.submit((), stay=stay)
        for frame in self._frames:
            if frame is not self._open:
                self._finish(frame)
        self.collect()
        for frame in self._frames:
            if frame is not self._open:
                frame.sets.recycle_sets()

    def collect(self) -> None:
        """Destroy what was dropped and is no longer in use."""
        self._objects.collect(self.timeline.frame - (self._open is None), self.completed)

    def _finish(self, frame: Frame) -> None:
        if frame.in_flight:
            self._wait(frame)
            if frame is not self._open:
                self.completed = max(self.completed, frame.number)
                frame.staging.recycle(keep=CHUNK_SIZE)

    def _wait(self, frame: Frame) -> None:
        try:
            while self._call.vkWaitForFences(self._device, 1, frame.fences, True, _PATIENCE) == vk.VK_TIMEOUT:
                pass
        except VulkanError as error:
            self.failure = str(error)
            raise
        frame.in_flight = False
