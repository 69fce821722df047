"""From the user's file to a program that can run: with a vertex stage, and perhaps Shadertoy's surroundings."""

import re
from dataclasses import dataclass
from pathlib import Path

from reflectbind.errors import LayoutError, plain
from reflectbind.layout.load import Files, load_request
from reflectbind.layout.request import make_request
from reflectbind.program import Program
from reflectbind.runner.options import Options
from reflectbind.shader.source import SPIRV_MAGIC, Source, decode, language_of, read_file, stage_of
from reflectbind.shader.unit import pragma_stage

_VERTEX = """#version 450
layout(location = 0) out {type} uv;
void main() {{
    vec2 corner = vec2(gl_VertexIndex & 2, gl_VertexIndex * 2 & 2);
    uv = {type}(vec4(corner, 0, 1));
    gl_Position = vec4(2 * corner - 1, 0, 1);
}}"""
# As an include, the user's text keeps its own name and lines in errors.
_SHADERTOY = """#version 450
#define HW_PERFORMANCE 0
layout(binding = 4) uniform Shadertoy {{
    vec3 iResolution; float iTime; vec4 iMouse, iDate; float iTimeDelta, iFrameRate, iSampleRate; int iFrame;
    vec3 iChannelResolution[4]; float iChannelTime[4];
}};
layout(binding = 0) uniform sampler2D iChannel0;
layout(binding = 1) uniform sampler2D iChannel1;
layout(binding = 2) uniform sampler2D iChannel2;
layout(binding = 3) uniform sampler2D iChannel3;
layout(location = 0) out vec4 shadertoyColor;
#include "{path}"
void main() {{ vec4 color = vec4(0, 0, 0, 1); mainImage(color, gl_FragCoord.xy); shadertoyColor = color; }}"""


@dataclass(frozen=True)
class Shader:
    """A Shadertoy one draws upside down, so that its first row is the bottom one."""

    program: Program
    is_shadertoy: bool


def screen_vertex(type: str = "vec2") -> Source:
    """One triangle over the target, with `uv` from the top left."""
    return Source(_VERTEX.format(type=type), "vertex")


def load(options: Options, files: Files) -> Shader:
    """Even if it fails, `files` gains what was read."""
    path, loading = options.shader, options.loading
    files[path.absolute()] = None
    files[path.absolute()] = data = read_file(path)
    stage: Path | Source = path
    is_shadertoy = False
    if data[:4] not in SPIRV_MAGIC and (loading.get("language") or language_of(path)) == "glsl":
        text = re.sub(r"//[^\n]*|/\*.*?\*/", "", decode(data, plain(str(path))), flags=re.DOTALL)
        is_shadertoy = "mainImage" in text and not re.search(r"#\s*version|\bvoid\s+main\s*\(", text)
        if is_shadertoy:
            stage = Source(_SHADERTOY.format(path=path.as_posix()), "fragment")
        elif stage_of(path) is None and pragma_stage(text) is None:
            raise LayoutError(f"{plain(str(path))} does not say which stage it is. Name it .frag or .comp.")

    program = load_request(make_request([stage], **loading), files)
    if program.stages == ("compute",) or (program.stages == ("vertex", "fragment") and not program.inputs):
        return Shader(Program(program), False)
    fragment = program.shaders[-1]
    if fragment.stage != "fragment":
        raise LayoutError(
            f"run takes a fragment or a compute shader, and {fragment.file} is a {fragment.stage} shader."
        )
    others = [each for each in fragment.inputs if each.location or each.scalar != "f4" or len(each.shape) > 1]
    if others:
        raise LayoutError(
            f"{fragment.file} takes {others[0].type} '{others[0].name}' at location {others[0].location}, but run has "
            "only uv to give, at location 0."
        )
    vertex = screen_vertex(fragment.inputs[0].type if fragment.inputs else "vec2")
    loading = {**loading, "entry_point": fragment.entry_point}
    request = make_request([Source(vertex.text, "vertex", "glsl"), stage], **loading)
    return Shader(Program(load_request(request, files)), is_shadertoy)
