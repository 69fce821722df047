import json
from pathlib import Path

import pytest
from kit import CASES, MODEL, glsl

OLD = """
layout(set=0, binding=0) uniform Camera { mat4 view; float near; vec4 fog; } camera;
layout(set=1, binding=0) uniform sampler2D albedo;
layout(push_constant) uniform P { float time; } p;
layout(constant_id=0) const int N = 1;
layout(location=0) in vec3 position;
void main() { gl_Position = camera.fog * textureLod(albedo, position.xy, p.time); }
"""


@pytest.mark.parametrize(
    ("old", "new", "breaks", "change", "sets"),
    [
        (
            "float near; vec4 fog;",
            "vec4 fog; float near;",
            True,
            "camera.fog: moved: at offset 80, now 64",
            [True, True],
        ),
        ("float near", "int near", True, "camera.near: type float, now int", [True, True]),
        ("float near", "float far", True, "camera.far: named near, now far", [True, True]),
        ("mat4", "layout(row_major) mat4", True, "camera.view: row major none, now True", [True, True]),
        ("float near;", "float near, far;", False, "camera.far: added at offset 68", [True, True]),
        ("vec4 fog;", "vec4 fog, sun;", True, "camera: size 96, now 112", [True, True]),
        ("set=1, binding=0", "set=1, binding=2", True, "albedo: moved: at set 1 binding 0, now", [True, False]),
        ("uniform Camera", "readonly buffer Camera", True, "camera: type uniform_buffer, now", [False, False]),
        ("void", "layout(set=1, binding=1) uniform sampler s; void", False, "s: added", [True, False]),
        ("float time;", "float time, dt;", True, "vertex push range: was bytes 0 to 4, now", [False, False]),
        ("uniform sampler2D", "uniform usampler2D", True, "albedo: image 2d f, now 2d u", [True, True]),
        ("in vec3", "in vec2", True, "input position: type vec3, now vec2", [True, True]),
        ("N = 1", "N = 2", False, "constant N: value 1, now 2", [True, True]),
    ],
)
def test_changes(old, new, breaks, change, sets, run, write):
    paths = write("old.vert", glsl(OLD)), write("new.vert", glsl(OLD.replace(old, new)))
    done = run("diff", "--json", *paths)
    found = json.loads(done.out)
    assert (done.status, found["breaking"]) == (int(breaks), breaks)
    assert [line for c in found["changes"] if (line := f"{c['subject']}: {c['change']}").startswith(change)]
    assert [each["compatible"] for each in found["sets"]] == sets
    assert ("breaks" in run("diff", *paths).out) == breaks


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_against_saved_json(encoding, run, write):
    saved = write("saved.json", run("inspect", "--json", MODEL[0]).out.encode(encoding))
    done = run("diff", saved, MODEL[0])
    assert (done.status, done.out) == (0, "No change in the interface.\n")


def test_schema_1_opens(run):
    stored = Path(__file__).with_name("schema_1.json")
    changes = json.loads(run("diff", "--json", stored, MODEL[0]).out)["changes"]
    assert changes[0] == {"subject": "stages", "change": "were vertex, fragment, now vertex", "breaking": True}


def test_one_stage_is_not_compatible_with_the_pair(run, write):
    pair = write("pair.json", run("inspect", "--json", *CASES.glob("stage_merge.*")).out)
    assert "Set 0: not compatible" in run("diff", CASES / "stage_merge.vert", pair).out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not the output"),
        ("[]", "not the output"),
        ('{"schema": 1}', "'stages' is missing"),
        ('{"schema": 9}', "9"),
    ],
)
def test_bad_json(text, words, run, write):
    done = run("diff", write("a.json", text), MODEL[0])
    assert (done.status, words in done.err) == (1, True)


def test_a_push_member_in_padding_still_needs_a_value(run, write):
    text = glsl("layout(push_constant) uniform P { float a; %s vec4 b; }; void main() {}")
    assert run("diff", write("a.comp", text % ""), write("b.comp", text % "float k;")).status == 1
