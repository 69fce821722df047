"""Stages together: names, conflicts, interfaces and push ranges."""

import pytest
from kit import CASES, MODEL, comp, frag, glsl, refused, vert

import reflectbind as rb
from reflectbind.layout.push import push_ranges, push_updates


def pair(vertex, fragment, **options):
    sources = (text if "main" in text else text + " void main() {}" for text in (vertex, fragment))
    return rb.load(vert(next(sources)), frag(next(sources)), **options)


def test_a_binding_answers_to_every_spelling():
    bindings = rb.load(*MODEL).bindings
    assert list(bindings) == ["camera", "objects"]
    assert bindings["camera"] is bindings["Camera"] is bindings[0, 0]
    assert bindings.get("camra") is None
    assert [] not in bindings


@pytest.mark.parametrize(
    ("name", "hint"), [("camra", "Did you mean 'camera'?"), ("view", "member of 'camera'"), ("objectID", "use push()")]
)
def test_an_unknown_name_gets_a_hint_and_the_list(name, hint):
    with refused(f"model.vert + model.frag has no resource {name!r}.", hint, "storage buffer, 64 bytes per element"):
        rb.load(*MODEL).bindings[name]


def test_an_ambiguous_name_lists_the_exact_spellings():
    bindings = pair(*(f"layout(binding={n}) uniform Block{n} {{ float x; }} params;" for n in (0, 1))).bindings
    assert list(bindings) == ["Block0", "Block1"]
    with refused("'Block0' or (0, 0)", "'Block1' or (0, 1)"):
        bindings["params"]


def test_a_member_in_two_places_is_a_conflict():
    with refused("vec4 a at offset 0", "vec4 a at offset 16", "<vertex>", "<fragment>", error=rb.LayoutError):
        pair(*(f"layout(binding=0) uniform U {{ vec4 {names}; }};" for names in ("a, b", "b, a")))


def test_two_different_blocks_at_one_binding_are_warned_of():
    program = pair("layout(binding=0) uniform Camera { mat4 view; };", "layout(binding=0) uniform Sun { vec3 to; };")
    assert "'Camera' in <vertex> and 'Sun' in <fragment> are one buffer" in program.warnings[0]


def test_stages_may_declare_different_parts_of_a_block():
    block = "layout(binding=0) uniform U {{ layout(offset={}) vec4 {}; }} u;"
    program = pair(block.format(0, "a"), block.format(16, "b"))
    assert ({m.name for m in program.bindings["u"].members}, program.warnings) == ({"a", "b"}, ())


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("", ["has no output there"]),
        ("layout(location=0) out vec3 tint;", ["has no output there"]),
        ("layout(location=1) out vec2 tint;", ["writes vec2 'tint'"]),
        ("layout(location=1) out ivec3 tint;", ["writes ivec3 'tint'"]),
    ],
)
def test_a_fragment_input_needs_its_output(output, words):
    with refused("vec3 'color' at location 1", *words, error=rb.LayoutError):
        pair(output, "layout(location=1) in vec3 color;")


def test_an_output_never_assigned_is_warned_of():
    program = pair(
        "layout(location=0) out float w;", "layout(location=0) in float w; void main() { gl_FragDepth = w; }"
    )
    assert "never assigns 'w'" in program.warnings[0]


def test_interfaces_match_through_per_vertex_arrays():
    geometry = """#version 450
        layout(points) in; layout(points, max_vertices=1) out;
        layout(location=0) in Data { vec2 uv; } data[]; layout(location=0) out vec3 n; void main() {}"""
    first, last = (
        vert("layout(location=0) out vec2 uv; void main() {}"),
        frag("layout(location=0) in vec3 n; void main() {}"),
    )
    assert rb.load(last, rb.Source(geometry, "geom"), first).stages == ("vertex", "geometry", "fragment")


@pytest.mark.parametrize("other", [comp, vert])
def test_stages_that_cannot_go_together(other):
    with refused("cannot be one program", "model.vert", error=rb.LayoutError):
        rb.load(MODEL[0], other("void main() {}"))


@pytest.mark.parametrize(
    ("vertex", "fragment", "ranges", "updates"),
    [
        ("mat4 m;", "layout(offset=64) vec3 c;", [("v", 0, 64), ("f", 64, 12)], [("v", 0, 64), ("f", 64, 12)]),
        ("float a;", "float a;", [("vf", 0, 4)], [("vf", 0, 4)]),
        (
            "layout(offset=16) float b; layout(offset=4) float a;",
            "layout(offset=8) float c;",
            [("v", 4, 16), ("f", 8, 4)],
            [("v", 4, 4), ("vf", 8, 4), ("v", 12, 8)],
        ),
    ],
)
def test_push_ranges(vertex, fragment, ranges, updates):
    def brief(found):
        return [("".join(stage[0] for stage in r.stages), r.offset, r.size) for r in found]

    program = pair(*(f"layout(push_constant) uniform P {{ {members} }} p;" for members in (vertex, fragment)))
    assert brief(push_ranges(program.push_constants)) == ranges
    assert brief(push_updates(push_ranges(program.push_constants))) == updates
    assert not program.warnings


def test_push_ranges_are_whole_words():
    source = comp(
        "layout(push_constant) uniform P { layout(offset=6) uint8_t a; }; void main() {}", "shader_8bit_storage"
    )
    assert push_ranges(rb.load(source).push_constants) == [(("compute",), 4, 4)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dynamic": ["palete"]}, ["Did you mean"]),
        ({"dynamic": "filtering"}, ["Only buffers"]),
        ({"counts": {"filtering": 2}}, ["unbounded"]),
        ({"counts": {"decals": 0}}, ["from 1 to"]),
        ({"counts": 4}, ["dictionary"]),
    ],
)
def test_bad_options(options, words):
    with refused(*words, error=rb.LayoutError):
        rb.load(CASES / "unbounded_array.frag", **options)


def test_names_that_look_stripped_are_still_compared():
    with refused("_model", error=rb.LayoutError):
        pair(*(f"layout(binding=0) uniform U {{ mat4 {names}; }};" for names in ("_model, _mvp", "_mvp, _model")))


def test_two_kinds_of_image_at_one_binding():
    text = "layout(binding=0) uniform {} {}; void main() {{ textureSize({}, 0); }}"
    with refused("'height'", "'sky'", "kinds of image", error=rb.LayoutError):
        pair(text.format("sampler2D", "height", "height"), text.format("samplerCube", "sky", "sky"))


def test_a_matrix_is_not_a_vector_and_a_patch_is_not_a_vertex():
    with refused("writes mat3", error=rb.LayoutError):
        pair("layout(location=0) out mat3 m;", "layout(location=0) in vec3 v;")
    control = rb.Source(glsl("layout(vertices=3) out; layout(location=0) patch out float x; void main() {}"), "tesc")
    evaluation = rb.Source(glsl("layout(triangles) in; layout(location=0) in float x[]; void main() {}"), "tese")
    with refused("`patch`", error=rb.LayoutError):
        rb.load(control, evaluation)


def test_one_place_may_stand_for_a_list():
    assert rb.load(*MODEL, dynamic=(0, 0)).bindings["camera"].type == "uniform_buffer_dynamic"
