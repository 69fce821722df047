"""HLSL and Slang on the device: their names are the author's, and their matrices mathematical."""

import numpy as np
import pytest
from kit import dispatch, glslc, refused, solid

import reflectbind as rb

M = np.arange(12.0).reshape(3, 4)
V = np.array([1.0, 10, 100, 1000])
KERNEL = """
struct Light { float3 place; float weights[2]; float3x4 turn; };
[[vk::binding(0)]] cbuffer Given { float weights[3]; %s float3x4 m; Light lights[2]; float4 v; };
[[vk::binding(1)]] RWStructuredBuffer<float4> points;
[[vk::binding(2)]] StructuredBuffer<Light> more;
[[vk::binding(3)]] Texture2D spare;
[[vk::push_constant]] cbuffer Push { float3x4 pushed; };
[numthreads(1, 1, 1)] void main() {
    points[0].xyz = mul(m, v) + weights[2];
    points[1].xyz = mul(lights[1].turn, v) + lights[1].weights[1];
    points[2].xyz = mul(more[1].turn, v);
    points[3].xyz = mul(pushed, v);
}"""
LIGHTS = [{}, {"turn": 2 * M, "weights": (0, 7)}]
EXPECTED = [(M @ V + 5).tolist(), (2 * M @ V + 7).tolist(), (2 * M @ V).tolist(), (3 * M @ V).tolist()]


def slang(text, stage=None):
    return rb.Source(text, stage, "slang")


@pytest.mark.parametrize("major", ["row_major", "column_major"])
@pytest.mark.parametrize("route", ["a.hlsl", "a.slang", "slang.spv", "glslang.spv"])
def test_names_and_matrices(gpu, write, caplog, route, major):
    code = KERNEL % major
    if route == "slang.spv":
        code = rb.load(slang(code)).spirv("compute")
    elif route == "glslang.spv":
        code = glslc(rb.Source(code, "compute"), "-x", "hlsl")
    pipeline, points = gpu.pipeline(write(route, code)), np.zeros((4, 4))
    given = {"weights": [0, 0, 5], "m": M, "lights": LIGHTS, "v": V}
    spare = {} if route.endswith(".spv") else {"spare": gpu.image(1, 1)}  # compilers drop what is unused
    pipeline.run(1, Given=given, points=points, more=LIGHTS, pushed=3 * M, **spare)
    assert points[:, :3].tolist() == EXPECTED
    read = pipeline.buffer("Given", given).read()
    assert (read["weights"].tolist(), read["m"].tolist()) == ([0, 0, 5], M.tolist())
    matrix = pipeline.program.to_dict()["bindings"][0]["members"][1]
    assert (matrix["type"], matrix["row_major"]) == ("mat3x4", major == "column_major")  # as in SPIR-V
    assert not caplog.messages


def test_the_compilers_spellings_still_work(gpu):
    pipeline = gpu.pipeline(slang(KERNEL % ""))
    lights = [{}, {"turn": 2 * M, "weights": {"data": (0, 7)}}]
    given = {"weights": {"data": [0, 0, 5]}, "m": M, "lights": {"data": lights}, "v": V}
    points, more = (
        pipeline.buffer("points", {"__member0": np.ones((4, 4))}),
        pipeline.buffer("more", {"__member0": lights}),
    )
    written = pipeline.buffer("Given")
    written.write(given)
    for value in (given, written, pipeline.buffers("Given", [given])[0]):
        points.write({"__member0": np.zeros((4, 4))})
        dispatch(gpu, pipeline, push={"pushed": 3 * M}, Given=value, points=points, more=more)
        assert points.read()["__member0"][:, :3].tolist() == EXPECTED
    assert written.read()["weights"]["data"].tolist() == [0, 0, 5]
    assert list(points.read()) == ["points"]


DRAWING = """
struct Material { float4 tint; Texture2D albedo; SamplerState filter; }
struct Shift { float4 by; }
ParameterBlock<Material> material;
ConstantBuffer<Shift> shift;
StructuredBuffer<Shift> shifts;
uniform float gain;
uniform float bias;
struct Vertex { float2 pos; float3x4 turn; };
struct Varying { float4 place : SV_Position; nointerpolation float3 turned; };
[shader("vertex")] Varying vertexMain(Vertex input, uniform float scale) {
    return {float4(input.pos, 0, 1), scale * mul(input.turn, float4(1, 10, 100, 1000))};
}
[shader("fragment")] float4 fragmentMain(Varying varying, uniform float alpha) : SV_Target {
    float4 color = material.tint * material.albedo.Sample(material.filter, 0.5) * float4(varying.turned, alpha);
    return gain * color + bias + shift.by + shifts[0].by;
}"""


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("prefix", ["", "input."])
def test_one_file_with_loose_uniforms_and_a_parameter_block(gpu, caplog, prefix, optimize):
    pipeline, target = gpu.pipeline(slang(DRAWING), optimize=optimize), gpu.target(2, 2, "rgba32f")
    mesh = gpu.mesh({f"{prefix}pos": [(-1, -1), (3, -1), (-1, 3)], f"{prefix}turn": [M] * 3})
    material = {"tint": (1, 1, 2, 1), "albedo": gpu.texture(np.ones((1, 1, 4))), "filter": gpu.sampler("nearest")}
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        cmd.bind(material=material, gain=2, shift={"by": (0, 0, 0, 100)}, shifts=[{"by": (1, 0, 0, 0)}])
        cmd.bind(bias=0.5)
        cmd.push(scale=3, alpha=4)
        cmd.draw(mesh)
        with refused("no member 'tnit'"):
            cmd.bind(material={"tnit": 1})
    assert solid(target.read()) == tuple(2 * np.append(3 * M @ V * (1, 1, 2), 4) + 0.5 + (1, 0, 0, 100))
    assert [variable.name for variable in pipeline.program.inputs] == ["pos", "turn"]
    assert not caplog.messages


def test_a_matrix_attribute_of_glslangs_hlsl(gpu, write):
    vertex = """struct Out { float4 place : SV_Position; [[vk::location(0)]] nointerpolation float3 tint : T; };
        Out main([[vk::location(0)]] float2 pos : P, [[vk::location(1)]] float4x4 turn : M) {
            Out o; o.place = float4(pos, 0, 1); o.tint = mul(turn, float4(1, 10, 100, 1000)).xyz; return o; }"""
    fragment = "float4 main([[vk::location(0)]] nointerpolation float3 t : T) : SV_Target { return float4(t, 1); }"
    code = glslc(rb.Source(vertex, "vertex"), "-x", "hlsl")
    pipeline = gpu.pipeline(write("a.spv", code), write("a.frag.hlsl", fragment))
    turns, target = np.float32([[*M, (0, 0, 0, 0)]] * 3), gpu.target(2, 2, "rgba32f")
    for turn in (turns, gpu.buffer(turns)):
        with gpu.record() as cmd, cmd.render(target):
            cmd.use(pipeline)
            cmd.draw(gpu.mesh({"pos": [(-1, -1), (3, -1), (-1, 3)], "turn": turn}))
        assert solid(target.read()) == (*(M @ V), 1)


def test_an_edit_to_an_import_is_reloaded(gpu, write):
    write("lib/my-numbers.slang", "public static const int N = 1;")
    text = "import lib.my_numbers; RWStructuredBuffer<int> n; [numthreads(1, 1, 1)] void main() { n[0] = N; }"
    pipeline, n = gpu.pipeline(write("a.slang", text), watch=True), np.zeros(1, "i4")
    write("lib/my-numbers.slang", "public static const int N = 22;")
    assert pipeline.reload()
    pipeline.run(1, n=n)
    assert n[0] == 22


def test_a_narrower_input(gpu):
    corner = "vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0, 1)"
    vertex = f"layout(location=0) out vec4 t; void main() {{ t = vec4(1, 2, 3, 4); gl_Position = {corner}; }}"
    fragment = "layout(location=0) in vec2 t; layout(location=0) out vec4 c; void main() { c = t.xyxy; }"
    stages = [rb.Source(f"#version 450\n{text}", stage) for text, stage in ((vertex, "vert"), (fragment, "frag"))]
    with refused("vulkan1.3", error=rb.LayoutError):
        rb.load(*stages)
    target = gpu.target(1, 1, "rgba16f")
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(gpu.pipeline(*stages, target="vulkan1.3"))
        cmd.draw(3)
    assert solid(target.read()) == (1, 2, 1, 2)


def test_hlsl_vertex_ids_are_vulkans(gpu):
    text = """struct Out { float4 place : SV_Position; nointerpolation float instance : I; };
        [shader("vertex")] Out v(uint id : SV_VertexID, uint instance : SV_InstanceID) {
            Out o; o.place = float4(id / 2 * 4.0 - 1, id % 2 * 4.0 - 1, 0, 1); o.instance = instance; return o; }
        [shader("pixel")] float4 p(Out given) : SV_Target { return given.instance; }"""
    target = gpu.target(1, 1, "r32f")
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(gpu.pipeline(rb.Source(text, language="hlsl")))
        cmd.draw(3, first_instance=5)
    assert target.read().item() == 5


@pytest.mark.parametrize("name", ["tint", "__member0", "tint.__member0"])
def test_a_push_block_of_one_value_has_both_names(gpu, name):
    code = """[[vk::push_constant]] ConstantBuffer<float2> tint; RWStructuredBuffer<float> sums;
        [numthreads(1, 1, 1)] void main() { sums[0] = tint.x + 10 * tint.y; }"""
    sums = np.zeros(1)
    gpu.pipeline(slang(code)).run(1, {name: (1, 2)}, sums=sums)
    assert sums[0] == 21


def test_loose_uniforms_and_parameter_blocks_as_columns(gpu):
    pipeline, target = gpu.pipeline(slang(DRAWING), blend="add"), gpu.target(1, 1, "rgba32f", depth=False)
    mesh = gpu.mesh({"pos": [(-1, -1), (3, -1), (-1, 3)], "turn": [M] * 3})
    textures = [gpu.texture(np.full((1, 1, 4), value)) for value in (1.0, 0.5)]
    materials = [{"tint": (1, 1, 1, 1), "albedo": texture} for texture in textures]
    with gpu.record() as cmd, cmd.render(target, (0, 0, 0, 0)):
        cmd.use(pipeline)
        cmd.bind(material={"filter": gpu.sampler("nearest")}, shift={}, shifts=[{}], bias=0.25)
        cmd.push(scale=1, alpha=1)
        with refused("same resources"):
            cmd.draw_each(mesh, material=[materials[0], {"tint": (1, 1, 1, 1)}])
        with refused("differ in length"):
            cmd.draw_each(mesh, material=materials, gain=[1, 2, 3])
        cmd.draw_each(mesh, material=materials, gain=[3, 4])
    assert solid(target.read()) == tuple((3 * 1.0 + 4 * 0.5) * np.append(M @ V, 1) + 2 * 0.25)


def test_a_column_that_is_a_parameter_block_and_a_push_member(gpu):
    code = """struct Look { float4 tint; Texture2D albedo; }; ParameterBlock<Look> look;
        struct Push { float look; }; [[vk::push_constant]] ConstantBuffer<Push> push;
        [shader("vertex")] float4 corner() : SV_Position { return look.tint * push.look + look.albedo.Load(0); }"""
    with gpu.record() as cmd, cmd.render(gpu.target(1, 1, None)), refused("both a resource and a push constant"):
        cmd.use(gpu.pipeline(slang(code)))
        cmd.draw_each(3, look=[1, 2])
