"""From any byte on, a part of a block has just the numbers that packing puts there."""

import numpy as np
import pytest
from kit import comp

import reflectbind as rb
from reflectbind.layout.block_parts import BlockPart, number_at
from reflectbind.layout.blocks import sized_for
from reflectbind.layout.packing import pack, unpack
from reflectbind.layout.plan import Plan

MARKS = {"f4": 1.5, "i4": -7, "u4": 9}
BLOCK = """struct Inner { vec3 a; int b[2]; }; struct Outer { uint c; Inner d[2]; mat2x3 e; };
    layout(binding=0, RULES) buffer B { int f; vec3 g[2][2]; Inner h; mat3 i; Outer j[]; }; void main() {}"""


def marked(values):
    if isinstance(values, dict) or values.dtype.names:
        return {name: marked(values[name]) for name in (values if isinstance(values, dict) else values.dtype.names)}
    return np.full(values.shape, MARKS[values.dtype.str[1:]])


@pytest.mark.parametrize("rules", ["std140", "std430, row_major", "scalar"])
def test_every_start(rules):
    members = rb.load(comp(BLOCK.replace("RULES", rules), "scalar_block_layout")).bindings["B"].members
    plan = Plan("B", members)
    words = pack(plan, marked(unpack(members, np.zeros(sized_for(members, 3), "u1")))).view("u4")
    by_word = {np.array(mark, scalar).view("u4").item(): scalar for scalar, mark in MARKS.items()}
    scalars = [by_word.get(word) for word in words.tolist()]
    for start in range(len(scalars)):
        part, expected = BlockPart(plan).sliced(4 * start, 0), scalars[start : start + 24]
        found = [number_at(part.members, 4 * index) for index in range(len(expected))]
        assert [each and each[0].scalar for each in found] == expected
        assert part.scalars(0, 4 * len(expected)) == {np.dtype(scalar) for scalar in expected if scalar}
