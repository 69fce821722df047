"""The keyboard and mouse of a GLFW window."""

from typing import Any

import glfw

_KEYS = {
    value: name[4:].lower() for name, value in vars(glfw).items() if name.startswith("KEY_") and name != "KEY_LAST"
}
_BUTTONS = {glfw.MOUSE_BUTTON_LEFT: "mouse_left", glfw.MOUSE_BUTTON_RIGHT: "mouse_right"}
_BUTTONS[glfw.MOUSE_BUTTON_MIDDLE] = "mouse_middle"


class Input:
    """What is held now, and what happened since the last frame."""

    def __init__(self, window: Any) -> None:
        self.held: set[str] = set()
        self.pressed: set[str] = set()
        self.scroll = 0.0
        glfw.set_key_callback(window, lambda _, key, code, action, modifiers: self._note(_KEYS.get(key), action))
        glfw.set_mouse_button_callback(window, lambda _, key, action, modifiers: self._note(_BUTTONS.get(key), action))
        glfw.set_scroll_callback(window, self._scrolled)

    def next_frame(self) -> None:
        """Forget what the script has now seen."""
        self.pressed.clear()
        self.scroll = 0.0

    def _note(self, name: str | None, action: int) -> None:
        if name and action == glfw.PRESS:
            self.held.add(name)
            self.pressed.add(name)
        elif name and action == glfw.RELEASE:
            self.held.discard(name)

    def _scrolled(self, window: object, across: float, up: float) -> None:
        self.scroll += up
