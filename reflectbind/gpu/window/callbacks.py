"""Keeping our GLFW callbacks, which any other library can replace."""

import ctypes
from collections.abc import Callable
from typing import Any

import glfw
from glfw import library


class Callback:
    """One callback of a window. Whatever replaces it is taken on as a listener, and called after it."""

    def __init__(self, window: Any, event: str, function: Callable[..., None]) -> None:
        """`event` is as in glfw.set_<event>_callback."""
        self._window, self._function = window, function
        self._listener: Any = None
        self._busy = False
        getattr(glfw, f"set_{event}_callback")(window, self._call)  # for libraries that pass events on to the last one
        # The package's own setter knows nothing of callbacks that were set from C.
        self._set = getattr(library.glfw, f"glfwSet{event.title().replace('_', '')}Callback")
        self._pointer = self._set.restype(self._call)
        self._set(window, self._pointer)

    def take_back(self) -> None:
        """Call this before each poll."""
        current = self._set(self._window, self._pointer)
        if ctypes.cast(current, ctypes.c_void_p).value != ctypes.cast(self._pointer, ctypes.c_void_p).value:
            self._listener = current or None

    def _call(self, window: Any, *arguments: object) -> None:
        if not self._busy:  # the listener may pass the event back
            try:
                self._busy = True
                self._function(*arguments)
                if self._listener:
                    self._listener(window, *arguments)
            finally:
                self._busy = False
