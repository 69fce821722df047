"""The inside of a Device, which its resources share."""

import atexit
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from reflectbind.descriptors.frame import Caches
from reflectbind.descriptors.layouts import Layouts
from reflectbind.errors import DeviceError
from reflectbind.gpu.commands.recorder import DrawDriver
from reflectbind.gpu.driver.features import Features
from reflectbind.gpu.driver.instance import Instance
from reflectbind.gpu.driver.memory import Allocation, Memory
from reflectbind.gpu.resources.addresses import Addresses
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.queue import Queue
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, address
from reflectbind.vulkan.objects import Objects

if TYPE_CHECKING:
    from reflectbind.gpu.pipelines.pipeline import Pipeline
    from reflectbind.gpu.timeline.recording import Recording

_MOST_PENDING = 64 << 20
_open: "WeakSet[Context]" = WeakSet()


class Context:
    """A VkDevice with its queue, memory and caches."""

    def __init__(self, name: str | None, validation: bool) -> None:
        self.closed, self._process = True, os.getpid()
        self._thread = threading.get_ident()
        self.recording: Recording | None = None
        self.pipelines: WeakSet[Pipeline] = WeakSet()
        self.before_close: list[Callable[[], object]] = []
        self.samplers: dict[object, Handle] = {}
        self._made = 0, 0  # a frame, and the bytes allocated during it
        self.instance = Instance(validation)
        self._device: Handle | None = None
        self.closed = False
        try:
            self._open_device(name)
        except BaseException:
            self.close()
            raise
        _open.add(self)

    def _open_device(self, name: str | None) -> None:
        instance = self.instance
        self.adapter = adapter = instance.choose(name)
        self.features = Features(instance, adapter)
        self.features.require("reflectbind", "dynamicRendering", "bufferDeviceAddress")
        queues = [{"queueFamilyIndex": adapter.queue_family, "queueCount": 1, "pQueuePriorities": [1.0]}]
        info = self.features.device_info() | {"queueCreateInfoCount": 1, "pQueueCreateInfos": queues}
        device = instance.call.fetch("vkCreateDevice", "VkDevice", adapter.handle, info, None)
        self.objects = objects = Objects(device, adapter.handle, instance.call, instance.call.messages)
        self._device, self.call, self.limits = device, objects.call, objects.limits
        objects.namer = instance.call if "VK_EXT_debug_utils" in instance.extensions else None
        self.driver = DrawDriver(address(device), lambda name: address(objects.call.pointer(name)))
        self.memory = Memory(objects, self.features.largest_allocation)
        self.layouts, self.caches, self.addresses = Layouts(objects), Caches(), Addresses()
        self.queue = Queue(objects, adapter.queue_family or 0, self.caches)
        self.timeline = self.queue.timeline

    def check(self) -> None:
        """Refuse to go on if the device is closed or lost, or belongs to another thread."""
        if self.closed:
            raise DeviceError("The device is closed. Read and save results inside its `with` block.")
        self.check_thread()
        if self.queue.failure:
            raise DeviceError(f"The device can only be closed now: {self.queue.failure}")

    def check_thread(self) -> None:
        """Vulkan's queues and pools are not thread-safe, and neither are we."""
        if threading.get_ident() != self._thread:
            raise DeviceError("A device is used only from the thread that opened it. Open one in each thread.")

    def allocate(self, needs: Any, purpose: str) -> Allocation:
        """Memory, after waiting for dropped resources to be freed if that is what it takes."""
        self.queue.collect()
        frame, size = self._made
        if self.recording is None and frame == self.timeline.frame and size > _MOST_PENDING:
            self.wait()  # or a script that never submits would never get back what it dropped
            size = 0
        self._made = self.timeline.frame, needs.size + size * (frame == self.timeline.frame)
        try:
            return self.memory.allocate(needs, purpose)
        except VulkanError:
            self.wait()
            return self.memory.allocate(needs, purpose)

    def format_features(self, format: int) -> Any:
        """The VkFormatProperties."""
        return self.instance.call.fetch(
            "vkGetPhysicalDeviceFormatProperties", "VkFormatProperties", self.adapter.handle, format
        )

    def is_idle(self, usage: Usage) -> bool:
        """Whether the host can touch a resource without the GPU noticing."""
        return usage.last_frame <= self.queue.completed

    def stage(self, size: int) -> tuple[Handle, int, Any]:
        """Room to copy from: a buffer, an offset, and the bytes to fill."""
        if self.recording is None and self.queue.frame().staging.taken_bytes > _MOST_PENDING:
            self.queue.submit(())
        return self.queue.frame().staging.reserve(size)

    def transfer(self, usage: Usage, record: Callable[[Handle], object], lasting: bool) -> None:
        """Record a copy to or from a resource, in program order. A `lasting` one survives a discarded recording."""
        if self.recording and self.recording.has_used(usage):
            self.recording.transfer(usage, record, lasting)
        else:
            record(self.queue.uploads(usage))

    def finish(self, usage: Usage) -> None:
        """Wait until everything recorded so far on a resource has run."""
        if self.recording and self.recording.has_used(usage):
            self.recording.run_so_far()
        if not self.is_idle(usage):
            self.wait()

    def wait(self) -> None:
        """Wait for everything submitted."""
        self.queue.drain(stay=self.recording is not None)
        self.call.raise_messages()

    def close(self) -> None:
        """Destroy everything, whatever state it is in."""
        if self.closed or os.getpid() != self._process:  # a forked child has none of the driver's threads
            return
        self.closed = True
        if self.recording:
            self.recording.end()
        if self._device is not None:
            with suppress(VulkanError):  # a lost device is idle too
                self.call.vkDeviceWaitIdle(self._device)
            for step in list(self.before_close):
                step()
            self.objects.destroy_all()
            self.instance.call.vkDestroyDevice(self._device, None)
        self.instance.close()

    def __del__(self) -> None:
        if not getattr(self, "closed", True):
            self.close()


@atexit.register
def _close_all() -> None:
    for context in list(_open):  # while the driver's threads are still there to finish
        context.close()
