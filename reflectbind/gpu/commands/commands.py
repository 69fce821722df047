"""The public Commands: `cmd`."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from reflectbind.descriptors.slots import inner_of
from reflectbind.descriptors.view import Bindings
from reflectbind.errors import BindError, whole_number
from reflectbind.gpu.commands import columns as column_draws
from reflectbind.gpu.commands.bundle import BundleRecorder, replay
from reflectbind.gpu.commands.front import DrawCalls, PassBlock
from reflectbind.gpu.commands.recorder import Recorder
from reflectbind.gpu.resources.buffer import BaseBuffer, Buffer, TypedBuffer
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.screen import Screen
from reflectbind.gpu.resources.target import Target
from reflectbind.layout.names import merged
from reflectbind.signatures import shows_signature


class Commands(DrawCalls):
    """Records draws and dispatches. What is bound and pushed lasts, by name, until the recording ends.

    `gpu.record()`, `gpu.bundle()` and `window.frames()` give one.
    """

    __slots__ = ("__weakref__",)
    _state: Recorder

    @shows_signature
    def render(
        self, target: Target | Resource[Screen], clear: ArrayLike | None = (0, 0, 0, 1), clear_depth: float = 1.0
    ) -> AbstractContextManager[Self, None]:
        """A `with` block that draws to a target or a window. With `clear=None`, colour and depth are kept."""
        return PassBlock(self, target, (clear, clear_depth))

    def draw_each(self, what: Mesh | int, mapping: Mapping[Any, Any] | None = None, /, **columns: Any) -> None:
        """One draw per row. A column is a push member (an array) or a binding (a sequence of resources)."""
        column_draws.draw_each(self, self._state, what, merged("draw_each", mapping, columns))

    def draw_indirect(self, arguments: Buffer | TypedBuffer, mesh: Mesh | None = None, count: int = 1) -> None:
        """`count` draws from a buffer of VkDrawIndirectCommand, or the indexed form if the mesh has indices."""
        count = whole_number("count", count, 0, self._state.timeline.device.limits.maxDrawIndirectCount)
        if not isinstance(mesh, Mesh | None):
            raise BindError(f"draw_indirect takes a mesh or None after the buffer, not {type(mesh).__name__}.")
        self._state.draw_indirect(_arguments(arguments, "draw_indirect"), mesh, count)

    def dispatch_indirect(self, arguments: Buffer | TypedBuffer) -> None:
        """Dispatch the three workgroup counts, as uint32, at the start of a buffer."""
        self._state.dispatch_indirect(_arguments(arguments, "dispatch_indirect"))

    def replay(self, bundle: "Commands") -> None:
        """Make a bundle's calls. It starts with nothing bound, and leaves the state as it was."""
        recorded = bundle._state if isinstance(bundle, Commands) else None
        if not isinstance(recorded, BundleRecorder):
            raise BindError(f"replay takes what `with gpu.bundle() as bundle:` gives, not {bundle!r}.")
        if not recorded.finished:
            raise BindError("This bundle is not finished: its `with` block is still open, or was left by an exception.")
        if recorded.timeline is not self._state.timeline:
            raise BindError("replay was given a bundle that belongs to another device.")
        replay(self._state, recorded)

    def __repr__(self) -> str:
        return f"<Commands, {self._state}>"


# The public face of a Recorder
commands_for: Callable[[Recorder], Commands] = partial(Commands, mapping_type=Bindings)


def _arguments(buffer: object, call: str) -> BufferRange:
    if not isinstance(buffer, BaseBuffer):
        raise BindError(f"{call} takes a buffer of arguments first, not {type(buffer).__name__}.")
    return inner_of(buffer)
