"""What is known of a buffer's bytes follows them into slices, writes, copies, fills and vertex inputs."""

import numpy as np
import pytest
from kit import comp, dispatch, refused, told, vertex_input

import reflectbind as rb

BODY = "struct Body { vec3 position; uint kind; float size[2]; };"
XYZ = np.arange(1, 13, dtype="f4").reshape(4, 3)


def block(gpu, members, rules="std430"):
    return gpu.pipeline(comp(f"{BODY} layout(binding=0, {rules}) buffer B {{ {members} }}; void main() {{}}"))


def copy(gpu, source, destination):
    with gpu.record() as cmd:
        cmd.copy(source, destination)


def fill(gpu, buffer, value):
    with gpu.record() as cmd:
        cmd.fill(buffer, value)


@pytest.mark.parametrize("rules", ["std430", "std140", "std430, row_major"])
def test_a_slice_of_a_typed_buffer_fits_its_own_block(gpu, caplog, rules):
    for members, values in {
        "float v[];": {"v": np.zeros(300)},
        "vec3 v[];": {"v": np.zeros((70, 3))},
        "mat2 v[];": {"v": np.zeros((70, 2, 2))},
        "mat4 v[];": {"v": np.zeros((20, 4, 4))},
        "int v[][4];": {"v": np.zeros((70, 4))},
        "Body v[];": {"v": {"kind": range(40)}},
        "uint n; vec3 v[];": {"v": np.zeros((4, 3))},
        "uint n; Body v[];": {"v": []},
        "mat3 a; int b[3]; Body c; vec2 d;": {},
        "mat4 a;": {},
        "Body a;": {},
    }.items():
        pipeline = block(gpu, members, rules)
        buffer = pipeline.buffer("B", values)
        dispatch(gpu, pipeline, B=buffer.slice(0))
        copy(gpu, buffer.slice(0), pipeline.buffer("B", values))
        if buffer.size > 768:
            dispatch(gpu, pipeline, B=buffer.slice(768))
        assert not caplog.messages, members


def test_a_slice_of_a_typed_buffer_knows_its_members(gpu, caplog):
    buffer = block(gpu, "uint n; float scale; vec3 v[];").buffer("B", v=XYZ)
    buffer.slice(0, 4).write(np.uint32([7]))
    buffer.slice(4).write(np.float32([8]))
    buffer.slice(32).write(np.float32([[9, 9, 9, 0]]))
    buffer.raw.slice(0, 8).write(buffer.raw.read()[:8].view("f8"))
    values = buffer.read()
    assert (values["n"], values["scale"], values["v"][:, 0].tolist()) == (7, 8, [1, 9, 7, 10])
    assert not caplog.messages
    with told(caplog, "given float64"):
        buffer.slice(16).write(np.ones(2))
    with told(caplog, "given float32"):
        buffer.slice(0, 8).write(np.ones(2, "f4"))
    with told(caplog, "16 bytes apart"):
        buffer.slice(16).write(XYZ)
    with told(caplog, "reads float32"):
        dispatch(gpu, block(gpu, "float v[];"), B=block(gpu, "int v[];").buffer("B", v=range(80)).slice(256))
    with told(caplog, "tightly packed"):
        vertex_input(gpu, "vec3", buffer.slice(16, 48), "vec4(a, 0)")
    assert vertex_input(gpu, "vec4", buffer.slice(16))[:3] == [10, 11, 12]
    assert not caplog.messages


def test_a_slice_of_a_typed_buffer_knows_matrices_and_padding(gpu, caplog):
    def matrices(rules):
        return block(gpu, "mat4 view; mat4 m[];", rules).buffer("B", m=np.zeros((9, 4, 4)))

    matrix = np.arange(16, dtype="f4").reshape(4, 4)
    by_rows, by_columns = matrices("std430, row_major"), matrices("std430")
    by_rows.slice(128).write(matrix)
    by_columns.slice(128).write(matrix.T.ravel())
    assert by_rows.read()["m"][1].tolist() == by_columns.read()["m"][1].tolist() == matrix.tolist()
    for members in ("mat4 one;", "vec4 v[];", "float v[];"):
        dispatch(gpu, block(gpu, members), B=by_columns.slice(256))
    vectors = block(gpu, "vec3 v[];").buffer("B", v=XYZ)
    vectors.slice(16).write(XYZ[0]), vectors.slice(20).write(np.float32([7]))
    assert vectors.read()["v"][1].tolist() == [1, 7, 3]
    pairs = np.zeros(2, [("p", "3f4"), ("n", "u4"), ("s", "2f4"), ("gap", "2f4")])
    block(gpu, "Body v[];").buffer("B", v={"kind": [0] * 3}).slice(32).write(pairs)
    assert not caplog.messages
    with told(caplog, "transposed"):
        by_columns.slice(0, 64).write(matrix)
    with told(caplog, "transposed"):
        dispatch(gpu, block(gpu, "mat4 m[];"), B=by_rows.slice(256))
    with told(caplog, "4 are padding"):
        vectors.slice(16).write(XYZ[:2].ravel())
    with told(caplog, "where there is padding"):
        dispatch(gpu, block(gpu, "float v[];"), B=block(gpu, "float v[];", "std140").buffer("B", v=[1, 2]).slice(0))
    with told(caplog, "starts inside vec4 v"):
        source = "layout(binding=0, scalar) buffer B { vec3 v[]; }; void main() {}"
        fours = block(gpu, "vec4 v[];").buffer("B", v=matrix)
        dispatch(gpu, gpu.pipeline(comp(source, "scalar_block_layout")), B=fours.slice(0))


def test_writes_keep_to_rows(gpu, caplog):
    buffer = gpu.buffer(XYZ)
    buffer.write(XYZ[:1, :2], 4)
    buffer.write(XYZ[:2], 12)
    buffer.slice(4).write(XYZ[:2], 8)
    buffer.write(memoryview(bytes(5)))
    assert not caplog.messages
    with told(caplog, "rows differ"):
        buffer.write(XYZ[:2], 4), buffer.write(XYZ[:2], 16)
    with told(caplog, "shape (n, 4)", "rows differ"):
        buffer.write(np.ones((1, 4), "f4"))


def test_a_fill_of_a_slice_is_in_its_number_type(gpu):
    typed = block(gpu, "int n; float v[];").buffer("B", v=np.zeros(3))
    fill(gpu, typed.slice(0, 4), -2), fill(gpu, typed.slice(8), 1)
    assert (typed.read()["n"], typed.read()["v"].tolist()) == (-2, [0, 1, 1])
    for dtype in ("f4", ">f4", "u2", "u1", "f2", bool):
        buffer = gpu.buffer(np.zeros((4, 12), dtype))
        fill(gpu, buffer.slice(4, 4), 1)
        size = buffer.dtype.itemsize
        assert buffer.read().ravel().tolist() == [int(4 <= size * index < 8) for index in range(48)]
    with refused("float32 and int32"):
        fill(gpu, typed.slice(0, 8), 1)


@pytest.mark.parametrize("dtype", ["c8", "V4", "S4", "m8[s]"])
def test_what_is_no_real_number_is_filled_only_with_zero(gpu, dtype):
    buffer = gpu.buffer(np.ones(16, "u1").view(dtype))
    with refused("Fill it with 0"):
        fill(gpu, buffer, 1)
    fill(gpu, buffer, 0)
    assert buffer.read().tobytes() == bytes(16)


def test_copies_compare_both_sides(gpu, caplog):
    def typed(members="vec3 v[];", shape=(4, 3), rules="std430"):
        return block(gpu, members, rules).buffer("B", v=np.zeros(shape))

    def floats(*shape):
        return gpu.buffer(np.zeros(shape, "f4"))

    image = gpu.image(3, 2, "rg32f")
    for pair in [
        (floats(4, 4), typed()),
        (typed(), floats(4, 4)),
        (typed(), typed(shape=(6, 3))),
        (typed("vec4 v[4];", (4, 4)), typed("vec4 v[8];", (8, 4))),
        (typed("uint n; vec3 v[];").slice(0, 32), typed("uint n; vec3 v[];", (6, 3)).slice(0, 32)),
        (typed(), gpu.buffer(np.zeros(64, "u1"))),
        (floats(16), floats(4, 4)),
        (floats(2, 16), floats(2, 4, 4)),
        (floats(4, 3).raw, typed()),
        (floats(6, 2), image),
        (image, floats(2, 3, 2)),
        (typed("vec2 v[];", (6, 2)), image),
    ]:
        copy(gpu, *pair)
        assert not caplog.messages
    for source, destination, words in [
        (floats(4, 3), typed(), "16 bytes apart"),
        (typed(), floats(6, 3), "16 bytes apart"),
        (gpu.buffer(np.zeros(4)), typed("float v[];", 8), "reads float32"),
        (typed("int v[];", 8), typed("float v[];", 8), "where there is int v"),
        (typed("mat2 v;", (2, 2)), typed("mat2 v;", (2, 2), "std430, row_major"), "transposed"),
        (typed("float v[];", 12), typed(), "4 are padding"),
        (floats(1, 2, 2), typed("mat2 v[];", (2, 2, 2)).slice(16), "transposed"),
        (floats(4, 3), floats(4, 4), "rows differ"),
        (floats(2, 4), floats(4, 4).slice(4), "rows differ"),
        (floats(3, 2, 2), image, "shape (2, 3, 2)"),
        (image, typed("int v[];", 12), "reads int32"),
    ]:
        with told(caplog, "converts nothing", words):
            copy(gpu, source, destination)


def test_indirect_arguments_in_structs(gpu, caplog):
    def run(dtype):
        with gpu.record() as cmd:
            cmd.use(block(gpu, "float v;"))
            cmd.dispatch_indirect(gpu.buffer(np.zeros(2, dtype)))

    run("u4, u4, u4, f4")
    assert not caplog.messages
    with told(caplog, "holds int64"):
        run("i8, i8, i8")


def test_a_vertex_input_picks_its_array_of_a_block_by_name(gpu, caplog):
    two = block(gpu, "vec4 a[1]; vec4 other[];").buffer("B", a=[(1, 2, 3, 4)], other=[(5, 6, 7, 8)])
    assert vertex_input(gpu, "vec4", two) == [1, 2, 3, 4]
    assert vertex_input(gpu, "vec4", block(gpu, "float v[][3];").buffer("B", v=XYZ)) == [10, 11, 12, 1]
    structs = gpu.pipeline(
        comp("struct S { int n; float a[3]; }; layout(binding=0) buffer B { S s[]; }; void main() {}")
    )
    assert vertex_input(gpu, "vec4", structs.buffer("B", s={"a": XYZ})) == [10, 11, 12, 1]
    padded = block(gpu, "vec3 v[][3];").buffer("B", v=[XYZ[1:]])
    assert vertex_input(gpu, "mat3", padded, "vec4(a[2], 0)") == [10, 11, 12, 0]
    assert not caplog.messages
    with told(caplog, "reads 'y'", "several arrays"):
        vertex_input(gpu, "vec4", block(gpu, "vec4 x[1]; vec4 y[];").buffer("B", y=[(1, 2, 3, 4)]))
    with refused("has no array of vec4"):
        vertex_input(gpu, "vec4", block(gpu, "vec4 planes[2]; Body b[];").buffer("B", b={"kind": [0]}))
    with refused("padded to 16 bytes"):
        vertex_input(gpu, "vec4", block(gpu, "float v[][3];", "std140").buffer("B", v=XYZ))


def test_vertex_inputs_from_arrays_that_mean_something_else(gpu, caplog):
    assert vertex_input(gpu, "vec3", gpu.buffer(XYZ).slice(4).slice(8), "vec4(a, 0)") == [10, 11, 12, 0]
    assert vertex_input(gpu, "vec4", gpu.buffer(XYZ[:, None])) == [10, 11, 12, 1]
    vertex_input(gpu, "vec4", rb.Attribute(XYZ, "rgba8", offset=8))
    assert vertex_input(gpu, "vec4", rb.Attribute(np.complex64([1 + 2j]), "rg32f")) == [1, 2, 0, 1]
    assert not caplog.messages
    with told(caplog, "is a grid"):
        vertex_input(gpu, "vec4", gpu.buffer(XYZ.reshape(2, 2, 3)))
    for dtype in ("f8", ">f4"):
        with told(caplog, "as rgb32f"):
            vertex_input(gpu, "vec4", rb.Attribute(XYZ.astype(dtype), "rgb32f"))


def test_bytes_are_not_taken_for_numbers_in_silence(gpu, driver, caplog):
    data = np.uint16([0, 1, 2]).tobytes()
    with refused("rb.Attribute"):
        gpu.mesh({"a": data})
    with refused("frombuffer"):
        gpu.mesh({}, data)
    with told(caplog, "rb.Attribute"):
        gpu.mesh({"a": bytearray(data)})
    with told(caplog, "frombuffer"):
        gpu.mesh({}, memoryview(data))
    pipeline = block(gpu, f"float on_{driver}[];")
    with told(caplog, "frombuffer"):
        pipeline.buffer("B", bytearray(data)), pipeline.buffer("B", memoryview(data))
    assert pipeline.buffer("B", memoryview(data).cast("H")).read()[f"on_{driver}"].tolist() == [0, 1, 2]
    assert not caplog.messages


def test_rows_of_nothing(gpu):
    assert gpu.buffer(np.zeros((3, 0), "f4")).slice(0).size == 0
    assert vertex_input(gpu, "vec4", rb.Attribute(np.zeros((4, 0), "f4"))) == [-9] * 4
