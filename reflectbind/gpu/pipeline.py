"""Pipelines, and the typed buffers made from their blocks."""

from collections.abc import Mapping, Sequence

from reflectbind.errors import BindError
from reflectbind.gpu import reload
from reflectbind.gpu.context import Context
from reflectbind.gpu.describe import DeviceResources
from reflectbind.gpu.memory import round_up
from reflectbind.gpu.resource import Resource
from reflectbind.gpu.typed import TypedBuffer, filled_storage
from reflectbind.gpu.variants import FixedState, Version
from reflectbind.layout.bindings import Binding, is_block, label, members_for, summary
from reflectbind.layout.blocks import runtime_array
from reflectbind.layout.names import Key, merged
from reflectbind.layout.packing import Packed, length_of
from reflectbind.layout.program import Program
from reflectbind.layout.values import Array
from reflectbind.shader.model import block_size


class Pipeline(Resource):
    """A graphics or compute program on a device."""

    _noun = "pipeline"
    _instead = "Give its options to gpu.pipeline(), and its values to cmd.bind() and cmd.push()."

    def __init__(self, context: Context, program: Program, state: FixedState, watch: bool) -> None:
        super().__init__(context)
        self._state, self._resources = state, DeviceResources(context)
        self._program = program
        self._version = Version(context, program, state, self._resources)
        self._reloading = reload.State(watch, dict(program._files))
        context.pipelines.add(self)

    @property
    def program(self) -> Program:
        """The program it runs now; a reload replaces it."""
        return self._program

    def buffer(self, name: Key, mapping: Mapping[str, object] | None = None, /, **members: object) -> TypedBuffer:
        """A buffer laid out as the block `name`. Members left out are zero; a runtime array is as long as its value."""
        binding = self._block(name)
        layout = members_for(binding, name)
        if not isinstance(mapping, Mapping | None):
            example = runtime_array(layout) or layout[0]
            shape = ("n",) * (None in example.array) + tuple(filter(None, example.array)) + example.shape
            raise BindError(
                f"{label(binding)} takes its members by name, as in buffer({name!r}, {example.name}=values), "
                f"with values of shape ({', '.join(map(str, shape))})."
            )
        packed = self._version.table.packed(binding, layout, merged("buffer", mapping, members))
        storage = filled_storage(self._context, packed, packed.size)
        storage.name(binding.name)
        return self._adopt(TypedBuffer(storage, 0, packed.size, binding.name or label(binding), layout), binding)

    def buffers(
        self, name: Key, rows: Sequence[Mapping[str, object]] | Mapping[str, object] | Array
    ) -> list[TypedBuffer]:
        """One typed buffer per row, all in one allocation at offsets that the device can bind.

        `rows` is a list of dictionaries, a dictionary of columns or a structured array.
        """
        binding, limits = self._block(name), self._context.limits
        layout, title = members_for(binding, name), binding.name or label(binding)
        if runtime_array(layout):
            raise BindError(f"{label(binding)} ends in a runtime array, so its blocks have no one size; use buffer().")
        size, count = block_size(layout), length_of(rows) if rows is not None else 0
        stride = round_up(size, max(limits.minUniformBufferOffsetAlignment, limits.minStorageBufferOffsetAlignment, 16))
        storage = filled_storage(self._context, Packed(title, layout, rows, (count, stride)), count * stride, count)
        return [self._adopt(TypedBuffer(storage, row * stride, size, title, layout), binding) for row in range(count)]

    def reload(self) -> bool:
        """Load the shaders again. If that fails, print why, keep the last good ones and return False."""
        self._check_open()
        return self in reload.reload(self._context, [self])

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}pipeline {self._program._title}>"

    def _block(self, name: Key) -> Binding:
        self._check_open()
        binding = self._program.bindings[name]
        if not is_block(binding):
            raise BindError(f"{label(binding)} is a {summary(binding)[1]}, not a uniform or storage block.")
        return binding

    def _adopt(self, buffer: TypedBuffer, binding: Binding) -> TypedBuffer:
        self._resources.typed[buffer] = binding
        return buffer

    def _release(self) -> None:
        self._version.needs_rehearsal = True  # so that a recording which has it in use notices
        self._reloading.fallback = None
        del self._version
