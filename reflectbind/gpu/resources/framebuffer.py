"""The inside of a target: its attachments, the render pass over them, and their clear values."""

import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from reflectbind.descriptors.slots import inner_of
from reflectbind.errors import BindError, DeviceError, choose, whole_number
from reflectbind.gpu.resources.context import Context, DeviceChild
from reflectbind.gpu.resources.formats import DEPTH, FORMATS, Format
from reflectbind.gpu.resources.image import Image
from reflectbind.gpu.resources.image_memory import ImageMemory, Role
from reflectbind.gpu.resources.image_view import ImageView
from reflectbind.gpu.timeline.image_transfers import Subresources
from reflectbind.gpu.timeline.render_pass import RenderPass
from reflectbind.layout.values import as_numbers
from reflectbind.vulkan.loader import vk

Clears = tuple[bytes | None, ...] | None  # a VkClearValue or None for each colour, depth and stencil; or none at all
_CLEAR_LAYOUTS = {"f": "<4f", "i": "<4i", "u": "<4I"}


class Formats(NamedTuple):
    """What a pipeline must know of a pass."""

    colors: tuple[Format, ...]
    depth: Format | None
    samples: int
    layers: int

    def attachment_info(self) -> dict[str, Any]:
        """The members that pipelines and secondary command buffers both state."""
        depth = self.depth.vulkan if self.depth else vk.VK_FORMAT_UNDEFINED
        return {
            "colorAttachmentCount": len(self.colors),
            "pColorAttachmentFormats": [format.vulkan for format in self.colors],
            "depthAttachmentFormat": depth,
            "stencilAttachmentFormat": depth if self.depth and self.depth.has_stencil else vk.VK_FORMAT_UNDEFINED,
        }


class Framebuffer(DeviceChild):
    """`colors` and `depth` are what users see. A multisampled one draws elsewhere, and resolves to those."""

    def __init__(
        self, context: Context, width: int, height: int, format: str | Sequence[str] | None, depth: bool, samples: int
    ) -> None:
        super().__init__(context, "render target")
        shape = whole_number("The height of a target", height, 1), whole_number("The width of a target", width, 1)
        names = () if format is None else format if isinstance(format, list | tuple) else (format,)
        formats = tuple(choose("format", name, FORMATS) for name in names)
        samples = choose("samples", samples, {1 << bit: 1 << bit for bit in range(7)})
        if not formats and not depth:
            raise BindError("A target needs a colour format or depth.")
        for name, size in (("Height", shape[0]), ("Width", shape[1])):
            if size > (most := getattr(context.limits, f"maxFramebuffer{name}")):
                raise DeviceError(
                    f"A {name.lower()} of {size:,} is over this device's {most:,} (maxFramebuffer{name})."
                )
        if len(formats) > (most := context.limits.maxColorAttachments):
            raise DeviceError(f"{len(formats)} colour images are more than this device's {most} (maxColorAttachments).")

        def blank(role: Role, format: Format, samples: int) -> ImageView:
            image = ImageView(ImageMemory(context, role, format, shape, samples=samples))
            image.clear()
            return image

        def chain(format: Format) -> list[ImageView]:
            shown = blank("render target", format, 1)
            return [blank("transient", format, samples), shown] if samples > 1 else [shown]

        colors, depths = [chain(format) for format in formats], chain(DEPTH) if depth else []
        self.height, self.width = shape
        self.colors = tuple(Image(images[-1]) for images in colors)
        self.depth = Image(depths[-1]) if depths else None
        self.formats = Formats(formats, DEPTH if depth else None, samples, 1)
        self.render_pass = RenderPass(
            [_attachment(images) for images in colors],
            _attachment(depths),
            (self.width, self.height, 1),
            sys.intern(repr(self.formats)),
            self.formats,
            [image.memory for images in (*colors, depths) for image in images],
        )

    @property
    def images(self) -> list[ImageView]:
        """The colours, and then any depth. The first stands for the target."""
        return [inner_of(image) for image in (*self.colors, self.depth) if image is not None]

    def __str__(self) -> str:
        return f"target, {self.width} x {self.height}, {' + '.join(image.format.name for image in self.images)}"

    def release(self) -> None:
        """Close its images too."""
        del self.render_pass
        for image in self.images:
            image.close()

    def clears(self, clear: Any, clear_depth: Any) -> Clears:
        """The values that a pass starts with."""
        if clear is None:
            return None
        formats = self.formats.colors
        values = (*(_color(format, clear) for format in formats), _depth(clear_depth) if self.depth else None, None)
        if formats and all(format.scalar == "u1" and format.sampled == "f" for format in formats) and max(clear) > 1:
            raise BindError(f"clear takes colours from 0 to 1, not {clear!r}. Divide bytes by 255.")
        return values


def _attachment(images: list[ImageView]) -> list[tuple[int, Subresources, int]]:
    def resolve_mode(format: Format) -> int:
        averages = not format.is_depth and format.sampled == "f"
        return int(vk.VK_RESOLVE_MODE_AVERAGE_BIT if averages else vk.VK_RESOLVE_MODE_SAMPLE_ZERO_BIT)

    return [
        (image.memory.view(image.part, "2d", image.format.aspects).handle, image.part, resolve_mode(image.format))
        for image in images
    ]


def _depth(depth: object) -> bytes:
    value = depth if type(depth) is float else float(as_numbers(depth, "f4", (), "clear_depth"))
    if not 0 <= value <= 1:
        raise BindError(f"clear_depth must be from 0 to 1, not {depth!r}.")
    return struct.pack("f12x", value)


def _color(format: Format, clear: Any) -> bytes:
    if hasattr(clear, "__len__") and len(clear) == 3:
        clear = [*clear, 1]
    if type(clear) in (tuple, list):
        with suppress(struct.error, OverflowError, TypeError):  # the usual case, without numpy
            return struct.pack(_CLEAR_LAYOUTS[format.sampled], *clear)
    scalar = f"{format.sampled}4"
    return as_numbers(clear, scalar, (4,), f"clear, as (r, g, b, a) for format {format.name},").astype(scalar).tobytes()
