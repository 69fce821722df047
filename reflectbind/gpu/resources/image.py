"""The public Image."""

import io

from reflectbind.errors import BindError
from reflectbind.gpu.resources import pixels
from reflectbind.gpu.resources.image_view import ImageView
from reflectbind.gpu.resources.pixels import Pixels
from reflectbind.gpu.resources.resource import Resource
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath


class Image(Resource[ImageView]):
    """Pixels on the device. Made by `gpu.texture` and `gpu.image`; a target's attachments are images too."""

    __slots__ = ()
    _instead = "Filtering and wrapping belong to a sampler: bind (texture, gpu.sampler(...))."

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that `read` gives."""
        return self._inner.shape

    @property
    def format(self) -> str:
        """The format's name."""
        return self._inner.format.name

    def read(self) -> Array:
        """The pixels as (height, width, channels), top row first, after any layers. Waits for the GPU."""
        return self._inner.read()

    def write(self, source: Pixels) -> None:
        """Replace the pixels from an array or a file. Work recorded earlier still sees the old ones."""
        self._inner.write(source)

    def save(self, path: StrPath) -> None:
        """Write an image file, of the type that the extension names."""
        pixels.save(self.read(), self._inner.format, path)

    def _repr_png_(self) -> bytes | None:
        return as_png(self._inner)


def as_png(image: ImageView) -> bytes | None:
    """A picture for a notebook, which shows the repr in place of None."""
    file = io.BytesIO()
    try:
        pixels.save(image.read(), image.format, file, "png")
    except BindError:
        return None
    return file.getvalue()
