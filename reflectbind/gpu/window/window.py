"""A GLFW window. Frames are drawn to an ordinary target, and copied to the swapchain."""

import ctypes
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import glfw

from reflectbind.errors import BindError, DeviceError, whole_number
from reflectbind.gpu.commands.commands import Commands, Recorded
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.window.input import Input
from reflectbind.gpu.window.swapchain import Swapchain
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import address, ffi

_MINIMISED_WAIT = 0.1


class Window(Resource):
    """Draw with `for cmd in window.frames():` and `cmd.render(window)`."""

    _noun = "window"

    def __init__(
        self, context: Context, no_mesh: Mesh, size: tuple[int, int], title: str, vsync: bool, target: dict[str, Any]
    ) -> None:
        super().__init__(context)
        width, height = (whole_number("A window's width and height", each, 1) for each in size)
        self._no_mesh, self._target_options = no_mesh, target
        self._canvas = Target(context, width, height, **target)
        if not self._canvas.colors or self._canvas._formats[0].sampled != "f":
            raise BindError(f"A window cannot show format {target['format']!r}.")
        self._frame: Commands | None = None
        self._time = self._dt = 0.0
        self._handle: Any = None
        self._surface: Any = None
        self._swapchain: Swapchain | None = None
        context.before_close.append(self._destroy)
        try:
            self._open(width, height, str(title), vsync)
        except BaseException:
            self._destroy()
            raise

    def _open(self, width: int, height: int, title: str, vsync: bool) -> None:
        context = self._context
        with _as_device_error():
            glfw.init()
            needed = glfw.get_required_instance_extensions()
            glfw.window_hint(glfw.CLIENT_API, glfw.NO_API)
            self._handle = glfw.create_window(width, height, title, None, None)
            context.features.require("A window", "VK_KHR_swapchain")
            if missing := set(needed) - set(context.instance.extensions):
                raise DeviceError(f"A window needs {', '.join(missing)}. Draw offscreen with gpu.target() instead.")
            surface = ctypes.c_void_p()
            instance = ctypes.c_void_p(address(context.instance.handle))
            if result := glfw.create_window_surface(instance, self._handle, None, ctypes.byref(surface)):
                raise VulkanError("glfwCreateWindowSurface", result)
        self._surface = ffi.cast("VkSurfaceKHR", surface.value)
        self._input = Input(self._handle)
        self._swapchain = Swapchain(context, self._surface, vsync, self._canvas.colors[0].format.endswith("_srgb"))

    @property
    def width(self) -> int:
        """Of the current frame, in pixels."""
        return self._canvas.width

    @property
    def height(self) -> int:
        """Of the current frame, in pixels."""
        return self._canvas.height

    @property
    def time(self) -> float:
        """Seconds from the first frame to this one."""
        return self._time

    @property
    def dt(self) -> float:
        """Seconds from the previous frame to this one."""
        return self._dt

    @property
    def keys(self) -> frozenset[str]:
        """The keys and buttons held down, such as 'w', 'space', 'left_shift' and 'mouse_left'."""
        return frozenset(self._input.held)

    @property
    def pressed(self) -> frozenset[str]:
        """The keys and buttons that went down since the previous frame."""
        return frozenset(self._input.pressed)

    @property
    def mouse(self) -> tuple[float, float]:
        """The pointer's (x, y) in pixels, from the top left."""
        self._check_open()
        (x, y), (width, height) = glfw.get_cursor_pos(self._handle), glfw.get_window_size(self._handle)
        return x * self.width / max(width, 1), y * self.height / max(height, 1)

    @property
    def scroll(self) -> float:
        """How far the wheel turned since the previous frame."""
        return self._input.scroll

    @property
    def handle(self) -> Any:
        """The GLFW window, for the `glfw` package's other calls."""
        self._check_open()
        return self._handle

    def frames(self) -> Iterator[Commands]:
        """One recording per frame, until the window is closed. A frame left by `break` is discarded."""
        self._check_open()
        previous: float | None = None
        while self._next_size():
            now = time.perf_counter()
            self._dt, previous = now - (previous or now), now
            self._time += self._dt
            with Recorded(self._context, self._no_mesh) as commands:
                self._frame = commands
                try:
                    yield commands
                finally:
                    self._frame = None
                if self._swapchain and self._context.recording:
                    self._context.recording.end_pass()
                    self._swapchain.present(self._context.recording, self._canvas.colors[0]._memory)
            self._input.next_frame()

    def read(self) -> Array:
        """What has been drawn so far, as for a target."""
        self._check_open()
        return self._canvas.read()

    def save(self, path: StrPath) -> None:
        """Write what has been drawn so far to an image file."""
        self._check_open()
        self._canvas.save(path)

    def close(self) -> None:
        """Close the window, which ends `frames`."""
        if not self._context.closed:
            self._context.check_thread()
        super().close()

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}window, {self.width} x {self.height}>"

    def _canvas_for(self, commands: Commands) -> Target:
        if commands is not self._frame:
            raise BindError("A window is drawn with the cmd from `for cmd in window.frames():`, not from gpu.record().")
        return self._canvas

    def _next_size(self) -> bool:
        """Handle events, and wait while minimised. False once the window is closed."""
        while self._handle is not None:
            self._context.check()
            glfw.poll_events()
            if glfw.window_should_close(self._handle):
                self.close()
                break
            size = glfw.get_framebuffer_size(self._handle)
            if 0 not in size and not glfw.get_window_attrib(self._handle, glfw.ICONIFIED):
                if size != (self.width, self.height):
                    self._canvas = Target(self._context, size[0], size[1], **self._target_options)
                return True
            glfw.wait_events_timeout(_MINIMISED_WAIT)
        return False

    def _release(self) -> None:
        if self._handle is not None:
            with suppress(VulkanError):
                self._context.call.vkDeviceWaitIdle(self._context.objects.device)
            self._destroy()
        self._canvas.close()

    def _destroy(self) -> None:
        instance = self._context.instance
        self._context.before_close.remove(self._destroy)
        if self._swapchain:
            self._swapchain.destroy()
        if self._surface:
            instance.call.vkDestroySurfaceKHR(instance.handle, self._surface, None)
        if self._handle:
            glfw.destroy_window(self._handle)
        self._handle = self._surface = self._swapchain = None


@contextmanager
def _as_device_error() -> Iterator[None]:
    reporting, glfw.ERROR_REPORTING = glfw.ERROR_REPORTING, "raise"
    try:
        yield
    except glfw.GLFWError as error:
        reason = re.sub(r"^\(\d+\) b?['\"](.*)['\"]$", r"\1", str(error))  # the package wraps it as (code) b'...'
        raise DeviceError(
            f"Cannot open a window: {reason}. With no display, draw offscreen with gpu.target()."
        ) from None
    finally:
        glfw.ERROR_REPORTING = reporting
