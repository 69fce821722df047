"""Pipelines, and the typed buffers made from their blocks."""

from collections.abc import Callable, Mapping, Sequence

from reflectbind.errors import BindError
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines.describe import DeviceResources
from reflectbind.gpu.pipelines.variants import FixedState, Version
from reflectbind.gpu.reload import reload
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.typed import TypedBuffer, aligned_blocks, one_block
from reflectbind.layout.bindings import Binding
from reflectbind.layout.names import Key
from reflectbind.layout.program import LinkedProgram
from reflectbind.layout.values import Array
from reflectbind.program import Program


class Pipeline(Resource):
    """A graphics or compute program on a device."""

    _noun = "pipeline"
    _instead = "Give its options to gpu.pipeline(), and its values to cmd.bind() and cmd.push()."

    def __init__(self, context: Context, program: LinkedProgram, state: FixedState, watch: bool) -> None:
        super().__init__(context)
        self._state, self._resources = state, DeviceResources(context)
        self._program = program
        self._version = Version(context, program, state, self._resources)
        self._reloading = reload.State(watch, dict(program.files), program)
        context.pipelines.add(self)

    @property
    def program(self) -> Program:
        """The program it runs now; a reload replaces it."""
        return Program(self._program)

    def buffer(self, name: Key, mapping: Mapping[str, object] | None = None, /, **members: object) -> TypedBuffer:
        """A buffer laid out as the block `name`. Members left out are zero; a runtime array is as long as its value."""
        (buffer,) = self._make(name, lambda binding: [one_block(self._context, binding, name, mapping, members)])
        return buffer

    def buffers(
        self, name: Key, rows: Sequence[Mapping[str, object]] | Mapping[str, object] | Array
    ) -> list[TypedBuffer]:
        """One typed buffer per row, all in one allocation at offsets that the device can bind.

        `rows` is a list of dictionaries, a dictionary of columns or a structured array.
        """
        return self._make(name, lambda binding: aligned_blocks(self._context, binding, name, rows))

    def reload(self) -> bool:
        """Load the shaders again. If that fails, print why, keep the last good ones and return False."""
        self._check_open()
        return self in reload.reload(self._context, [self])

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}pipeline {self._program.title}>"

    def _make(self, name: Key, make: Callable[[Binding], list[TypedBuffer]]) -> list[TypedBuffer]:
        self._check_open()
        try:
            buffers = make(binding := self._program.bindings[name])
        except BindError:
            original = self._reloading.original  # after a reload, the script still gives what that one took
            if original is self._program or name not in original.bindings:
                raise
            buffers = make(binding := original.bindings[name])
            for buffer in buffers:
                reload.follow(buffer, binding, self._program)
        self._resources.typed.update(dict.fromkeys(buffers, binding))
        return buffers

    def _release(self) -> None:
        self._version.needs_rehearsal = True  # so that a recording which has it in use notices
        self._reloading.fallback = None
        del self._version
