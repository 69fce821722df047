"""The Device: where every resource and recording comes from."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Self

from reflectbind.errors import BindError, DeviceError, did_you_mean
from reflectbind.gpu.commands.commands import Commands, Recorded
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines.pipeline import Pipeline
from reflectbind.gpu.pipelines.variants import FixedState
from reflectbind.gpu.resources.buffer import Buffer, raw_buffer
from reflectbind.gpu.resources.image import Image, image_from, storage_image
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.sampler import Sampler
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.signatures import shows_signature
from reflectbind.layout.values import Array
from reflectbind.program import Program, linked, load
from reflectbind.shader.source import Source, StrPath

if TYPE_CHECKING:
    from reflectbind.gpu.window.window import Window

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
        self._context = Context(name or os.environ.get("REFLECTBIND_DEVICE"), validation)
        self._no_mesh = Mesh(self._context, {})

    @property
    def name(self) -> str:
        """The driver's name for the device."""
        return self._context.adapter.name

    @property
    def features(self) -> frozenset[str]:
        """The Vulkan features and extensions that are on, under Vulkan's names."""
        return frozenset(self._context.features.names)

    def pipeline(
        self,
        *stages: StrPath | Source | Program,
        topology: str | None = None,
        cull: str | None = None,
        blend: str | bool | None = None,
        depth: str | bool = True,
        depth_write: bool = True,
        patch_size: int = 3,
        watch: bool = False,
        **options: Any,
    ) -> Pipeline:
        """A graphics or compute pipeline, from a Program or from stages and the options of `load`.

        With `watch`, saving one of its files reloads it at the start of the next recording.
        """
        self._context.check()
        state = FixedState.of(topology, cull, blend, depth, depth_write, patch_size)
        for option in options.keys() - (load.__kwdefaults__ or {}):
            known = [*(load.__kwdefaults__ or {}), *(Device.pipeline.__kwdefaults__ or {})]
            raise BindError(
                f"pipeline has no option {option!r}.{did_you_mean(option, known)} It has: {', '.join(known)}."
            )
        program = next((stage for stage in stages if isinstance(stage, Program)), None)
        if program is None:
            program = load(*stages, **options)  # type: ignore[arg-type]
        elif options or len(stages) > 1:
            raise BindError("A Program is already linked. Give its stages and their options to rb.load().")
        return Pipeline(self._context, linked(program), state, watch)

    @shows_signature
    def buffer(self, data: object) -> Buffer:
        """A raw buffer that holds an array or bytes as they are, or that many zero bytes."""
        return raw_buffer(self._context, data)

    @shows_signature
    def mesh(
        self,
        attributes: Mapping[Any, object] | Array,
        indices: object = None,
        *,
        per_instance: Mapping[Any, object] | Array | None = None,
    ) -> Mesh:
        """Vertex data by input name or location: arrays or buffers in a mapping, or a structured array."""
        return Mesh(self._context, attributes, indices, per_instance)

    @shows_signature
    def texture(self, source: object, format: str | None = None, *, kind: str = "2d", mipmaps: bool = False) -> Image:
        """A sampled image from (height, width, channels) or a file; other kinds have their layers first."""
        return image_from(self._context, "texture", source, format, kind, mipmaps)

    @shows_signature
    def image(
        self,
        source: object,
        height: int | None = None,
        format: str | None = None,
        *,
        kind: str = "2d",
        layers: int | None = None,
    ) -> Image:
        """A storage image, which can also be sampled: `image(width, height)` of zeros, or from an array or file."""
        return storage_image(self._context, source, height, format, kind, layers)

    @shows_signature
    def sampler(
        self, filter: str = "linear", wrap: str = "repeat", *, compare: str | None = None, anisotropy: int = 1
    ) -> Sampler:
        """A sampler, to bind as `(texture, sampler)` or on its own. A shadow sampler needs `compare`."""
        return Sampler(self._context, filter, wrap, compare, anisotropy)

    @shows_signature
    def target(
        self,
        width: int,
        height: int,
        format: str | Sequence[str] | None = "rgba8",
        depth: bool = True,
        *,
        samples: int = 1,
    ) -> Target:
        """Offscreen attachments. A list of formats makes several colour images, and None only depth."""
        return Target(self._context, width, height, format, depth, samples)

    @shows_signature
    def window(
        self,
        width: int = 800,
        height: int = 600,
        title: str = "reflectbind",
        *,
        vsync: bool = True,
        format: str = "rgba8",
        depth: bool = True,
        samples: int = 1,
    ) -> "Window":
        """A resizable window. `format`, `depth` and `samples` are as for a target."""
        try:
            from reflectbind.gpu.window.window import Window
        except (ImportError, OSError) as error:
            raise DeviceError(f"Cannot load GLFW ({error}). Draw offscreen with gpu.target() instead.") from None
        options = {"format": format, "depth": depth, "samples": samples}
        return Window(self._context, self._no_mesh, (width, height), title, vsync, options)

    def record(self) -> AbstractContextManager[Commands]:
        """A `with` block that gives `cmd`. Leaving it submits without waiting; an exception discards it."""
        return Recorded(self._context, self._no_mesh)

    def wait(self) -> None:
        """Wait until everything submitted has run."""
        self._context.check()
        self._context.wait()

    def stats(self) -> dict[str, int]:
        """Live counts of Vulkan objects and memory, and the running total `descriptor_writes`."""
        context = self._context
        if not context.closed:
            context.check_thread()
            context.queue.collect()
        sets = 0 if context.closed else sum(cache.allocator.allocated for cache in context.caches.all)
        return {name: context.objects.counts[kind] for name, kind in _COUNTED.items()} | {
            "descriptor_sets": sets,
            "memory_bytes": context.objects.memory_bytes,
            "descriptor_writes": context.driver.descriptor_writes,
        }

    def close(self) -> None:
        """Wait for the GPU, and destroy everything made on this device."""
        if not self._context.closed:
            self._context.check_thread()
            self._context.close()
            self._context.call.raise_messages()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{'closed ' * self._context.closed}Device {self.name}>"
