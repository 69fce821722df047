"""Names, values and lasting state."""

import threading

import numpy as np
import pytest
from kit import CASES, MODEL, SCREEN, comp, dispatch, frag, paint, painter, probe, refused, solid, vert
from pyglm import glm

import reflectbind as rb

PAINT = "layout(binding=0) uniform Paint { vec4 color; } paint;"
LOG = "layout(set=2, binding=0) buffer Log { uint n; vec4 rows[]; } log;"


class Logger:
    """Compute pipelines that each append an expression's value to one buffer."""

    def __init__(self, gpu, capacity=64):
        self.gpu = gpu
        self.log = self.pipeline("", "0").buffer("log", rows=np.zeros((capacity, 4)))

    def pipeline(self, declarations, expression, *extensions, **options):
        source = comp(f"{declarations} {LOG} void main() {{ log.rows[log.n++] = vec4({expression}); }}", *extensions)
        return self.gpu.pipeline(source, **options)

    def rows(self):
        values = self.log.read()
        return values["rows"][: values["n"]].tolist()

    def firsts(self):
        return [row[0] for row in self.rows()]


@pytest.fixture
def logger(gpu):
    return Logger(gpu)


def test_every_way_to_name_a_binding(gpu, logger):
    pipeline = logger.pipeline(PAINT, "paint.color")
    buffers = [pipeline.buffer("paint", color=[n] * 4) for n in range(5)]
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bind({"log": logger.log}, paint=buffers[0])
        cmd.dispatch(1)
        for key, buffer in zip(("Paint", (0, 0), "paint"), buffers[1:], strict=False):
            cmd.bind({key: buffer})
            cmd.dispatch(1)
        cmd.bindings["Paint"] = buffers[4]
        cmd.dispatch(1)
    assert logger.firsts() == [0, 1, 2, 3, 4]


def test_bindings_is_a_mutable_mapping(gpu):
    pipeline = gpu.pipeline(*MODEL)
    camera = pipeline.buffer("camera")
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bindings.update(camera=camera, objects={"model": [2 * np.eye(4)]})
        assert (list(cmd.bindings), cmd.bindings[0, 0]) == (["camera", "objects"], camera)
        assert cmd.bindings["objects"]["model"][0, 1, 1] == 2
        del cmd.bindings["Objects"]
        assert dict(cmd.bindings) == {"camera": camera}
        header, first, second = str(cmd.bindings).splitlines()
        assert header.split()[0] == "name"
        assert first.endswith("<buffer 'camera', 128 bytes>")
        assert second.endswith("(missing)")
        with pytest.raises(KeyError):
            del cmd.bindings["objects"]


def test_bad_binds_leave_the_state_and_the_device_as_they_were(gpu):
    pipeline = painter(
        gpu, PAINT + "layout(binding=1) readonly buffer Tail { vec4 head; vec4 tail[]; };", "paint.color"
    )
    red, other, closed = (
        pipeline.buffer("paint", color=(1, 0, 0, 1)),
        pipeline.buffer("paint"),
        pipeline.buffer("paint"),
    )
    closed.close()
    target = gpu.target(1, 1)
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        with refused("'paint'", "bind(paint=...)", "uniform buffer, 16 bytes"):
            cmd.draw(3)
        cmd.bind(paint=red)
        for resources, words in [
            ({"paint": other, "pant": red}, ["no resource 'pant'. Did you mean 'paint'?", "Tail"]),
            ({"paint": gpu.buffer(12)}, ["at least 16 bytes", "given 12"]),
            ({"paint": other, "Tail": gpu.buffer(20)}, ["at least 32 bytes", "one element"]),
            ({"paint": gpu.sampler()}, ["takes a buffer", "given a sampler"]),
            ({"paint": np.zeros(3)}, ["paint.color", "shape (4,)"]),
            ({"Tail": np.zeros(4)}, ["ndarray", "several members"]),
            ({"paint": None}, ["given None"]),
            ({"paint": [red]}, ["given a list"]),
            ({"paint": closed}, ["'paint'", "closed"]),
            ({"paint": {"color": (1, 2, 3)}}, ["paint.color", "shape (4,)"]),
            ({"paint": {"colour": (1, 2, 3, 4)}}, ["Did you mean 'color'"]),
            ({"paint": other, "Paint": red}, ["same binding"]),
            (red, ["takes names"]),
        ]:
            with refused(*words):
                cmd.bind(resources)
        cmd.draw(3)
    assert solid(target.read()) == (255, 0, 0, 255)


def test_bad_pushes_leave_the_state_as_it_was(gpu, logger):
    pipeline = logger.pipeline("layout(push_constant) uniform P { uint u; int i; vec2 v; } p;", "p.u, p.i, p.v")
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bind(log=logger.log)
        cmd.push(u=1)
        with refused("'i', 'v'", "push(i=...)"):
            cmd.dispatch(1)
        cmd.push({"p.i": -2, "P.v": (3, 4)})
        for values, words in [
            ({"u": 9, "w": 1}, "no push constant 'w'"),
            ({"p": {"u": 1}}, "push its members"),
            ({"i": 9, "u": -1}, "from 0 to"),
            ({"u": 2**32}, "4294967296"),
            ({"u": np.int64(-1)}, "-1"),
            ({"i": np.uint32(2**31)}, "2147483648"),
            ({"i": 2**80}, "from -2147483648"),
            ({"i": 0.5}, "whole numbers"),
            ({"i": np.float32(0.5)}, "whole numbers"),
            ({"v": (9, "a")}, "shape (2,)"),
            ({"v": np.zeros(3)}, "shape (3,)"),
            ({"v": (1e300, 0)}, "range of float32"),
            ({"v": b"12345678"}, "shape (2,)"),
            ({"v": np.array([1, 2], "M8[s]")}, "shape (2,)"),
        ]:
            with refused(words):
                cmd.push(values)
        cmd.dispatch(1)
    assert logger.rows() == [[1, -2, 3, 4]]


@pytest.mark.parametrize("how", ["push", "dictionary"])
@pytest.mark.parametrize("major", ["column_major", "row_major"])
def test_the_short_cut_packs_as_numpy_does(gpu, logger, how, major):
    matrix = np.arange(12.0).reshape(3, 4) - 4
    forms = [matrix, np.asfortranarray(matrix, "f4"), matrix.astype("i4"), matrix.astype(int), matrix.astype(">f8")]
    forms += [matrix.tolist(), list(matrix), matrix.repeat(2, 0)[::2], glm.mat4x3(*matrix.T.flat), matrix.astype("f2")]
    place = "push_constant" if how == "push" else "binding=0"
    pipeline = logger.pipeline(f"layout({place}, {major}) uniform U {{ bool on; mat4x3 m; vec4 v; }};", "m * v, on")
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bind(log=logger.log)
        for form in forms:
            values = {"m": form, "v": glm.vec4(1, 2, 3, 4), "on": True}
            cmd.push(values) if how == "push" else cmd.bind(U=values)
            cmd.dispatch(1)
    assert logger.rows() == [[*(matrix @ (1, 2, 3, 4)), 1]] * len(forms)


def test_a_dictionary_is_copied_at_once_and_the_rest_is_zero(gpu, logger):
    pipeline = logger.pipeline("layout(binding=0) uniform U { vec2 a; float b[2]; };", "a, b[0], b[1]")
    values = {"a": np.array([1.0, 2.0]), "b": [3, 4]}
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bind(log=logger.log, U=values)
        values["a"][:] = 9
        cmd.dispatch(1)
        cmd.bind(U={"a": (5, 6)})
        cmd.dispatch(1)
        with refused("would be lost"):
            cmd.bind(log={"n": 0})
    assert logger.rows() == [[1, 2, 3, 4], [5, 6, 0, 0]]


def test_state_lasts_across_incompatible_layouts(gpu, logger):
    first = logger.pipeline(
        "layout(binding=0) uniform U { float a; vec2 b; } u; layout(push_constant) uniform P { uint k; float t; };",
        "u.a, u.b.y, k, t",
    )
    second = logger.pipeline(
        """layout(set=1, binding=5) uniform V { vec2 b; float a; } u;
        layout(push_constant) uniform Q { layout(offset=32) float t; float k; };""",
        "u.a, u.b.y, k, t",
    )
    plain = logger.pipeline("", "0")
    with gpu.record() as cmd:
        cmd.use(first)
        cmd.bind(log=logger.log, u={"a": 1, "b": (0, 2)})
        cmd.push(k=3, t=4)
        for pipeline in (first, second, plain, first):
            cmd.use(pipeline)
            cmd.dispatch(1)
        cmd.use(second)
        cmd.push(k=0.5)
        cmd.use(first)
        with refused("k (uint)", "0.5"):
            cmd.dispatch(1)
    with gpu.record() as cmd, refused("'log'"):
        cmd.use(plain)
        cmd.dispatch(1)
    assert logger.rows() == [[1, 2, 3, 4]] * 2 + [[0] * 4, [1, 2, 3, 4]]


def test_the_latest_spelling_wins_in_the_next_pipeline(gpu, logger):
    both = logger.pipeline(PAINT, "paint.color")
    one = logger.pipeline(PAINT.replace("Paint", "Other"), "paint.color")
    with gpu.record() as cmd:
        cmd.use(both)
        cmd.bind(log=logger.log, paint={"color": [1] * 4})
        cmd.use(one)
        cmd.use(both)
        cmd.bind(Paint={"color": [2] * 4})
        cmd.use(one)
        cmd.dispatch(1)
        cmd.bind(paint={"color": [3] * 4})
        cmd.use(both)
        cmd.dispatch(1)
    assert logger.firsts() == [2, 3]


def test_unused_is_allowed(gpu):
    pipeline = gpu.pipeline(
        vert("void main() { gl_Position = vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0, 1); }"),
        CASES / "unused_binding.frag",
    )
    for extra in ({}, {"grain": gpu.texture(np.zeros((1, 1, 4), "u1"))}):
        assert solid(paint(gpu, pipeline, paint={"base": (0, 1, 0, 1)}, **extra)) == (0, 255, 0, 255)


@pytest.mark.parametrize(
    "declaration", ["sampler", "texture2D", "samplerBuffer", "layout(r32f) image2D", "X { int x; }"]
)
def test_every_kind_may_be_left_unwritten(gpu, declaration):
    declarations = f"{PAINT} layout(binding=1) uniform {declaration} idle;"
    assert probe(gpu, declarations, "paint.color", paint={"color": (1, 2, 3, 4)}) == [1, 2, 3, 4]


def test_overlapping_push_ranges(gpu):
    target = gpu.target(2, 2, "rgba32f")
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(gpu.pipeline(CASES / "push_overlap.vert", CASES / "push_overlap.frag"))
        cmd.push(hue=(0, 0, 0, 0.5), power=2)
        cmd.push(pan=(0.25, 0.125), zoom=4)
        cmd.draw(gpu.mesh({"corner": [(-1, -1), (3, -1), (-1, 3)]}))
    assert solid(target.read()) == (0.5, 0.25, 8, 1)


def test_one_push_name_in_two_places(gpu):
    block = "layout(push_constant) uniform P {{ layout(offset={}) float x; }} p;"
    vertex = vert(block.format(0) + SCREEN.read_text().replace("#version 450", "").replace("0.0, 1.0)", "p.x, 1.0)"))
    ports = "layout(location=0) in vec2 uv; layout(location=0) out vec4 pixel;"
    pipeline = gpu.pipeline(
        vertex, frag(block.format(4) + ports + "void main() { pixel = vec4(p.x, gl_FragCoord.z, 0, 0); }")
    )
    with refused("more than one", "'vertex.x'", "'fragment.x'"):
        paint(gpu, pipeline, push={"x": 1})
    assert solid(paint(gpu, pipeline, format="rgba32f", push={"vertex.x": 0.5, "fragment.x": 3}))[:2] == (3, 0.5)


def test_a_typed_buffer_must_agree_with_the_block(gpu, logger):
    made = logger.pipeline("layout(binding=0) uniform U { vec4 a; vec4 b; };", "a").buffer("U", a=[1] * 4, b=[2] * 4)
    assert probe(gpu, "layout(binding=0) buffer B { vec4 first; };", "first", B=made) == [1] * 4
    for members in ("vec4 b; vec4 a;", "ivec4 b;", "vec4 a; vec4 c; vec4 b;"):
        with refused("laid out for 'U'", ".raw"):
            probe(gpu, f"layout(binding=0) uniform U {{ {members} }};", "b", U=made)
    assert probe(gpu, "layout(binding=0) uniform U { vec4 b; vec4 a; };", "b", U=made.raw) == [1] * 4


def test_aliases_of_one_binding(gpu):
    pipeline = gpu.pipeline(CASES / "aliased_binding.comp")
    words, quads = pipeline.buffer("words", w=range(8)), pipeline.buffer("quads", q=[range(4), range(10, 14)])
    dispatch(gpu, pipeline, quads=words)
    dispatch(gpu, pipeline, words=quads)
    assert (words.read()["w"][0], quads.read()["q"][0, 0]) == (4, 10)


def test_dynamic_offsets_go_in_binding_order_and_share_a_set(gpu):
    pipeline = gpu.pipeline(CASES / "set_gaps.comp", dynamic=["result", "late", "early"])
    times = pipeline.buffers("early", {"t": np.arange(40) ** 2})
    results = pipeline.buffers("result", [{}] * 20)
    with gpu.record() as cmd:
        cmd.use(pipeline)
        for n, result in enumerate(results):
            cmd.bind(early=times[n], late=times[2 * n], result=result)
            cmd.dispatch(1)
    assert [result.read()["span"] for result in results] == [3 * n**2 for n in range(20)]
    assert gpu.stats()["descriptor_writes"] == 3


def test_slices_and_their_alignment(gpu):
    buffer = gpu.buffer(np.arange(256, dtype="f4"))
    assert probe(gpu, PAINT, "paint.color", paint=buffer.slice(256).slice(256, 16)) == [128, 129, 130, 131]
    with refused("offset 4", f"multiple of {gpu.limits['minUniformBufferOffsetAlignment']}", "pipeline.buffers()"):
        probe(gpu, PAINT, "paint.color", paint=buffer.slice(4, 16))
    with refused("from 0 to 1024"):
        buffer.slice(2000, 4)


def test_arrays_of_buffers(gpu):
    block = "layout(binding=0) uniform U { float x; } u[4];"
    items = [gpu.buffer(np.float32([1])), {"x": 2}, {"x": 3}, gpu.buffer(np.float32([4]))]
    expression = "u[0].x, u[1].x, u[2].x, u[3].x"
    for options in ({}, {"dynamic": "u"}):
        assert probe(gpu, block, expression, options=options, u=items) == [1, 2, 3, 4]
    with refused("list of 4", "2 items"):
        probe(gpu, block, expression, u=items[:2])
    with refused("takes a list"):
        probe(gpu, block, expression, u=items[0])


@pytest.mark.parametrize("options", [{}, {"dynamic": "paint"}])
def test_draw_each(gpu, options):
    vertex = vert("""layout(push_constant) uniform P { uint x; vec2 shift; }; layout(location=0) out vec2 uv;
        void main() { uv = shift; gl_Position = vec4((x + 0.5) / 2 - 1, 0, 0, 1); gl_PointSize = 1; }""")
    ports = "layout(location=0) in vec2 uv; layout(location=0) out vec4 pixel;"
    fragment = frag(PAINT + ports + "void main() { pixel = paint.color + uv.y; }")
    pipeline, target = gpu.pipeline(vertex, fragment, topology="points", **options), gpu.target(4, 1, "rgba32f")
    paints = [pipeline.buffer("paint", color=[10] * 4), {"color": [20] * 4}, gpu.buffer(np.float32([30] * 4))]
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        cmd.draw_each(1, x=range(3), shift=[(0, 1), (0, 2), (0, 3)], paint=paints)
        for columns, words in [
            ({}, "at least one column"),
            ({"x": [3, 3], "paint": paints}, "differ in length"),
            ({"x": [3, -1], "shift": np.ones((2, 2))}, "-1"),
            ({"x": [0, 1], "paint": [paints[0], None]}, "given None"),
            ({"paint": {"color": np.ones((2, 4)), "other": [1]}}, "differ in length"),
            ({"paint": {"color": 1.0}}, "one value per draw"),
            ({"paint": dict(enumerate(paints)).values()}, "one value per draw"),
            ({"x": 3}, "one value per draw"),
            ({"shft": [1]}, "Did you mean 'shift'"),
        ]:
            with refused(words):
                cmd.draw_each(1, **columns)
        cmd.draw_each(1, x=[])
        cmd.draw_each(1, x=[3])  # the rest is as the last good row left it
    assert target.read()[0, :, 0].tolist() == [11, 22, 33, 33]


def test_commands_out_of_place(gpu):
    graphics, compute, target = painter(gpu, "", "vec4(1)"), gpu.pipeline(comp("void main() {}")), gpu.target(1, 1)
    with gpu.record() as cmd:
        for call in (cmd.bind, cmd.push, lambda: cmd.draw(3), lambda: cmd.dispatch(1)):
            with refused("cmd.use(pipeline)"):
                call()
        with refused("already open"), gpu.record():
            pass
        with refused("takes a pipeline"):
            cmd.use(graphics.program)
        with refused("takes a target"), cmd.render(gpu.image(1, 1)):
            pass
        with refused("(r, g, b, a)"), cmd.render(target, clear="red"):
            pass
        cmd.use(graphics)
        with refused("needs a target"):
            cmd.draw(3)
        with refused("graphics pipeline"):
            cmd.dispatch(1)
        with cmd.render(target):
            with refused("already open"), cmd.render(target):
                pass
            for what in (-1, 2**32, 2**70, 1.5, None, "cube", target):
                with refused("mesh"):
                    cmd.draw(what)
            cmd.use(compute)
            with refused("compute pipeline"):
                cmd.draw(3)
            with refused("cannot be inside"):
                cmd.dispatch(1)
            cmd.use(graphics)
            cmd.draw(np.int64(3))
        cmd.use(compute)
        for arguments, keywords in [
            ((), {}),
            ((1,), {"threads": 1}),
            ((-1,), {}),
            ((1, 2**31), {}),
            ((), {"threads": ()}),
        ]:
            with refused():
                cmd.dispatch(*arguments, **keywords)
    for call in (cmd.bind, lambda: cmd.draw(3), lambda: cmd.use(compute)):
        with refused("has ended"):
            call()
    assert solid(target.read()) == (255,) * 4


def test_two_devices_do_not_mix(gpu):
    with rb.Device() as other:
        with refused("another device"):
            probe(gpu, PAINT, "paint.color", paint=other.buffer(16))
        with refused("another device"):
            paint(gpu, painter(other, "", "vec4(1)"))
        with refused("another device"):
            gpu.mesh({"position": other.buffer(16)})
        with gpu.record() as cmd, refused("another device"), cmd.render(other.target(1, 1)):
            pass


def test_the_wrong_thread(gpu):
    errors = []

    def attempt(call):
        try:
            call()
        except rb.DeviceError as error:
            errors.append(str(error))

    buffer = gpu.buffer(4)
    with gpu.record() as cmd:
        cmd.use(gpu.pipeline(comp("void main() {}")))
        calls = (cmd.bind, cmd.push, lambda: cmd.dispatch(1), lambda: cmd.draw(3), gpu.record().__enter__, buffer.read)
        for call in (*calls, buffer.close):
            thread = threading.Thread(target=attempt, args=[call])
            thread.start()
            thread.join()
    assert ["thread" in error for error in errors] == [True] * len(calls)


def test_a_dictionary_is_not_carried_into_an_unrelated_block(gpu, logger):
    with gpu.record() as cmd, refused("another pipeline (color)"):
        cmd.use(logger.pipeline(PAINT, "paint.color"))
        cmd.bind(log=logger.log, paint={"color": [1] * 4})
        cmd.use(logger.pipeline(PAINT.replace("color", "albedo"), "paint.albedo"))
        cmd.dispatch(1)
