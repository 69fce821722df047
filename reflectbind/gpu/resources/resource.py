"""What everything made by a Device has in common."""

from typing import Self

from reflectbind.descriptors import slots
from reflectbind.errors import BindError
from reflectbind.gpu.context import Context


class Resource(slots.Resource):
    """Dropping or closing one is safe at any time: its memory goes once the GPU is done with it."""

    _noun = "resource"
    _instead = "Give its options when you make it."

    def __init__(self, context: Context) -> None:
        context.check()
        self._context = context
        self._closed = False

    def close(self) -> None:
        """Give it up now, rather than when the last reference goes. Work already recorded still runs."""
        if not self._closed:
            self._closed = True
            self._release()
            self._changed()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_":  # it would be accepted, and do nothing
            raise AttributeError(f"Cannot set {name!r} on a {self._noun}. {self._instead}")
        object.__setattr__(self, name, value)

    def __reduce__(self) -> str:
        raise BindError(f"A {self._noun} lives on its device and cannot be copied or pickled; .read() its contents.")

    def _release(self) -> None:
        """Drop whatever holds Vulkan objects."""

    def _changed(self) -> None:
        """Make the next draw check it again."""
        self._forget_checks()
        self._context.timeline.closings += 1

    def _check_open(self, context: Context | None = None, use: str = "This") -> None:
        """Refuse if it is closed, or not of this `context`."""
        subject = f"{use} {self._noun}" if use == "This" else f"{use} was given a {self._noun} that"
        if context is not None and context is not self._context:
            raise BindError(f"{subject} belongs to another device.")
        self._context.check()
        if self._closed:
            raise BindError(f"{subject} is closed.")
