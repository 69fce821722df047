"""The writes that need no conversion must behave as all the others do."""

import gc

import numpy as np
import pytest
from kit import comp, refused

BLOCK = comp("layout(binding=0) buffer B { vec2 a; int b; mat2 c; float rest[]; }; void main() { b = 1; }")
NODE = comp(
    """layout(buffer_reference) buffer Next { uint value; };
    layout(binding=0) buffer Node { Next next; }; void main() { next.value = 1; }""",
    "buffer_reference",
)


def contents(buffer):
    return {name: np.asarray(value).tolist() for name, value in buffer.read().items()}


def test_members_by_keyword_and_by_dictionary(gpu):
    buffer = gpu.pipeline(BLOCK).buffer("B", b=7, rest=[1, 2])
    buffer.write(a=(1, 2), c=np.float32([[1, 2], [3, 4]]))
    assert contents(buffer) == {"a": [1, 2], "b": 7, "c": [[1, 2], [3, 4]], "rest": [1, 2]}
    buffer.write({"b": 8}, rest=[3, 4])
    buffer.write(None, a=(5, 6))
    buffer.write()
    assert contents(buffer) == {"a": [5, 6], "b": 8, "c": [[1, 2], [3, 4]], "rest": [3, 4]}
    with pytest.raises(TypeError, match="at most one dictionary"):
        buffer.write({}, {})


@pytest.mark.parametrize("wrong", [{"b": 2**31}, {"b": 0.5}, {"c": (1, 2)}, {"d": 1}, {"rest": []}])
def test_a_refused_member_leaves_the_others_unwritten(gpu, wrong):
    buffer = gpu.pipeline(BLOCK).buffer("B", a=(1, 2), rest=[3])
    before = contents(buffer)
    with refused(*wrong):
        buffer.write(a=(8, 9), **wrong)
    buffer.write(b=0)
    assert contents(buffer) == before


def test_a_raw_buffer_takes_its_own_shape_in_any_memory_order(gpu):
    array = np.arange(6, dtype="f4").reshape(2, 3)
    buffer = gpu.buffer(np.zeros_like(array))
    for given in (array, np.asfortranarray(array + 1), array[::-1]):
        buffer.write(given)
        assert buffer.read().tolist() == given.tolist()
    with refused("do not fit"):
        buffer.write(array, 4)
    buffer.close()
    with refused("closed"):
        buffer.write(array)


def test_the_collector_sees_no_plain_buffer(gpu):
    pipeline = gpu.pipeline(BLOCK)
    gc.collect()
    before = len(gc.get_objects())
    buffers = [pipeline.buffer("B") for _ in range(1000)]
    assert len(gc.get_objects()) - before < len(buffers) // 2


def test_buffers_that_point_to_each_other_are_freed(gpu):
    pipeline, before = gpu.pipeline(NODE), gpu.stats()["buffers"]
    first = pipeline.buffer("Node")
    first.write(next=pipeline.buffer("Node", next=first.address).address)
    gc.collect()
    gpu.wait()
    assert gpu.stats()["buffers"] == before + 2
    del first
    gc.collect()
    gpu.wait()
    assert gpu.stats()["buffers"] == before
