"""Textures, storage images and the attachments of a target."""

import io
from typing import Any

import numpy as np

from reflectbind.errors import BindError, choose, whole_number
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources import pixels
from reflectbind.gpu.resources.formats import DEPTH, FORMATS
from reflectbind.gpu.resources.image_memory import ImageMemory
from reflectbind.gpu.resources.resource import Resource
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath


class Image(Resource):
    """Pixels on the device."""

    _instead = "Filtering and wrapping belong to a sampler: bind (texture, gpu.sampler(...))."

    def __init__(self, memory: ImageMemory) -> None:
        super().__init__(memory.context)
        self._memory, self._noun = memory, "render target" if memory.role == "attachment" else memory.role
        self._shape, self._format = (*memory.shape, memory.format.channels), memory.format

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that `read` gives."""
        return self._shape

    @property
    def format(self) -> str:
        """The format's name."""
        return self._format.name

    def read(self) -> Array:
        """The pixels as (height, width, channels), top row first, after any layers. Waits for the GPU."""
        self._check_open()
        return self._memory.read()

    def write(self, source: object) -> None:
        """Replace the pixels from an array or a file. Work recorded earlier still sees the old ones."""
        self._check_open()
        if self._memory.role == "attachment":
            raise BindError("A render target is filled by drawing. For pixels of your own, use gpu.texture().")
        array, _ = pixels.pixels_of(source, self._memory.view_kind, self.format)
        if array.shape != self._shape:
            raise BindError(f"This {self._noun} has shape {self._shape}, but was given {array.shape}.")
        self._memory.write(array)

    def save(self, path: StrPath) -> None:
        """Write an image file, of the type that the extension names."""
        pixels.save(self.read(), self._format, path)

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}{self._noun}, {self.format} {self._shape}>"

    def _repr_png_(self) -> bytes | None:
        file = io.BytesIO()
        try:
            pixels.save(self.read(), self._format, file, "png")
        except BindError:
            return None  # a notebook then shows the repr
        return file.getvalue()

    def _release(self) -> None:
        del self._memory


def image_from(context: Context, role: str, source: object, format: str | None, kind: str, mipmaps: bool) -> Image:
    """An image that holds an array or a file."""
    array, chosen = pixels.pixels_of(source, kind, format)
    memory = ImageMemory(context, role, chosen, array.shape[:-1], kind, mipmaps)
    memory.write(array)
    return Image(memory)


def storage_image(context: Context, source: Any, height: Any, format: str | None, kind: str, layers: Any) -> Image:
    """A storage image: blank if `source` is a width, or else holding it."""
    if not isinstance(source, int | np.integer):
        if height is not None or layers is not None:
            raise BindError("An image takes either a width and a height, or an array or file that has its own size.")
        return image_from(context, "storage image", source, format, kind, mipmaps=False)
    axes = choose("kind", kind, pixels.AXES)
    given = {"width": source, "height": height, axes[0]: layers or (6 if "cube" in kind else None)}
    if axes[0] in ("width", "height"):
        if layers is not None:
            raise BindError("With layers, say kind='array', 'cube' or '3d'.")
        given = {"width": source, "height": height}
    shape = tuple(
        whole_number(f"The {a if a in ('width', 'height') else 'layers'} of an image", given[a], 1) for a in axes
    )
    memory = ImageMemory(context, "storage image", choose("format", format or "rgba8", FORMATS), shape, kind)
    memory.clear()
    return Image(memory)


def is_depth(image: Image) -> bool:
    """Whether a shadow sampler can read it."""
    return image._format is DEPTH
