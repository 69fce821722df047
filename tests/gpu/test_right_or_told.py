"""Any array, given to any consumer, arrives as it is meant, or is refused, or is warned of. What fits is silent."""

import logging
import random

import numpy as np
import pytest
from kit import comp, probe, vertex_input

import reflectbind as rb

DTYPES = ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
TYPES = {"float": (), "int": (), "uint": (), "vec2": (2,), "vec3": (3,), "ivec3": (3,), "uvec4": (4,), "mat4": (4, 4)}
TYPES |= {"mat2": (2, 2), "mat3": (3, 3)}
FORMATS = {"r8": 255, "rgba8": 255, "rg16": 65535, "rgba16f": 1, "r32f": 1, "rgba32f": 1, "rg32i": 1, "rgba16ui": 1}
ROWS, TRIALS = 5, 40


@pytest.fixture
def judge(caplog):
    """Runs a case, and gives 'right', 'refused' or 'warned'."""

    def judge(action, right, fits):
        caplog.clear()
        try:
            found = action()
        except rb.BindError:
            assert not fits
            return "refused"
        if any(record.name == "reflectbind" and record.levelno == logging.WARNING for record in caplog.records):
            assert not fits
            return "warned"
        assert found == pytest.approx(right, rel=2e-3)
        return "right"

    return judge


def an_array(chance, dtype, shape):
    """Distinct numbers. Each trait is the one given more often than not."""
    dtype = np.dtype(chance.choice([dtype, dtype, chance.choice(DTYPES)])).newbyteorder(chance.choice("<<<>"))
    shape = chance.choice([shape, shape, chance.choice([(2,), (3,), (4,)])])
    array = np.arange(2, 2 + ROWS * int(np.prod(shape))).reshape(ROWS, *shape).astype(dtype)
    return chance.choice([array, np.asfortranarray(array), array.repeat(2, axis=0)[::2]])


def scalar_of(type):
    return {"i": "i4", "u": "u4"}.get(type[0], "f4")


def first_and_last(type, name):
    """Two components, the last being m[0, -1] of a matrix."""
    shape = TYPES[type]
    picks = [[""] * 2, ["[0]", f"[{sum(shape) - 1}]"], ["[0][0]", f"[{sum(shape[:1]) - 1}][0]"]][len(shape)]
    return f"vec4({name}{picks[0]}, {name}{picks[1]}, 0, 0)"


def meant(type, row):
    """What a row says of those two; NaN, which nothing equals, if it is no such value."""
    shape = TYPES[type]
    if not shape or row.ndim != len(shape):
        return [float(row.flat[0])] * 2 + [0, 0] if not shape else [np.nan] * 4
    line = [*row.reshape(-1, row.shape[-1])[0].tolist(), *(0, 0, 0, 1)[row.shape[-1] :]]
    return [line[0], line[shape[-1] - 1], 0, 0]


@pytest.mark.parametrize("seed", range(2))
def test_blocks(gpu, judge, seed):
    chance, verdicts = random.Random(seed), set()
    for _ in range(TRIALS):
        type, rules = chance.choice(list(TYPES)), chance.choice(["std430", "std140", "scalar", "scalar, row_major"])
        array, is_raw = an_array(chance, scalar_of(type), TYPES[type]), chance.random() < 0.7
        declared = f"layout(binding=0, {rules}) readonly buffer B {{ {type} v[]; }};"
        (member,) = rb.load(comp(declared + "void main() {}", "scalar_block_layout")).bindings["B"].members
        fits, row = array.shape[1:] == TYPES[type], array[2]
        if is_raw:
            fits &= array.dtype == scalar_of(type) and member.array_strides[0] == row.nbytes
            fits &= row.ndim < 2 or member.row_major
            if not TYPES[type] and rules != "std140":  # any shape is a list of numbers
                row = array.ravel()[2]
            if len(TYPES[type]) == 2 and row.shape == (np.prod(TYPES[type]),):  # flat, as the shader stores it
                row = row.reshape(TYPES[type], order="C" if member.row_major else "F")

        def action(declared=declared, type=type, array=array, is_raw=is_raw):
            value = gpu.buffer(array) if is_raw else array
            return probe(gpu, declared, first_and_last(type, "v[2]"), "scalar_block_layout", B=value)

        verdicts.add(judge(action, meant(type, row), fits))
    assert verdicts == {"right", "refused", "warned"}


def test_vertex_inputs(gpu, judge):
    chance, verdicts = random.Random(2), set()
    for _ in range(TRIALS):
        type = chance.choice(list(TYPES))
        array, is_raw = an_array(chance, scalar_of(type), TYPES[type]), chance.random() < 0.6
        fits = array.shape[1:] == TYPES[type] and (not is_raw or (array.dtype == scalar_of(type) and array.ndim < 3))
        row = array[-1]
        if scalar_of(type) == "f4" and row.dtype.kind in "iu" and (is_raw or row.dtype == "u1"):  # normalized
            row = row / np.iinfo(row.dtype).max
        if type == "mat2" and row.shape == (4,):
            row = row.reshape(2, 2).T

        def action(type=type, array=array, is_raw=is_raw):
            return vertex_input(gpu, type, gpu.buffer(array) if is_raw else array, first_and_last(type, "a"))

        verdicts.add(judge(action, meant(type, row), fits))
    assert verdicts == {"right", "refused", "warned"}


def test_images(gpu, judge):
    chance, verdicts = random.Random(3), set()
    for _ in range(2 * TRIALS):
        format = chance.choice(list(FORMATS))
        stored = gpu.image(1, 1, format).read()
        array = an_array(chance, stored.dtype, stored.shape[2:])[None]
        prefix = "u" if format.endswith("ui") else "i" if format.endswith("i") else ""
        is_shade = not prefix and array.dtype.kind == "u" and array.itemsize <= 2
        white = np.iinfo(array.dtype).max if is_shade else FORMATS[format]
        right = [*(array[0, -1] / white), *(0, 0, 0, 1)[array.shape[-1] :]]

        def action(prefix=prefix, array=array, format=format):
            declared = f"layout(binding=0) uniform {prefix}sampler2D t;"
            return probe(gpu, declared, f"texelFetch(t, ivec2({ROWS - 1}, 0), 0)", t=gpu.texture(array, format))

        fits = array.dtype.newbyteorder("=") == stored.dtype and array.shape[-1] == stored.shape[-1]
        verdicts.add(judge(action, right, fits))
    assert verdicts == {"right", "refused", "warned"}
