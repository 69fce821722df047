"""What a vertex shader reads, for each way of giving an attribute."""

import struct

import numpy as np
import pytest
from kit import refused, vertex_input

import reflectbind as rb

INTERLEAVED = b"".join(struct.pack("3f2H4b", n, 2, 3, 65535, 13107, 127, -127, 0, n) for n in (0, 1))


@pytest.mark.parametrize(
    ("type", "options", "expected"),
    [
        ("vec4", {"format": "rgb32f", "stride": 20}, [1, 2, 3, 1]),
        ("vec4", {"format": "rg16", "offset": 12, "stride": 20}, [1, 0.2, 0, 1]),
        ("vec4", {"format": "rgba8_snorm", "offset": 16, "stride": 20}, [1, -1, 0, 1 / 127]),
        ("ivec4", {"format": "rgba8i", "offset": 16, "stride": 20}, [127, -127, 0, 1]),
        ("float", {"offset": 8, "stride": 20}, [3] * 4),
    ],
)
def test_an_attribute_is_read_as_it_says(gpu, type, options, expected):
    for data in (INTERLEAVED, gpu.buffer(INTERLEAVED), np.frombuffer(INTERLEAVED, "u1")):
        if "format" in options or not isinstance(data, np.ndarray):
            assert vertex_input(gpu, type, rb.Attribute(data, **options)) == pytest.approx(expected, abs=1e-4)


def test_an_attribute_follows_its_array(gpu):
    rows = np.float32([[0, 0, 0, 0], [1, 2, 3, 4]])
    assert vertex_input(gpu, "vec4", rb.Attribute(rows, offset=8)) == [3, 4, 0, 1]
    assert vertex_input(gpu, "vec4", rb.Attribute(np.int16([[32767, -32767]]))) == [1, -1, 0, 1]
    assert vertex_input(gpu, "mat2", rb.Attribute(rows, "rg32f"), "vec4(a[0], a[1])") == [1, 2, 3, 4]
    for attribute, words in [
        (lambda: rb.Attribute(rows, "rgb32"), "Did you mean"),
        (lambda: rb.Attribute(rows, stride=0), "stride"),
        (lambda: rb.Attribute(rows, "rgba32ui"), "reads as 32-bit uint"),
        (lambda: rb.Attribute(rows, "rgba32f", offset=20), "ends before"),
        (lambda: rb.Attribute(rows, "r32f", offset=2), "not aligned"),
        (lambda: rb.Attribute(rows.astype("f8")), "Say format="),
        (lambda: rb.Attribute([1, 2]), "bytes or a numpy array"),
    ]:
        with refused(words):
            vertex_input(gpu, "vec4", attribute())


@pytest.mark.parametrize("in_place", [False, True], ids=["array", "buffer"])
@pytest.mark.parametrize(
    ("type", "shown", "data", "expected"),
    [
        ("vec4", "a", np.float32([[1, 2, 3]]), [1, 2, 3, 1]),
        ("vec4", "a", np.float16([[1, 2]]), [1, 2, 0, 1]),
        ("vec2", "vec4(a, 7, 7)", np.float32([[1, 2, 3]]), [1, 2, 7, 7]),
        ("vec3", "vec4(a, 7)", np.uint8([[255, 0, 51, 9]]), [1, 0, 0.2, 7]),
        ("uvec4", "vec4(a)", np.uint8([[255, 3]]), [255, 3, 0, 1]),
        ("int", "vec4(a)", np.int16([[-5, 3]]), [-5] * 4),
    ],
)
def test_rows_of_another_width_or_type(gpu, in_place, type, shown, data, expected):
    assert vertex_input(gpu, type, gpu.buffer(data) if in_place else data, shown) == pytest.approx(expected)


def test_nothing_to_draw(gpu):
    nothing, one = np.zeros((0, 4), "f4"), np.ones((1, 4), "f4")
    for data, indices in [
        (nothing, None),
        (gpu.buffer(nothing), None),
        (gpu.buffer(one).slice(16), None),
        (rb.Attribute(nothing), None),
        ([], []),
        (one, np.zeros((0, 3), "u2")),
        (one, gpu.buffer(np.zeros(0, "u4"))),
    ]:
        assert vertex_input(gpu, "vec4", data, indices=indices) == [-9] * 4
