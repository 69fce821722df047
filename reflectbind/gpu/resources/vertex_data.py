"""The inside of a mesh: vertex data by name, laid out for a shader's inputs when it is first drawn with them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reflectbind.descriptors.slots import inner_of
from reflectbind.errors import BindError, columns, did_you_mean
from reflectbind.gpu.resources import raw
from reflectbind.gpu.resources.buffer import BaseBuffer
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.context import Context, DeviceChild
from reflectbind.gpu.resources.geometry import Geometry
from reflectbind.gpu.resources.streams import Stream, from_arrays, from_buffer
from reflectbind.layout.values import Array, as_numbers
from reflectbind.layout.vertex import attributes_of
from reflectbind.shader.model import Variable
from reflectbind.vulkan.loader import vk

_UNLIMITED = 2**32 - 1
_INDEX_TYPES = {2: vk.VK_INDEX_TYPE_UINT16, 4: vk.VK_INDEX_TYPE_UINT32}


class _Source(NamedTuple):
    data: Array | BufferRange
    per_instance: bool


class VertexData(DeviceChild):
    """Vertex attributes, and perhaps indices and per-instance attributes."""

    def __init__(
        self, context: Context, attributes: object, indices: object = None, per_instance: object = None
    ) -> None:
        super().__init__(context, "mesh")
        self._sources = {key: _Source(data, False) for key, data in self._named(attributes).items()}
        for key, data in self._named({} if per_instance is None else per_instance).items():
            if key in self._sources:
                raise BindError(f"{key!r} is given both per vertex and per instance.")
            self._sources[key] = _Source(data, True)
        self._highest_index, self.index_width = -1, 0
        self._indices = None if indices is None else self._index_buffer(indices)
        self._streams: dict[tuple[Variable, ...], list[Stream]] = {}
        for per in (False, True):
            self._common_length(self._array_lengths(per), per)

    def __str__(self) -> str:
        indices = [] if self._indices is None else ["indices"]
        return f"mesh: {', '.join([*map(str, self._sources), *indices]) or 'no attributes'}"

    def release(self) -> None:
        """Let go of the buffers."""
        self._sources, self._streams, self._indices = {}, {}, None

    def _named(self, given: Any) -> dict[str | int, Array | BufferRange]:
        if isinstance(given, np.ndarray) and given.dtype.names:
            given = {name: given[name] for name in given.dtype.names}
        if not isinstance(given, Mapping):
            raise BindError(
                "A mesh takes a dictionary of attributes by input name or location, such as {'position': xyz}, "
                f"or a structured array, not {type(given).__name__}."
            )
        named: dict[str | int, Array | BufferRange] = {}
        for key, data in given.items():
            if isinstance(data, BaseBuffer):
                named[key] = self._buffer(data, repr(key))
                continue
            try:
                named[key] = np.array(data, ndmin=1)
            except ValueError:
                raise BindError(f"The rows of attribute {key!r} differ in length.") from None
        return named

    def _buffer(self, given: BaseBuffer, use: str) -> BufferRange:
        buffer = inner_of(given)
        buffer.check_open(self.context, use)
        buffer.used_by(self)
        return buffer

    def _index_buffer(self, indices: Any) -> BufferRange:
        if isinstance(indices, BaseBuffer):
            buffer = self._buffer(indices, "indices")
            if buffer.row is None or buffer.row.base not in ("u2", "u4", "i4"):
                raise BindError("A buffer of indices must be made from an array of uint16 or uint32.")
            if not buffer.size:
                raise BindError("The buffer of indices is empty.")
            return buffer
        try:
            shape = np.shape(indices)
        except ValueError:
            raise BindError("The rows of indices differ in length.") from None
        array = as_numbers(indices, "u4", shape, "indices")
        if not array.size or not array.ndim:
            raise BindError("indices takes an array with at least one index in it.")
        self._highest_index = int(array.max())
        self.index_width = shape[-1] if len(shape) > 1 and shape[-1] > 1 else 0
        return raw.make(self.context, array.astype("u2" if self._highest_index < 0xFFFF else "u4"))

    def _array_lengths(self, per_instance: bool) -> dict[str | int, int]:
        sources = ((key, data) for key, (data, per) in self._sources.items() if per == per_instance)
        return {key: len(data) for key, data in sources if isinstance(data, np.ndarray)}

    def _common_length(self, lengths: Mapping[Any, int], per_instance: bool) -> int | None:
        if len(set(lengths.values())) > 1:
            listed = columns((repr(key), f"{length:,}") for key, length in lengths.items())
            raise BindError(f"The {'per-instance ' * per_instance}attributes of a mesh differ in length:{listed}")
        length = next(iter(lengths.values()), None)
        if not per_instance and length is not None and self._highest_index >= length:
            raise BindError(f"Index {self._highest_index:,} is out of range for {length:,} vertices.")
        return length

    def geometry(self, title: str, inputs: tuple[Variable, ...]) -> Geometry:
        """What the core needs to draw this with these inputs."""
        for key, source in self._sources.items():
            if isinstance(source.data, BufferRange) and key in _keys(inputs):
                source.data.check_open(self.context, f"Attribute {key!r}")
        if self._indices is not None:
            self._indices.check_open(self.context, "indices")
        streams = self._streams.get(inputs) or self._lay_out(title, inputs)
        if not any(isinstance(source.data, BufferRange) for source in self._sources.values()):
            self._streams[inputs] = streams  # a reload may repack a typed buffer; arrays stay as they are

        counts = [
            self._common_length({s.names: s.count for s in streams if s.stride and s.per_instance == per}, per)
            for per in (False, True)
        ]
        arrays = iter(self._array_lengths(per_instance=False).values())
        geometry = Geometry(
            _vertex_input(self.context, streams),
            [(stream.buffer.storage, stream.buffer.start + stream.offset) for stream in streams],
            next(arrays, -1) if counts[0] is None else counts[0],
            _UNLIMITED if counts[1] is None else counts[1],
        )
        if (indices := self._indices) and indices.row is not None:
            step = indices.row.base.itemsize
            geometry.index(
                indices.storage, indices.start, _INDEX_TYPES[step], indices.size // step, self._highest_index
            )
        return geometry

    def _lay_out(self, title: str, inputs: tuple[Variable, ...]) -> list[Stream]:
        streams: list[Stream] = []
        arrays: tuple[list[tuple[Variable, Array]], ...] = [], []
        for variable in inputs:
            source = self._sources.get(variable.name) or self._sources.get(variable.location)
            if source is None and variable.used:
                self._missing(title, variable, inputs)
            elif source is None:  # Vulkan wants an attribute even so
                zeros = raw.make(self.context, 32 * math.prod(variable.shape[1:] + variable.array))
                streams.append(Stream(variable.name, zeros, 0, 0, 0, False, tuple(attributes_of(variable, 0))))
            elif isinstance(source.data, BufferRange):
                streams.append(from_buffer(variable, source.data, source.per_instance))
            else:
                arrays[source.per_instance].append((variable, source.data))
        return [from_arrays(self.context, pairs, bool(per)) for per, pairs in enumerate(arrays) if pairs] + streams

    def _missing(self, title: str, variable: Variable, inputs: Sequence[Variable]) -> None:
        has = f"the mesh has only {', '.join(map(repr, self._sources))}" if self._sources else "the draw has no mesh"
        hint = did_you_mean(variable.name, set(self._sources) - _keys(inputs)).replace(
            "Did you mean", "Is it misspelt as"
        )
        listed = columns((v.name, f"location {v.location}", v.type) for v in inputs)
        raise BindError(
            f"{title} reads the vertex input {variable.name or variable.location!r}, but {has}.{hint}{listed}"
        )


def _keys(inputs: Sequence[Variable]) -> set[str | int]:
    return {key for variable in inputs for key in (variable.name, variable.location)}


class VertexInput:
    """A VkPipelineVertexInputStateCreateInfo. Equal ones are one object, so pipelines can be found by it."""

    def __init__(self, info: dict[str, Any]) -> None:
        self.info = info


def _vertex_input(context: Context, streams: Sequence[Stream]) -> VertexInput:
    key = tuple((stream.stride, stream.per_instance, stream.attributes) for stream in streams)
    if key not in context.vertex_inputs:
        context.vertex_inputs[key] = VertexInput(_vertex_input_info(context, streams))
    found: VertexInput = context.vertex_inputs[key]
    return found


def _vertex_input_info(context: Context, streams: Sequence[Stream]) -> dict[str, Any]:
    bindings, attributes = [], []
    for index, stream in enumerate(streams):
        if stream.stride > (most := context.limits.maxVertexInputBindingStride):
            raise BindError(
                f"{stream.names} has a stride of {stream.stride}, over {most} (maxVertexInputBindingStride)."
            )
        rate = vk.VK_VERTEX_INPUT_RATE_INSTANCE if stream.per_instance else vk.VK_VERTEX_INPUT_RATE_VERTEX
        bindings.append({"binding": index, "stride": stream.stride, "inputRate": rate})
        for location, name, offset in stream.attributes:
            format = getattr(vk, f"VK_FORMAT_{name}")
            if not context.device.format_features(format).bufferFeatures & vk.VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT:
                raise BindError(f"This device cannot read vertex format {name}, which location {location} needs.")
            attributes.append({"location": location, "binding": index, "format": format, "offset": offset})
    return {
        "vertexBindingDescriptionCount": len(bindings),
        "pVertexBindingDescriptions": bindings,
        "vertexAttributeDescriptionCount": len(attributes),
        "pVertexAttributeDescriptions": attributes,
    }
