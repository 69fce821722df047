"""Vertex data by name. It is laid out for a shader's inputs when it is first drawn with them."""

import math
import struct
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reflectbind.errors import BindError, columns, did_you_mean
from reflectbind.gpu.commands.recorder import Geometry
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.buffer import BaseBuffer, Buffer, raw_buffer
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.streams import Stream, from_arrays, from_buffer
from reflectbind.layout.values import Array, as_numbers
from reflectbind.layout.vertex import attributes_of
from reflectbind.shader.model import Variable
from reflectbind.vulkan.loader import address, vk

_UNLIMITED = 2**32 - 1
_INDEX_TYPES = {2: vk.VK_INDEX_TYPE_UINT16, 4: vk.VK_INDEX_TYPE_UINT32}


class _Source(NamedTuple):
    data: Array | BaseBuffer
    per_instance: bool


class Mesh(Resource):
    """Vertex attributes, and perhaps indices and per-instance attributes."""

    _noun = "mesh"

    def __init__(
        self, context: Context, attributes: object, indices: object = None, per_instance: object = None
    ) -> None:
        super().__init__(context)
        self._sources = {key: _Source(data, False) for key, data in self._named(attributes).items()}
        for key, data in self._named({} if per_instance is None else per_instance).items():
            if key in self._sources:
                raise BindError(f"{key!r} is given both per vertex and per instance.")
            self._sources[key] = _Source(data, True)
        self._highest_index, self._index_width = -1, 0
        self._indices = None if indices is None else self._index_buffer(indices)
        self._streams: dict[tuple[Variable, ...], list[Stream]] = {}
        for per in (False, True):
            self._common_length(self._array_lengths(per), per)

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}mesh: {', '.join(map(str, self._sources))}>"

    def _release(self) -> None:
        self._sources, self._streams, self._indices = {}, {}, None

    def _named(self, given: Any) -> dict[str | int, Array | BaseBuffer]:
        if isinstance(given, np.ndarray) and given.dtype.names:
            given = {name: given[name] for name in given.dtype.names}
        if not isinstance(given, Mapping):
            raise BindError(
                "A mesh takes a dictionary of attributes by input name or location, such as {'position': xyz}, "
                f"or a structured array, not {type(given).__name__}."
            )
        named: dict[str | int, Array | BaseBuffer] = {}
        for key, data in given.items():
            if isinstance(data, BaseBuffer):
                data._check_open(self._context, repr(key))
                data._meshes.add(self)
            try:
                named[key] = data if isinstance(data, BaseBuffer) else np.array(data, ndmin=1)
            except ValueError:
                raise BindError(f"The rows of attribute {key!r} differ in length.") from None
        return named

    def _index_buffer(self, indices: Any) -> Buffer:
        if isinstance(indices, BaseBuffer):
            indices._check_open(self._context, "indices")
            if not isinstance(indices, Buffer) or indices._row is None or indices._row.base not in ("u2", "u4", "i4"):
                raise BindError("A buffer of indices must be made from an array of uint16 or uint32.")
            if not indices.size:
                raise BindError("The buffer of indices is empty.")
            indices._meshes.add(self)
            return indices
        try:
            shape = np.shape(indices)
        except ValueError:
            raise BindError("The rows of indices differ in length.") from None
        array = as_numbers(indices, "u4", shape, "indices")
        if not array.size or not array.ndim:
            raise BindError("indices takes an array with at least one index in it.")
        self._highest_index = int(array.max())
        self._index_width = shape[-1] if len(shape) > 1 and shape[-1] > 1 else 0
        return raw_buffer(self._context, array.astype("u2" if self._highest_index < 0xFFFF else "u4"))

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

    def _geometry(self, title: str, inputs: tuple[Variable, ...]) -> Geometry:
        """What the core needs to draw this with these inputs."""
        for key, source in self._sources.items():
            if isinstance(source.data, BaseBuffer) and key in _keys(inputs):
                source.data._check_open(self._context, f"Attribute {key!r}")
        if self._indices is not None:
            self._indices._check_open(self._context, "indices")
        streams = self._streams.get(inputs) or self._lay_out(title, inputs)
        if not any(isinstance(source.data, BaseBuffer) for source in self._sources.values()):
            self._streams[inputs] = streams  # a reload may repack a typed buffer; arrays stay as they are

        counts = [
            self._common_length({s.names: s.count for s in streams if s.stride and s.per_instance == per}, per)
            for per in (False, True)
        ]
        arrays = iter(self._array_lengths(per_instance=False).values())
        buffers = [stream.buffer for stream in streams]
        geometry = Geometry(
            _vertex_input(self._context, streams),
            struct.pack(f"{len(buffers)}Q", *(address(buffer._storage.handle) for buffer in buffers)),
            struct.pack(f"{len(buffers)}Q", *(buffer._offset for buffer in buffers)),
            tuple(buffer._storage.usage for buffer in (*buffers, *filter(None, [self._indices]))),
            next(arrays, -1) if counts[0] is None else counts[0],
            _UNLIMITED if counts[1] is None else counts[1],
            buffers,
        )
        if (indices := self._indices) and indices._row is not None:
            step = indices._row.base.itemsize
            geometry.index(address(indices._storage.handle), indices._offset, _INDEX_TYPES[step], indices.size // step)
        return geometry

    def _lay_out(self, title: str, inputs: tuple[Variable, ...]) -> list[Stream]:
        streams: list[Stream] = []
        arrays: tuple[list[tuple[Variable, Array]], ...] = [], []
        for variable in inputs:
            source = self._sources.get(variable.name) or self._sources.get(variable.location)
            if source is None and variable.used:
                self._missing(title, variable, inputs)
            elif source is None:  # Vulkan wants an attribute even so
                zeros = raw_buffer(self._context, 32 * math.prod(variable.shape[1:] + variable.array))
                streams.append(Stream(variable.name, zeros, 0, 0, False, tuple(attributes_of(variable, 0))))
            elif isinstance(source.data, BaseBuffer):
                streams.append(from_buffer(variable, source.data, source.per_instance))
            else:
                arrays[source.per_instance].append((variable, source.data))
        return [from_arrays(self._context, pairs, bool(per)) for per, pairs in enumerate(arrays) if pairs] + streams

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


def _vertex_input(context: Context, streams: Sequence[Stream]) -> tuple[str, dict[str, Any]]:
    """A VkPipelineVertexInputStateCreateInfo, and a key that equal ones share."""
    bindings, attributes = [], []
    for index, stream in enumerate(streams):
        if stream.stride > (most := context.limits.maxVertexInputBindingStride):
            raise BindError(
                f"{stream.names} has a stride of {stream.stride}, over {most} (maxVertexInputBindingStride)."
            )
        bindings.append({"binding": index, "stride": stream.stride, "inputRate": int(stream.per_instance)})
        for location, name, offset in stream.attributes:
            format = getattr(vk, f"VK_FORMAT_{name}")
            if not context.format_features(format).bufferFeatures & vk.VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT:
                raise BindError(f"This device cannot read vertex format {name}, which location {location} needs.")
            attributes.append({"location": location, "binding": index, "format": format, "offset": offset})
    info = {
        "vertexBindingDescriptionCount": len(bindings),
        "pVertexBindingDescriptions": bindings,
        "vertexAttributeDescriptionCount": len(attributes),
        "pVertexAttributeDescriptions": attributes,
    }
    return sys.intern(repr(info)), info
