"""A VkDevice, with its instance, features and memory."""

import atexit
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from reflectbind.errors import DeviceError
from reflectbind.gpu.driver.features import Features
from reflectbind.gpu.driver.instance import Instance
from reflectbind.gpu.driver.memory import Memory
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, address
from reflectbind.vulkan.objects import Objects
from reflectbind.vulkan.status import Status

_open: "WeakSet[LogicalDevice]" = WeakSet()


class LogicalDevice:
    """It closes when nothing refers to it any more. Those above it can have steps run `before_close`."""

    def __init__(self, name: str | None, validation: bool, printf: Callable[[str], object] | None) -> None:
        self.closed, self._process = True, os.getpid()
        self.status = Status()
        self.before_close: list[Callable[[], object]] = []
        self._formats: dict[int, Any] = {}
        self.instance = Instance(validation, printf)
        self._handle: Handle | None = None
        self.closed = False
        try:
            self._open(name)
        except BaseException:
            self.close()
            raise
        _open.add(self)

    def _open(self, name: str | None) -> None:
        instance = self.instance
        self.adapter = adapter = instance.choose(name)
        self.features = Features(instance, adapter)
        self.features.require("reflectbind", "dynamicRendering", "bufferDeviceAddress")
        queues = [{"queueFamilyIndex": adapter.queue_family, "queueCount": 1, "pQueuePriorities": [1.0]}]
        info = self.features.device_info() | {"queueCreateInfoCount": 1, "pQueueCreateInfos": queues}
        handle = address(instance.call.fetch("vkCreateDevice", "VkDevice", adapter.handle, info, None))
        self.objects = objects = Objects(handle, adapter.handle, instance.call, instance.call.messages)
        self._handle, self.call, self.limits = handle, objects.call, objects.limits
        objects.calls.load_rendering()
        if "VK_EXT_debug_utils" in instance.extensions:
            objects.calls.load_naming(instance.call)
        self.memory = Memory(objects, self.features.largest_allocation)

    def format_features(self, format: int) -> Any:
        """The VkFormatProperties."""
        if format not in self._formats:
            query = "vkGetPhysicalDeviceFormatProperties", "VkFormatProperties"
            self._formats[format] = self.instance.call.fetch(*query, self.adapter.handle, format)
        return self._formats[format]

    def wait_idle(self) -> None:
        """Wait for everything, presentation included. A lost device is idle too."""
        with suppress(VulkanError):
            self.call.vkDeviceWaitIdle(self._handle)

    def close(self) -> None:
        """Destroy everything, whatever state it is in."""
        if self.closed or os.getpid() != self._process:  # a forked child has none of the driver's threads
            return
        self.closed = True
        self.status.refuse("The device is closed. Read and save results inside its `with` block.")
        if self._handle is not None:
            self.wait_idle()
            for step in list(self.before_close):
                step()
            self.objects.destroy_all()
            self.instance.call.vkDestroyDevice(self._handle, None)
        self.instance.close()

    def __del__(self) -> None:
        if not getattr(self, "closed", True):
            self.close()


@atexit.register
def _close_all() -> None:
    for device in list(_open):  # while the driver's threads are still there to finish
        device.close()
        with suppress(DeviceError):
            device.call.raise_messages()  # for what shaders printed last
