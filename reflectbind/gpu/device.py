"""The public Device, which puts the rest together."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from reflectbind.errors import BindError, DeviceError, whole_number
from reflectbind.gpu.commands.bundle import BundleBlock
from reflectbind.gpu.commands.commands import Commands, commands_for
from reflectbind.gpu.commands.front import RecordingBlock
from reflectbind.gpu.commands.rules import Rules
from reflectbind.gpu.driver.device import LogicalDevice
from reflectbind.gpu.pipelines.fixed_state import BlendName, Cull, FixedState, Topology
from reflectbind.gpu.pipelines.pipeline import Pipeline
from reflectbind.gpu.pipelines.state import Pipelines, PipelineState
from reflectbind.gpu.reload.reloader import Reloader
from reflectbind.gpu.resources import raw
from reflectbind.gpu.resources.buffer import Buffer, TypedBuffer
from reflectbind.gpu.resources.context import Context
from reflectbind.gpu.resources.formats import ColorFormat
from reflectbind.gpu.resources.framebuffer import Framebuffer
from reflectbind.gpu.resources.image import Image
from reflectbind.gpu.resources.image_view import image_from, storage_image
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.pixels import ImageKind, Pixels
from reflectbind.gpu.resources.sampler import Comparison, Filter, Sampler, SamplerState, Wrap
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.resources.vertex_data import VertexData
from reflectbind.gpu.window.window import Window
from reflectbind.layout.names import Key
from reflectbind.layout.values import Array
from reflectbind.program import Program, load
from reflectbind.shader.compiler import TargetEnvironment
from reflectbind.shader.source import Source, StrPath
from reflectbind.signatures import names_its_options, shows_signature

Attributes = Mapping[Any, ArrayLike | Buffer | TypedBuffer] | Array

_COUNTED = {
    "buffers": "Buffer",
    "images": "Image",
    "samplers": "Sampler",
    "pipelines": "Pipeline",
    "pipeline_layouts": "PipelineLayout",
    "set_layouts": "DescriptorSetLayout",
    "descriptor_pools": "DescriptorPool",
    "memory_allocations": "DeviceMemory",
}


class Device:
    """The best Vulkan 1.3 device, or the one whose name contains `name` (or REFLECTBIND_DEVICE).

    With `validation`, Khronos and synchronization validation are on, and their errors are raised as
    DeviceError. Use a device from the thread that opened it.
    """

    def __init__(self, name: str | None = None, validation: bool = False) -> None:
        self._device = LogicalDevice(name or os.environ.get("REFLECTBIND_DEVICE"), validation)
        try:
            self._context = Context(self._device)
            self._pipelines = Pipelines(self._context)
            self._pipelines.hook = self._reloader = Reloader(self._pipelines)
            self._rules = Rules(self._pipelines)
            self._record = partial(RecordingBlock, self._context.timeline, self._rules, commands_for)
        except BaseException:
            self._device.close()
            raise

    @property
    def name(self) -> str:
        """The driver's name for the device."""
        return self._device.adapter.name

    @property
    def features(self) -> frozenset[str]:
        """The Vulkan features and extensions that are on, under Vulkan's names."""
        return frozenset(self._device.features.names)

    @names_its_options
    def pipeline(
        self,
        *stages: StrPath | Source | Program,
        topology: Topology | None = None,
        cull: Cull | None = None,
        blend: BlendName | bool | None = None,
        depth: Comparison | bool | None = True,
        depth_write: bool = True,
        patch_size: int = 3,
        watch: bool = False,
        defines: Mapping[str, object] | None = None,
        include: Iterable[StrPath] | StrPath = (),
        constants: Mapping[Any, bool | int | float] | None = None,
        dynamic: Iterable[Key] | str = (),
        counts: Mapping[Any, int] | None = None,
        optimize: bool = False,
        target: TargetEnvironment = "vulkan1.2",
        entry_point: Iterable[str] | str = (),
    ) -> Pipeline:
        """A graphics or compute pipeline, from a Program or from stages.

        The options from `defines` on are those of `rb.load`. With `watch`, saving one of its files reloads it at
        the start of the next recording.
        """
        self._context.status.check()
        state = FixedState.of(topology, cull, blend, depth, depth_write, patch_size)
        options: dict[str, Any] = {"defines": defines, "include": include, "constants": constants, "dynamic": dynamic}
        options |= {"counts": counts, "optimize": optimize, "target": target, "entry_point": entry_point}
        pipeline = PipelineState(self._pipelines, _program(stages, options), state)
        if watch:
            self._reloader.watch(pipeline)
        return Pipeline(pipeline)

    @shows_signature
    def buffer(self, data: ArrayLike | bytes | int) -> Buffer:
        """A raw buffer that holds an array or bytes as they are, or that many zero bytes."""
        return Buffer(raw.make(self._context, data))

    @shows_signature
    def mesh(
        self,
        attributes: Attributes,
        indices: ArrayLike | Buffer | None = None,
        *,
        per_instance: Attributes | None = None,
    ) -> Mesh:
        """Vertex data by input name or location: arrays or buffers in a mapping, or a structured array."""
        return Mesh(VertexData(self._context, attributes, indices, per_instance))

    @shows_signature
    def texture(
        self, source: Pixels, format: ColorFormat | None = None, *, kind: ImageKind = "2d", mipmaps: bool = False
    ) -> Image:
        """A sampled image from (height, width, channels) or a file; other kinds have their layers first."""
        return Image(image_from(self._context, "texture", source, format, kind, mipmaps))

    @shows_signature
    def image(
        self,
        source: Pixels | int | None = None,
        height: int | None = None,
        format: ColorFormat | None = None,
        *,
        width: int | None = None,
        kind: ImageKind = "2d",
        layers: int | None = None,
    ) -> Image:
        """A storage image, which can also be sampled.

        `image(800, 600)` and `image(width=800, height=600)` hold zeros; `image(source)` holds an array or a file.
        `layers` is also the depth of a 3D image.
        """
        if (source is None) == (width is None):
            raise BindError("An image takes either a width and a height, or an array or file that has its own size.")
        given = source if width is None else whole_number("The width of an image", width, 1)
        return Image(storage_image(self._context, given, height, format, kind, layers))

    @shows_signature
    def sampler(
        self,
        filter: Filter = "linear",
        wrap: Wrap = "repeat",
        *,
        compare: Comparison | None = None,
        anisotropy: int = 1,
    ) -> Sampler:
        """A sampler, to bind as `(texture, sampler)` or on its own. A shadow sampler needs `compare`."""
        return Sampler(SamplerState(self._context, filter, wrap, compare, anisotropy))

    @shows_signature
    def target(
        self,
        width: int,
        height: int,
        format: ColorFormat | Sequence[ColorFormat] | None = "rgba8",
        depth: bool = True,
        *,
        samples: int = 1,
    ) -> Target:
        """Offscreen attachments. A list of formats makes several colour images, and None only depth."""
        return Target(Framebuffer(self._context, width, height, format, depth, samples))

    @shows_signature
    def window(
        self,
        width: int = 800,
        height: int = 600,
        title: str = "reflectbind",
        *,
        vsync: bool = True,
        format: ColorFormat = "rgba8",
        depth: bool = True,
        samples: int = 1,
    ) -> Window:
        """A resizable window. `format`, `depth` and `samples` are as for a target."""
        try:
            from reflectbind.gpu.window.surface import Surface
        except (ImportError, OSError) as error:
            raise DeviceError(f"Cannot load GLFW ({error}). Draw offscreen with gpu.target() instead.") from None
        options = {"format": format, "depth": depth, "samples": samples}
        return Window(Surface(self._context, self._record, (width, height), title, vsync, options))

    def record(self) -> AbstractContextManager[Commands, None]:
        """A `with` block that gives `cmd`. Leaving it submits without waiting; an exception discards it."""
        return self._record()

    def bundle(self) -> AbstractContextManager[Commands, None]:
        """A `with` block that records as `cmd` does, and runs nothing. `cmd.replay` then makes its calls.

        A bundle holds either draws, to replay inside a pass over any target, or dispatches and copies, to replay
        outside one. Replays see the current contents of buffers and images; pushes and dictionaries are as recorded.
        """
        return BundleBlock(self._context.timeline, self._rules, commands_for)

    def wait(self) -> None:
        """Wait until everything submitted has run."""
        self._context.status.check()
        self._context.timeline.wait()

    def stats(self) -> dict[str, int]:
        """Live counts of Vulkan objects and memory, and the running total `descriptor_writes`."""
        objects, closed = self._context.objects, self._device.closed
        if not closed:
            self._context.status.check_thread()
            self._context.timeline.queue.collect()
        counts, caches = objects.counts, [] if closed else self._pipelines.layouts.caches()
        return {name: counts.get(kind, 0) for name, kind in _COUNTED.items()} | {
            "descriptor_sets": sum(cache.allocator.allocated for cache in caches),
            "memory_bytes": objects.memory_bytes,
            "descriptor_writes": objects.calls.descriptor_writes,
        }

    def close(self) -> None:
        """Wait for the GPU, and destroy everything made on this device."""
        if not self._device.closed:
            self._context.status.check_thread()
            self._device.close()
            self._device.call.raise_messages()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{'closed ' * self._device.closed}Device {self.name}>"


def _program(stages: Sequence[Any], options: dict[str, Any]) -> Program:
    program = next((stage for stage in stages if isinstance(stage, Program)), None)
    if program is None:
        return load(*stages, **options)
    if len(stages) > 1 or options != load.__kwdefaults__:
        raise BindError("A Program is already linked. Give its stages and their options to rb.load().")
    return program
