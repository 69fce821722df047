"""Each kind of thing that one stage can declare."""

import dataclasses
import struct

import pytest
from kit import MODEL, assemble, comp, frag, glsl, glslc, python, refused, vert

import reflectbind as rb
from reflectbind.layout.bindings import declarations_of
from reflectbind.shader.model import STAGES

SSBO = "layout(binding=0) buffer Data { uint count; float sum; float v[]; } data;"
TWO_ENTRY_POINTS = """
OpCapability Shader
OpMemoryModel Logical GLSL450
OpEntryPoint GLCompute %first "first"
OpEntryPoint GLCompute %second "second"
OpExecutionMode %first LocalSize 2 1 1
OpExecutionMode %second LocalSize 3 1 1
OpName %a "a"
OpName %b "b"
OpName %idle "idle"
OpDecorate %group Binding 0
%group = OpDecorationGroup
OpGroupDecorate %group %a %b
OpDecorate %idle Binding 4
OpDecorate %Block Block
OpMemberDecorate %Block 0 Offset 0
%void = OpTypeVoid
%signature = OpTypeFunction %void
%float = OpTypeFloat 32
%Block = OpTypeStruct %float
%uniform = OpTypePointer Uniform %Block
%storage = OpTypePointer StorageBuffer %Block
%a = OpVariable %uniform Uniform
%b = OpVariable %storage StorageBuffer
%idle = OpVariable %uniform Uniform
%first = OpFunction %void None %signature
%1 = OpLabel
%2 = OpLoad %Block %a
OpReturn
OpFunctionEnd
%second = OpFunction %void None %signature
%3 = OpLabel
%4 = OpLoad %Block %b
OpReturn
OpFunctionEnd
"""


def test_reflection_imports_no_vulkan():
    code = f"import sys, rich, reflectbind as rb; rich.print(rb.load({str(MODEL[0])!r}));"
    done = python("-c", code + "print({'vulkan', 'glfw', 'numpy'} & set(sys.modules))")
    assert "Push constants" in done.stdout
    assert done.stdout.endswith("set()\n")


def test_a_program_is_immutable():
    program = rb.load(*MODEL)
    with pytest.raises(dataclasses.FrozenInstanceError):
        program.stages = ()
    with pytest.raises(TypeError):
        program.bindings["camera"] = None


@pytest.mark.parametrize("stage", STAGES)
def test_every_stage(stage, write):
    prelude = {
        "tessellation_control": "layout(vertices=3) out;",
        "tessellation_evaluation": "layout(triangles) in;",
        "geometry": "layout(points) in; layout(points, max_vertices=1) out;",
        "mesh": "layout(triangles, max_vertices=3, max_primitives=1) out;",
    }
    body = prelude.get(stage, "") + SSBO + "void main() { data.count = 1; }"
    program = rb.load(
        write(f"a.{STAGES[stage][0]}", glsl(body, "mesh_shader" if stage in ("task", "mesh") else "ray_tracing"))
    )
    assert program.stages == program.bindings["data"].stages == (stage,)


@pytest.mark.parametrize("version", ["1.0", "1.1", "1.2", "1.3", "1.4", "1.5", "1.6"])
def test_every_spirv_version_and_both_storage_buffer_encodings(version, write):
    source = comp("layout(local_size_x=4, local_size_y_id=1) in;" + SSBO + "void main() { data.count = 1; }")
    code = glslc(source, "--target-env=vulkan1.3", f"--target-spv=spv{version}")
    program = rb.load(write("a.spv", code), constants={1: 5})
    assert (program.bindings["data"].type, program.workgroup_size) == ("storage_buffer", (4, 5, 1))


def test_stripped_and_byte_swapped_modules(write):
    code = glslc(comp(SSBO + "void main() { data.count = 1; }"), "-O")
    words = struct.unpack(f"<{len(code) // 4}I", code)
    program = rb.load(write("swapped.bin", struct.pack(f">{len(words)}I", *words)))
    assert list(program.bindings) == [(0, 0)]
    assert [member.name for member in program.bindings[0, 0].members] == ["_m0", "_m1", "_m2"]
    assert program.spirv("compute") == code


def test_entry_points_are_chosen_and_own_what_they_use(write):
    path = write("two.spv", assemble(TWO_ENTRY_POINTS))
    with refused("first", "second", "entry_point", error=rb.LayoutError):
        rb.load(path)
    with refused("Did you mean 'second'", error=rb.LayoutError):
        rb.load(path, entry_point="secnd")
    first, second = (rb.load(path, entry_point=name) for name in ("first", "second"))
    assert (list(first.bindings), first.workgroup_size) == (["a", "idle"], (2, 1, 1))
    assert (list(second.bindings), second.bindings["b"].type) == (["b", "idle"], "storage_buffer")


def test_only_a_first_member_may_lack_its_offset(write):
    text = TWO_ENTRY_POINTS.replace("OpMemberDecorate %Block 0 Offset 0", "")
    assert rb.load(write("a.spv", assemble(text)), entry_point="first").bindings["a"].size == 4
    with refused("'_m1' lacks an offset", error=rb.ReflectError):
        rb.load(write("a.spv", assemble(text.replace("Struct %float", "Struct %float %float"))), entry_point="first")


@pytest.mark.parametrize("type", ["%float", "%array"])
def test_a_block_that_is_no_struct(type, write):
    array = "%uint = OpTypeInt 32 0\n%two = OpConstant %uint 2\n%array = OpTypeArray %float %two\n"
    text = TWO_ENTRY_POINTS.replace(
        "%storage = OpTypePointer StorageBuffer %Block", f"{array}%storage = OpTypePointer StorageBuffer {type}"
    )
    with refused("not a struct", error=rb.ReflectError):
        rb.load(write("a.spv", assemble(text)), entry_point="second")


def test_a_matrix_without_any_decoration(write):
    types = "%vec2 = OpTypeVector %float 2\n%mat2 = OpTypeMatrix %vec2 2\n%Block = OpTypeStruct %mat2"
    text = TWO_ENTRY_POINTS.replace("OpMemberDecorate %Block 0 Offset 0", "").replace(
        "%Block = OpTypeStruct %float", types
    )
    with refused("lacks a stride", error=rb.ReflectError):
        rb.load(write("a.spv", assemble(text)), entry_point="first")


def test_an_atomic_counter(write):
    text = TWO_ENTRY_POINTS.replace("StorageBuffer", "AtomicCounter").replace("%Block Block", "%Block BufferBlock")
    with refused("atomic counter", error=rb.ReflectError):
        rb.load(write("a.spv", assemble(text)), entry_point="second")


def test_descriptor_arrays():
    body = """layout(binding=0) uniform Camera { mat4 view; } camera[5];
        layout(binding=1) uniform sampler2D grid[2][3]; void main() {}"""
    assert [binding.count for binding in rb.load(comp(body)).bindings.values()] == [5, 6]


def test_acceleration_structure():
    source = comp("layout(binding=2) uniform accelerationStructureEXT world; void main() {}", "ray_query")
    assert rb.load(source).bindings["world"].type == "acceleration_structure"


def test_a_texture_and_a_sampler_at_one_binding_are_combined():
    body = "layout(binding=1) uniform sampler state; layout(binding=1) uniform texture2D albedo; void main() {}"
    (binding,) = rb.load(comp(body)).bindings.values()
    assert (binding.type, binding.names) == ("combined_image_sampler", ("albedo", "state"))


def test_hlsl_packs_into_the_padding_after_an_array(write):
    source = rb.Source("cbuffer C { float a[2]; float b; }; float4 main() : SV_Target { return a[1] + b; }", "fragment")
    (binding,) = rb.load(write("a.spv", glslc(source, "-x", "hlsl"))).bindings.values()
    assert [member.name for member in binding.members] == ["a", "b"]
    assert binding.members[0].array_strides == (16,)


@pytest.mark.parametrize(
    ("main", "used", "written"),
    [
        ("", False, False),
        ("float x = data.sum;", True, False),
        ("int n = data.v.length();", True, False),
        ("atomicAdd(data.count, 1);", True, True),
        ("atomicAdd(data.sum, 1.0);", True, True),
        ("set(data.sum);", True, True),
        ("modf(1.5, data.sum);", True, True),
        ("indirect();", True, True),
    ],
)
def test_static_use_of_a_buffer(main, used, written):
    helpers = "void set(out float x) { x = 1; } void direct() { data.count = 2; } void indirect() { direct(); }"
    binding = rb.load(comp(f"{SSBO} {helpers} void main() {{ {main} }}", "shader_atomic_float")).bindings["data"]
    assert (binding.used, declarations_of(binding)[0].written) == (used, written)


@pytest.mark.parametrize(
    ("main", "used"), [("", []), ("size(tex);", ["tex"]), ("imageAtomicAdd(img, ivec2(0), 1);", ["img"])]
)
def test_static_use_of_images(main, used):
    body = """layout(binding=0) uniform sampler2D tex; layout(binding=1, r32ui) uniform uimage2D img;
        ivec2 size(sampler2D s) { return textureSize(s, 0); }"""
    bindings = rb.load(comp(f"{body} void main() {{ {main} }}")).bindings
    assert [name for name, binding in bindings.items() if binding.used] == used


def test_a_deep_call_graph_is_walked_once():
    calls = "".join(f"void f{n + 1}() {{ f{n}(); f{n}(); }}" for n in range(50))
    assert rb.load(comp(f"{SSBO} void f0() {{ data.count++; }} {calls} void main() {{ f50(); }}")).bindings["data"].used


@pytest.mark.parametrize(
    ("expression", "length"),
    [
        ("N / -2 + 10", 7),
        ("N % 4", 3),
        ("(N << 2) | 1", 29),
        ("(-N >> 1) + 5", 1),
        ("~N & 12 ^ 1", 9),
        ("N > 5 && !ON ? 3 : 4", 3),
        ("uint(N) - 8u > 9u ? 2 : 1", 2),
        ("ivec2(N, 2).yx.y * 2", 14),
        ("gl_WorkGroupSize.x + 1", 17),
    ],
)
def test_constants_size_arrays_through_expressions(expression, length):
    body = f"""layout(local_size_x_id=2) in;
        layout(constant_id=0) const int N = 9; layout(constant_id=1) const bool ON = true;
        layout(binding=0) buffer B {{ float a[{expression}]; }}; void main() {{ a[0] = 1; }}"""
    program = rb.load(comp(body), constants={"N": 7, "ON": False, 2: 16})
    assert program.bindings["B"].members[0].array == (length,)


@pytest.mark.parametrize(
    ("constants", "words"),
    [
        ({"M": 1}, ["no specialization constant 'M'", "id 0"]),
        ({"N": 1.5}, ["'N'", "1.5"]),
        ({"N": 2**31}, ["cannot hold"]),
        ({"N": "3"}, ["cannot hold"]),
        ({"N": 0}, ["comes to 0"]),
        ({"N": 3}, ["'a[3]' runs into 'b'"]),
    ],
)
def test_bad_constants(constants, words):
    body = "layout(constant_id=0) const int N = 2; layout(binding=0) buffer B { float a[N]; float b; }; void main() {}"
    with refused(*words, error=rb.LayoutError):
        rb.load(comp(body), constants=constants)


def test_a_huge_array_is_only_a_number():
    body = "layout(binding=0) buffer B { float a[100000000]; }; void main() {}"
    assert rb.load(comp(body)).to_dict()["bindings"][0]["size"] == 400_000_000


def test_type_nesting_limit():
    def nested(depth):
        structs = "".join(f"struct S{n + 1} {{ S{n} s; }};" for n in range(1, depth))
        return comp(
            f"struct S1 {{ mat2 m; }}; {structs} layout(binding=0) buffer B {{ S{depth} s; }}; void main() {{}}"
        )

    assert rb.load(nested(64)).bindings["B"].size == 16
    with refused("limit of 64", error=rb.ReflectError):
        rb.load(nested(65))


def test_structs_that_unfold_without_end_are_refused(write):
    structs = "\n".join(f"%s{n + 1} = OpTypeStruct %s{n} %s{n}" for n in range(40))
    text = TWO_ENTRY_POINTS.replace(
        "%Block = OpTypeStruct %float", f"%s0 = OpTypeFloat 64\n{structs}\n%Block = OpTypeStruct %s40"
    )
    with refused("65,536 members", error=rb.ReflectError):
        rb.load(write("a.spv", assemble(text)), entry_point="first")


def test_descriptor_heaps_are_named(write):
    code = glslc(vert("void main() {}"))
    with refused("descriptor heaps", error=rb.ReflectError):
        rb.load(write("a.spv", code[:20] + struct.pack("<2I", 2 << 16 | 17, 5128) + code[20:]))


def test_interface_blocks_and_arrays_are_flattened():
    body = "layout(location=2) in Surface { vec3 n; vec2 uv[2]; float w; } s; void main() {}"
    inputs = [(v.location, v.name, v.type) for v in rb.load(frag(body)).inputs]
    assert inputs == [(2, "s.n", "vec3"), (3, "s.uv", "vec2[2]"), (5, "s.w", "float")]
