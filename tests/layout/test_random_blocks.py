"""Random blocks, as new buffers, writes, dictionaries and pushes, read member by member by a real shader."""

import random
from dataclasses import dataclass

import numpy as np
import pytest
from kit import comp, dispatch

import reflectbind as rb

# GLSL's scalar -> the prefix of its vectors, and the features it needs
SCALARS = {
    "float": ("", ()),
    "int": ("i", ()),
    "uint": ("u", ()),
    "bool": ("b", ()),
    "double": ("d", ("shaderFloat64",)),
    "int64_t": ("i64", ("shaderInt64",)),
    "uint64_t": ("u64", ("shaderInt64",)),
    "float16_t": ("f16", ("shaderFloat16", "uniformAndStorageBuffer16BitAccess")),
    "int16_t": ("i16", ("shaderInt16", "uniformAndStorageBuffer16BitAccess")),
    "uint8_t": ("u8", ("shaderInt8", "uniformAndStorageBuffer8BitAccess")),
}


@dataclass
class Member:
    name: str
    type: str
    array: tuple
    scalar: str = ""
    shape: tuple = ()
    members: tuple = ()


class Generator:
    def __init__(self, seed, features):
        self.rng, self.structs = random.Random(seed), []
        self.scalars = [name for name, (_, needs) in SCALARS.items() if set(needs) <= features]

    def member(self, name, depth):
        rng = self.rng
        array = tuple(rng.randint(1, 3) for _ in range(rng.choice((0, 0, 1, 1, 2) if depth == 0 else (0, 0, 1))))
        if depth < 2 and rng.random() < 0.25:
            members = tuple(self.member(f"m{n}", depth + 1) for n in range(rng.randint(1, 3)))
            self.structs.append(f"struct S{len(self.structs)} {{ {' '.join(map(declare, members))} }};")
            return Member(name, f"S{len(self.structs) - 1}", array, members=members)
        if rng.random() < 0.35:
            rows, columns = rng.randint(2, 4), rng.randint(2, 4)
            scalar = rng.choice([s for s in self.scalars if s in ("float", "double")] + ["float"])
            return Member(name, f"{SCALARS[scalar][0]}mat{columns}x{rows}", array, scalar, (rows, columns))
        scalar, size = rng.choice(self.scalars), rng.randint(1, 4)
        return Member(
            name, f"{SCALARS[scalar][0]}vec{size}" if size > 1 else scalar, array, scalar, (size,) * (size > 1)
        )

    def value(self, member, array=None):
        array = member.array if array is None else array
        if not member.members:
            low, high = (0, 1) if member.scalar == "bool" else (0, 200) if member.scalar[0] == "u" else (-99, 99)
            shape = array + member.shape
            values = np.reshape([self.rng.randint(low, high) for _ in range(np.prod(shape, dtype=int))], shape)
            values = values / 4 if "float" in member.scalar or member.scalar == "double" else values
            return self.rng.choice((values, values.tolist(), np.array(values, order="F")))
        if array:
            return [self.value(member, array[1:]) for _ in range(array[0])]
        return {inner.name: self.value(inner) for inner in member.members}


def declare(member, runtime=False):
    lengths = ["" if runtime and axis == 0 else length for axis, length in enumerate(member.array)]
    return f"{member.type} {member.name}{''.join(f'[{length}]' for length in lengths)};"


def leaves(member, path, value):
    """(GLSL expression, the number it should give) for every component."""
    for index in np.ndindex(member.array):
        element, here = value, path + "".join(f"[{i}]" for i in index)
        for i in index:
            element = element[i]
        for inner in member.members:
            yield from leaves(inner, f"{here}.{inner.name}", element[inner.name])
        for component in np.ndindex(member.shape) if member.scalar else ():
            yield here + "".join(f"[{i}]" for i in reversed(component)), float(np.asarray(element)[component])


@pytest.mark.parametrize("layout", ["std140", "std430", "scalar"])
def test_random_blocks(gpu, layout, long):
    for seed in range(60 if long else 8):
        generator = Generator(f"{layout} {seed}", gpu.features)
        rng = generator.rng
        members = [generator.member(f"m{n}", 0) for n in range(rng.randint(2, 6))]
        kind = rng.choice(("uniform", "readonly buffer"))
        runtime = kind != "uniform" and members[-1].array
        lines = [
            rng.choice(("", "layout(row_major) ")) + declare(member, runtime and member is members[-1])
            for member in members
        ]
        values = {member.name: generator.value(member) for member in members}
        wanted = [leaf for member in members for leaf in leaves(member, member.name, values[member.name])]
        reads = "\n".join(f"seen[{n}] = float(b.{path});" for n, (path, _) in enumerate(wanted))
        source = f"""{" ".join(generator.structs)} layout(binding=0, {layout}) {kind} B {{ {" ".join(lines)} }} b;
            layout(binding=1) writeonly buffer Seen {{ float seen[]; }}; void main() {{ {reads} }}"""
        pipeline = gpu.pipeline(comp(source, "scalar_block_layout", "shader_explicit_arithmetic_types"))

        buffer, seen = pipeline.buffer("b", values), gpu.buffer(np.zeros(len(wanted), "f4"))
        written = pipeline.buffer("b", {members[-1].name: generator.value(members[-1])})
        dispatch(gpu, pipeline, b=written, Seen=seen)  # so that the writes find it in use
        for name in rng.sample(sorted(values), len(values)):
            written.write({name: values[name]})
        for bound in (buffer, written, values, buffer.read()):
            seen.write(np.full(len(wanted), np.nan, "f4"))
            dispatch(gpu, pipeline, b=bound, Seen=seen)
            assert seen.read().tolist() == [number for _, number in wanted], source
        back = buffer.read()
        assert [leaf for member in members for leaf in leaves(member, member.name, back[member.name])] == wanted


@pytest.mark.parametrize("layout", ["std430", "scalar"])
def test_random_push_blocks(gpu, layout, long):
    small_types = {"storagePushConstant16", "storagePushConstant8"} <= gpu.features
    features, tried = gpu.features if small_types else gpu.features - {"shaderFloat16", "shaderInt16", "shaderInt8"}, 0
    for seed in range(300 if long else 40):
        generator = Generator(f"push {layout} {seed}", features)
        members = [generator.member(f"m{n}", 0) for n in range(generator.rng.randint(1, 3))]
        values = {member.name: generator.value(member) for member in members}
        wanted = [leaf for member in members for leaf in leaves(member, member.name, values[member.name])]
        if len(wanted) > 24:
            continue
        reads = "\n".join(f"seen[{n}] = float(b.{path});" for n, (path, _) in enumerate(wanted))
        source = f"""{" ".join(generator.structs)}
            layout(push_constant, {layout}) uniform B {{ {" ".join(map(declare, members))} }} b;
            layout(binding=1) writeonly buffer Seen {{ float seen[]; }}; void main() {{ {reads} }}"""
        program = rb.load(comp(source, "scalar_block_layout", "shader_explicit_arithmetic_types"))
        if program.push_constants[0].size <= 128:
            seen, tried = gpu.buffer(np.full(len(wanted), np.nan, "f4")), tried + 1
            dispatch(gpu, gpu.pipeline(program), push=values, Seen=seen)
            assert seen.read().tolist() == [number for _, number in wanted], source
    assert tried >= 8
