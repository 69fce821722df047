"""A VkDevice, with its instance, features and memory."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from reflectbind.errors import DeviceError
from reflectbind.gpu.driver import process
from reflectbind.gpu.driver.features import Features
from reflectbind.gpu.driver.instance import Instance
from reflectbind.gpu.driver.memory import Memory
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, address, vk
from reflectbind.vulkan.objects import Objects
from reflectbind.vulkan.status import Status

_SWIFTSHADER = 0x1AE0  # its vendor
_PATIENCE = 100_000_000  # ns; waiting in slices lets Ctrl-C through


class LogicalDevice:
    """It closes when nothing refers to it any more. Those above it can have steps run `before_close`.

    `pending` has the (number, fence) of the submissions that nobody has waited for.
    """

    closed = True

    def __init__(self, name: str | None, validation: bool, printf: Callable[[str], object] | None) -> None:
        if process.is_left_behind():
            raise SystemExit
        self.status = Status()
        self.before_close: list[Callable[[], object]] = []
        self.pending: list[tuple[int, Handle]] = []
        self._formats: dict[int, Any] = {}
        self._handle: Handle | None = None
        self._gave_up_waiting = False
        process.devices.add(self)
        self.instance = Instance(validation, printf)
        self.closed = False
        try:
            self._open(name)
        except BaseException:
            self.close()
            raise

    def _open(self, name: str | None) -> None:
        instance = self.instance
        self.adapter = adapter = instance.choose(name)
        if adapter.properties.vendorID == _SWIFTSHADER and _SWIFTSHADER in process.inherited_vendors:
            raise DeviceError(f"SwiftShader hangs in a process that was forked while it was in use. {process.SPAWN}")
        self.features = Features(instance, adapter)
        self.features.require("reflectbind", "dynamicRendering", "bufferDeviceAddress")
        queues = [{"queueFamilyIndex": adapter.queue_family, "queueCount": 1, "pQueuePriorities": [1.0]}]
        info = self.features.device_info() | {"queueCreateInfoCount": 1, "pQueueCreateInfos": queues}
        handle = address(instance.call.fetch("vkCreateDevice", "VkDevice", adapter.handle, info, None))
        instance.endings.append(instance.call.prepare("vkDestroyDevice", handle, None))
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
            for _, fence in list(self.pending):
                while self.call.vkWaitForFences(self._handle, 1, [fence], True, _PATIENCE) == vk.VK_TIMEOUT:
                    self._gave_up_waiting = True  # unless we get past the loop
            self.call.vkDeviceWaitIdle(self._handle)
        self._gave_up_waiting = False

    def close(self) -> None:
        """Destroy everything, whatever state it is in. After an interrupt, calling it again does the rest."""
        if self.closed or process.is_left_behind():
            return
        self.status.refuse("The device is closed. Read and save results inside its `with` block.")
        if self._handle is not None:
            self.wait_idle()
            for step in list(self.before_close):
                step()
            self.pending.clear()
            self.objects.destroy_all()
            self._handle = None
        self.instance.close()
        self.closed = True

    def close_at_exit(self) -> None:
        """Whoever interrupted a wait does not want another."""
        if not (self.closed or self._gave_up_waiting):
            self.close()
            self.instance.call.raise_messages()  # for what shaders printed last

    def disown(self) -> int | None:
        """In a forked child, where nothing may be destroyed."""
        was_open, self.closed = not self.closed and self._handle is not None, True
        return self.adapter.properties.vendorID if was_open else None

    def __del__(self) -> None:
        if not (self.closed or self._gave_up_waiting):
            self.close()
