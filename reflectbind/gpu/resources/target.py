"""Offscreen attachments."""

from collections.abc import Sequence

from reflectbind.errors import BindError, DeviceError, choose, whole_number
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.formats import DEPTH, FORMATS, Format
from reflectbind.gpu.resources.image import Image
from reflectbind.gpu.resources.image_memory import ImageMemory
from reflectbind.gpu.resources.render_pass import RenderPass
from reflectbind.gpu.resources.resource import Resource
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath


class Target(Resource):
    """What `cmd.render` draws to. Read, saved or bound, it stands for its first colour image, or else its depth."""

    _noun = "render target"

    def __init__(
        self, context: Context, width: int, height: int, format: str | Sequence[str] | None, depth: bool, samples: int
    ) -> None:
        super().__init__(context)
        shape = whole_number("The height of a target", height, 1), whole_number("The width of a target", width, 1)
        names = () if format is None else format if isinstance(format, list | tuple) else (format,)
        formats = [choose("format", name, FORMATS) for name in names]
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

        def attachment(format: Format, samples: int) -> ImageMemory:
            memory = ImageMemory(context, "attachment", format, shape, samples=samples)
            memory.clear()
            return memory

        self._shape, self._formats, self._has_depth = shape, tuple(formats), bool(depth)
        formats += [DEPTH] * bool(depth)
        resolved = [attachment(format, 1) for format in formats]
        self._images = [Image(memory) for memory in resolved]
        self._pass = RenderPass(resolved, [attachment(format, samples) for format in formats if samples > 1], samples)

    @property
    def width(self) -> int:
        """In pixels."""
        return self._shape[1]

    @property
    def height(self) -> int:
        """In pixels."""
        return self._shape[0]

    @property
    def colors(self) -> tuple[Image, ...]:
        """The colour images, by output location, to bind or read."""
        return tuple(self._images[: len(self._formats)])

    @property
    def depth(self) -> Image | None:
        """The depth image, to bind or read."""
        return self._images[-1] if self._has_depth else None

    def read(self) -> Array:
        """The pixels as (height, width, channels), top row first. Waits for the GPU."""
        return self._images[0].read()

    def save(self, path: StrPath) -> None:
        """Write an image file, of the type that the extension names."""
        self._images[0].save(path)

    def __repr__(self) -> str:
        formats = " + ".join(image.format for image in self._images)
        return f"<{'closed ' * self._closed}target, {self.width} x {self.height}, {formats}>"

    def _repr_png_(self) -> bytes | None:
        return self._images[0]._repr_png_()

    def _release(self) -> None:
        del self._pass
        for image in self._images:
            image.close()
