"""Vertex inputs as Vulkan attributes, packed one after another."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from reflectbind.layout.blocks import round_up
from reflectbind.shader.members import column_count, locations_per_column
from reflectbind.shader.model import Variable

_SUFFIXES = {"f": "SFLOAT", "i": "SINT", "u": "UINT", "b": "UINT"}


class Attribute(NamedTuple):
    """One location; a matrix or an array has one for each column."""

    location: int
    format: str  # the VkFormat without its prefix
    offset: int


class VertexLayout(NamedTuple):
    """Interleaved vertices."""

    attributes: tuple[Attribute, ...]
    offsets: tuple[int, ...]  # of each variable
    stride: int


def vertex_format(scalar: str, components: int, suffix: str | None = None) -> str:
    """The name of the VkFormat with so many components of this type."""
    bits = 8 * int(scalar[1])
    return "".join(f"{channel}{bits}" for channel in "RGBA"[:components]) + f"_{suffix or _SUFFIXES[scalar[0]]}"


def attributes_of(variable: Variable, offset: int, column_stride: int | None = None) -> list[Attribute]:
    """The attributes of a variable whose data starts at `offset`."""
    rows, step = math.prod(variable.shape[:1]), int(variable.scalar[1])
    format = vertex_format(variable.scalar, variable.component + rows)
    return [
        Attribute(
            variable.location + column * locations_per_column(variable),
            format,
            offset - variable.component * step + column * (column_stride or rows * step),
        )
        for column in range(column_count(variable))
    ]


def packed(inputs: Sequence[Variable]) -> VertexLayout:
    """The inputs in location order, with no more padding than their alignment needs."""
    attributes: dict[int, Attribute] = {}
    offsets, end, alignment = [], 0, 1
    for variable in inputs:
        step = int(variable.scalar[1])
        shared = attributes.get(variable.location)  # layout(component = ...) puts several in one location
        start = (shared.offset if shared else round_up(end, step)) + variable.component * step
        attributes |= {attribute.location: attribute for attribute in attributes_of(variable, start)}
        offsets.append(start)
        end = max(end, start + step * math.prod(variable.shape) * math.prod(variable.array))
        alignment = max(alignment, step)
    return VertexLayout(tuple(attributes.values()), tuple(offsets), round_up(end, alignment))
