"""The public Window."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from reflectbind.gpu.commands.commands import Commands
from reflectbind.gpu.resources import image_files, image_io
from reflectbind.gpu.resources.resource import Resource
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath

if TYPE_CHECKING:  # importing it loads GLFW, which only a real window needs
    from reflectbind.gpu.window.surface import Surface  # noqa: F401


class Window(Resource["Surface"]):
    """Made by `gpu.window`. Draw to it with `for cmd in window.frames():` and `cmd.render(window)`."""

    __slots__ = ()

    @property
    def width(self) -> int:
        """Of the current frame, in pixels."""
        return self._inner.canvas.width

    @property
    def height(self) -> int:
        """Of the current frame, in pixels."""
        return self._inner.canvas.height

    @property
    def time(self) -> float:
        """Seconds from the first frame to this one."""
        return self._inner.time

    @property
    def dt(self) -> float:
        """Seconds from the previous frame to this one."""
        return self._inner.dt

    @property
    def keys(self) -> frozenset[str]:
        """The keys and buttons held down, such as 'w', 'space', 'left_shift' and 'mouse_left'."""
        return frozenset(self._inner.input.held)

    @property
    def pressed(self) -> frozenset[str]:
        """The keys and buttons that went down since the previous frame."""
        return frozenset(self._inner.input.pressed)

    @property
    def mouse(self) -> tuple[float, float]:
        """The pointer's (x, y) in pixels, from the top left."""
        return self._inner.mouse

    @property
    def scroll(self) -> float:
        """How far the wheel turned since the previous frame."""
        return self._inner.input.scroll

    @property
    def handle(self) -> Any:
        """The GLFW window, for the `glfw` package's other calls."""
        self._inner.check_open()
        return self._inner.handle

    def frames(self) -> Iterator[Commands]:
        """One recording per frame, until the window is closed. A frame left by `break` is discarded."""
        return self._inner.frames()

    def read(self) -> Array:
        """What has been drawn so far, as for a target."""
        self._inner.check_open()
        return image_io.read(self._inner.canvas.images[0])

    def save(self, path: StrPath) -> None:
        """Write what has been drawn so far to an image file. It is opaque, as on the screen."""
        pixels = self.read()
        pixels[..., 3:] = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        image_files.save(pixels, self._inner.canvas.images[0].format, path)

    def close(self) -> None:
        """Close the window, which ends `frames`."""
        self._inner.close()
