"""Binding by name for people who own their device, pipelines and command buffers."""

from collections.abc import Hashable
from typing import Any, NamedTuple, NoReturn, Self

from reflectbind.descriptors import core
from reflectbind.descriptors.frame import Caches, FrameSets
from reflectbind.descriptors.handles import Handles, handle_value
from reflectbind.descriptors.layouts import Layouts, PushConstantRange
from reflectbind.descriptors.table import Table
from reflectbind.descriptors.view import Bindings
from reflectbind.errors import BindError, DeviceError
from reflectbind.layout.program import vertex_inputs
from reflectbind.layout.vertex import packed
from reflectbind.program import Program, linked
from reflectbind.vulkan.loader import Handle, address, ffi, vk
from reflectbind.vulkan.objects import Objects


class VertexBinding(NamedTuple):
    """The members of a VkVertexInputBindingDescription."""

    binding: int
    stride: int
    inputRate: int


class VertexAttribute(NamedTuple):
    """The members of a VkVertexInputAttributeDescription."""

    location: int
    binding: int
    format: int
    offset: int


class Binder(core.BindState):
    """A program's layouts on your Vulkan 1.1 device, and `bind` and `push` for your command buffers.

    Handles are the `vulkan` package's or plain integers, and come back in the form that `device` had.
    It destroys only what it created, on `close`.
    """

    set_layouts: list[Handle]
    pipeline_layout: Handle
    push_ranges: list[PushConstantRange]
    vertex_bindings: list[VertexBinding]
    vertex_attributes: list[VertexAttribute]

    def __init__(self, program: Program, device: Handle, physical_device: Handle) -> None:
        if not isinstance(program, Program):
            raise BindError(f"Binder takes a Program from rb.load(), not {type(program).__name__}.")
        objects = Objects(_handle(device, "VkDevice"), _handle(physical_device, "VkPhysicalDevice"), vk, [])
        super().__init__(core.Driver(address(objects.device), lambda name: address(objects.call.pointer(name))))
        self._objects, self._caches = objects, Caches()
        self._frames: dict[Hashable, FrameSets] = {}
        self._closed = False
        layouts = Layouts(objects)
        layouts.check(linked(program))
        try:
            self._own_table = Table(linked(program), layouts, Handles(objects.limits), objects.limits)
        except BaseException:
            objects.destroy_all()
            raise
        for slot in self._own_table.all_slots:
            slot.known = {}

        def theirs(handle: Handle) -> Any:
            return address(handle) if isinstance(device, int) else handle

        layout, vertices = self._own_table.pipeline_layout, packed(vertex_inputs(linked(program)))
        self.set_layouts = [theirs(each.handle) for each in layout.sets]
        self.pipeline_layout = theirs(layout.handle)
        self.push_ranges = list(layout.ranges)
        self.vertex_bindings = [VertexBinding(0, vertices.stride, 0)] if vertices.attributes else []
        self.vertex_attributes = [
            VertexAttribute(a.location, 0, getattr(vk, f"VK_FORMAT_{a.format}"), a.offset) for a in vertices.attributes
        ]

    @property
    def bindings(self) -> Bindings:
        """What is bound, as a mutable mapping."""
        return Bindings(self)

    def begin(self, command_buffer: Handle, frame: Hashable = 0) -> None:
        """Start recording into a command buffer, with nothing bound. `frame` names the fence it will pass with."""
        if self._closed:
            self._refuse()
        commands = address(_handle(command_buffer, "VkCommandBuffer"))
        if frame not in self._frames:
            self._frames[frame] = FrameSets(self._objects, self._caches)
        self._begin(self._frames[frame])
        self._enter(self._own_table)
        self._restart(commands)

    def flush(self) -> None:
        """Record the descriptor binds and push constants. Call it before each draw or dispatch."""
        self._flush()

    def recycle(self, frame: Hashable = 0) -> None:
        """Say that a frame's fence has passed, so that its sets and memory can be used again."""
        if self._closed or frame not in self._frames:
            return
        if self._frame is self._frames[frame]:
            self._begin(None)
        self._frames[frame].arena.recycle()
        self._objects.collect(0, 0)
        self._frames[frame].recycle_sets()

    def forget(self, handle: Handle) -> None:
        """Say that a buffer, view or sampler is gone. The driver may give its handle to the next one."""
        if not isinstance(handle, int | ffi.CData):
            raise BindError(f"forget takes a Vulkan handle, not {type(handle).__name__}.")
        self._caches.forget()
        for slot in self._own_table.all_slots:
            slot.known = {}
        self._save()
        for key in [key for key, value in self._bound.items() if _holds(value, address(handle))]:
            del self._bound[key]
        self._enter(self._table)

    def close(self) -> None:
        """Destroy the layouts, pools and memory. No command buffer that uses them may be pending."""
        self._begin(None)
        self._closed = True
        self._objects.destroy_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _refuse(self) -> NoReturn:
        if self._closed:
            raise DeviceError("This Binder is closed.")
        if self._table is None:
            raise BindError("This Binder is not recording. Call begin(command_buffer) first.")
        raise DeviceError("This Binder is recording on another thread. Give each thread its own.")


def _handle(given: object, type: str) -> Handle:
    value = handle_value(given, type)
    if value is None:
        raise BindError(f"Expected a {type}, from the vulkan package or as an integer, but was given {given!r}.")
    return ffi.cast(type, value)


def _holds(value: object, handle: int) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds(item, handle) for item in value)
    return isinstance(value, int | ffi.CData) and address(value) == handle
