"""A VkBuffer with its memory, read and written in program order."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

from reflectbind.gpu.context import Context
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.layout.values import Array
from reflectbind.vulkan.loader import Handle, vk
from reflectbind.vulkan.objects import Owner

_KINDS = "TRANSFER_SRC TRANSFER_DST UNIFORM_TEXEL_BUFFER STORAGE_TEXEL_BUFFER UNIFORM_BUFFER STORAGE_BUFFER"
_KINDS += " INDEX_BUFFER VERTEX_BUFFER INDIRECT_BUFFER SHADER_DEVICE_ADDRESS"
_EVERY_USAGE = sum(getattr(vk, f"VK_BUFFER_USAGE_{kind}_BIT") for kind in _KINDS.split())


class Backing(Owner):
    """What buffers and images share: memory, a record of use, and a place in descriptor sets."""

    kind: str
    handle: Handle

    def __init__(self, context: Context) -> None:
        context.check()
        self.context, self.usage = context, Usage()
        self._described = self._named = False
        super().__init__(context.objects, self.usage)

    def make(self, kind: str, info: dict[str, Any], purpose: str) -> None:
        """Create the VkBuffer or VkImage, and bind memory to it."""
        call, device = self.context.call, self.objects.device
        self.kind, self.handle = kind, self.create(kind, info)
        needs = call.fetch(f"vkGet{kind}MemoryRequirements", "VkMemoryRequirements", device, self.handle)
        self.allocation = self.context.allocate(needs, purpose)
        self._steps.insert(0, partial(self.context.memory.free, self.allocation))  # after the object that uses it
        getattr(call, f"vkBind{kind}Memory")(device, self.handle, self.allocation.block.handle, self.allocation.offset)

    def name(self, name: str) -> None:
        """Give it a debug label, unless it has one."""
        if not self._named:
            self._named = True
            self.objects.label(self.kind, self.handle, name)

    def describe_as(self, name: str) -> None:
        """Note that descriptor sets may hold it from now on."""
        if not self._described:
            self._described = True
            self.at_end(self.context.caches.forget)
            self.name(name)


class Storage(Backing):
    """The memory behind a Buffer and its slices."""

    def __init__(self, context: Context, size: int, purpose: str = "buffer") -> None:
        super().__init__(context)
        context.memory.check_size(size)
        self.size = size
        self.pointees: dict[object, object] = {}  # what the addresses stored in it point to
        self.make("Buffer", {"size": max(size, 4), "usage": _EVERY_USAGE}, purpose)
        self._mapped = self.allocation.mapped

    @cached_property
    def address(self) -> int:
        """The device address."""
        function = self.context.call.vkGetBufferDeviceAddress
        start = function(self.objects.device, {"buffer": self.handle})
        self.context.addresses.add(start, self)
        self.context.timeline.closings += 1  # so that the next draw sees what was pending on it
        self.at_end(partial(self.context.addresses.remove, start))
        return start

    def write(
        self, offset: int, size: int, fill: Callable[[Array], object], spans: Sequence[tuple[int, int]] | None = None
    ) -> None:
        """Let `fill` set some bytes. With `spans`, only those (offset, size) parts of them change."""
        context = self.context
        regions = [span for span in (spans if spans is not None else [(0, size)]) if span[1]]
        if not regions:
            return
        if self._mapped is not None and context.is_idle(self.usage):
            context.memory.synchronize("vkInvalidateMappedMemoryRanges", self.allocation)
            fill(self._mapped[offset : offset + size])
            context.memory.synchronize("vkFlushMappedMemoryRanges", self.allocation)
            return
        source, start, staged = context.stage(size)
        fill(staged)
        copies = [{"srcOffset": start + at, "dstOffset": offset + at, "size": length} for at, length in regions]
        call, target = context.call, self.handle
        context.transfer(
            self.usage, lambda cmd: call.vkCmdCopyBuffer(cmd, source, target, len(copies), copies), lasting=True
        )

    def read(self, offset: int, size: int) -> Array:
        """A copy of some bytes, once everything recorded so far has run."""
        context = self.context
        if self._mapped is None:
            copy = {"srcOffset": offset, "size": size}
            record = context.call.vkCmdCopyBuffer
            return read_back(context, self.usage, size, lambda cmd, to: size and record(cmd, self.handle, to, 1, copy))
        context.finish(self.usage)
        context.memory.synchronize("vkInvalidateMappedMemoryRanges", self.allocation)
        return self._mapped[offset : offset + size].copy()


def read_back(context: Context, usage: Usage, size: int, copy: Callable[[Handle, Handle], object]) -> Array:
    """The bytes that `copy(commands, buffer)` puts in a buffer that the host can see."""
    landing = Storage(context, size, "readback")
    context.queue.frame()
    landing.usage.frame = context.timeline.frame
    context.transfer(usage, lambda commands: copy(commands, landing.handle), lasting=False)
    context.finish(usage)
    landing.usage.frame = 0
    return landing.read(0, size)
