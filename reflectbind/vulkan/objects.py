"""The Vulkan objects we made on a device, and when each may be destroyed."""

from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from reflectbind.vulkan.functions import Functions
from reflectbind.vulkan.loader import Handle, address, ffi, vk

_DESTROYERS = {"DeviceMemory": "vkFreeMemory"}
_CREATORS = {"DeviceMemory": "vkAllocateMemory"}


class LastUse(Protocol):
    """Knows the last frame that used something."""

    @property
    def last_frame(self) -> int:
        """Its number."""


class _Live(NamedTuple):
    kind: str
    handle: Handle
    size: int
    callbacks: Any


class Objects:
    """Creates and destroys, and remembers what is alive so that closing leaves nothing behind."""

    def __init__(self, device: Handle, physical_device: Handle, instance: Any, messages: list[str]) -> None:
        """`instance` has the physical device queries."""
        self.device = device
        self.call = Functions(vk.vkGetDeviceProcAddr, device, messages)
        self.properties = ffi.new("VkPhysicalDeviceProperties *")
        self.memory = ffi.new("VkPhysicalDeviceMemoryProperties *")
        instance.vkGetPhysicalDeviceProperties(physical_device, self.properties)
        instance.vkGetPhysicalDeviceMemoryProperties(physical_device, self.memory)
        self.limits = self.properties.limits
        self.counts: Counter[str] = Counter()
        self.memory_bytes = 0
        self.namer: Functions | None = None  # set where VK_EXT_debug_utils is on
        # Finalizers run at any moment and on any thread, so they only append here.
        self.dropped: deque[tuple[LastUse | None, list[Callable[[], object]]]] = deque()
        self._waiting: dict[int, list[Callable[[], object]]] = {}
        self._live: dict[tuple[str, int], _Live] = {}

    def limit(self, name: str) -> int:
        """A member of VkPhysicalDeviceLimits, which may be indexed, as in 'maxViewportDimensions[0]'."""
        name, _, index = name.partition("[")
        value = getattr(self.limits, name)
        return int(value[int(index[:-1])] if index else value)

    def block_alignment(self) -> int:
        """Offsets that are multiples of this can be bound as uniform and as storage blocks."""
        return int(max(16, self.limits.minUniformBufferOffsetAlignment, self.limits.minStorageBufferOffsetAlignment))

    def create(self, kind: str, info: dict[str, Any], variety: str = "", callbacks: Any = None) -> Handle:
        """Make a Vk<kind>. A pipeline has a `variety`: Graphics or Compute."""
        if variety:
            function, arguments = f"vkCreate{variety}Pipelines", [None, 1, info]
        else:
            function, arguments = _CREATORS.get(kind, f"vkCreate{kind}"), [info]
        handle = self.call.fetch(function, f"Vk{kind}", self.device, *arguments, callbacks)
        self._live[kind, address(handle)] = _Live(kind, handle, info.get("allocationSize", 0), callbacks)
        self.counts[kind] += 1
        self.memory_bytes += info.get("allocationSize", 0)
        return handle

    def destroy(self, kind: str, handle: Handle) -> None:
        """Destroy at once."""
        live = self._live.pop((kind, address(handle)))
        self.counts[kind] -= 1
        self.memory_bytes -= live.size
        getattr(self.call, _DESTROYERS.get(kind, f"vkDestroy{kind}"))(self.device, handle, live.callbacks)

    def label(self, kind: str, handle: Handle, name: str) -> None:
        """Name an object for RenderDoc and the validation layer."""
        if self.namer and name:
            type = getattr(vk, "VK_OBJECT_TYPE" + "".join(f"_{c}" if c.isupper() else c for c in kind).upper())
            info = {"objectType": type, "objectHandle": address(handle), "pObjectName": name}
            self.namer.vkSetDebugUtilsObjectNameEXT(self.device, info)

    def collect(self, newest: int, completed: int) -> None:
        """Flush the deletion queues of the frames up to `completed`. `newest` is the last frame begun."""
        while self.dropped:
            use, steps = self.dropped.popleft()
            self._waiting.setdefault(use.last_frame if use else newest, []).extend(reversed(steps))
        for frame in [frame for frame in self._waiting if frame <= completed]:
            for step in dict.fromkeys(self._waiting.pop(frame)):  # a step that many share runs once
                step()

    def destroy_all(self) -> None:
        """Newest first, and memory last. The device must be idle."""
        self.dropped = deque(maxlen=0)
        self._waiting.clear()
        newest_first = list(self._live.values())[::-1]
        for live in sorted(newest_first, key=lambda live: live.kind == "DeviceMemory"):
            self.destroy(live.kind, live.handle)


class Owner:
    """Objects that are destroyed together, once nothing refers to this and the GPU is done with them."""

    def __init__(self, objects: Objects, use: LastUse | None = None) -> None:
        """Without `use`, any frame begun so far may have used them."""
        self.objects = objects
        self._use = use
        self._steps: list[Callable[[], object]] = []

    def create(self, kind: str, info: dict[str, Any], label: str = "", variety: str = "") -> Handle:
        """Make an object that shares this lifetime."""
        handle = self.objects.create(kind, info, variety)
        self.at_end(partial(self.objects.destroy, kind, handle))
        self.objects.label(kind, handle, label)
        return handle

    def at_end(self, step: Callable[[], object]) -> None:
        """Steps run last to first, and must not refer to the owner."""
        self._steps.append(step)

    def __del__(self) -> None:
        if getattr(self, "_steps", None):
            self.objects.dropped.append((self._use, self._steps))
