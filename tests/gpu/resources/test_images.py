"""Textures, samplers, storage images and descriptor arrays."""

import io

import numpy as np
import pytest
from kit import CASES, SCREEN, comp, dispatch, paint, painter, probe, refused, solid, vert
from PIL import Image

import reflectbind as rb

PIXELS = np.random.default_rng(0).integers(0, 256, (3, 5, 4), np.uint8)
TEXTURE = "layout(binding=0) uniform sampler2D t;"
RAMP = np.float32([[0, 1]])


def sample(gpu, type, expression, value):
    return probe(gpu, f"layout(binding=0) uniform {type} t;", expression, t=value)


def test_a_texture_from_an_array_or_a_file(gpu, tmp_path):
    pipeline = painter(gpu, TEXTURE, "texelFetch(t, ivec2(uv * textureSize(t, 0)), 0)")
    Image.fromarray(PIXELS[..., :3]).save(tmp_path / "rgb.png")
    assert (paint(gpu, pipeline, (5, 3), t=gpu.texture(PIXELS)) == PIXELS).all()
    for source in (tmp_path / "rgb.png", PIXELS[..., :3]):
        assert (paint(gpu, pipeline, (5, 3), t=gpu.texture(source)) == PIXELS | np.uint8([0, 0, 0, 255])).all()


@pytest.mark.parametrize("mode", ["P", "L", "LA", "I;16", "1", "CMYK"])
def test_image_files_of_every_mode(gpu, mode, tmp_path):
    white = Image.new(mode, (2, 1), 65535) if mode == "I;16" else Image.new("RGB", (2, 1), "white").convert(mode)
    white.save(tmp_path / "a.tiff")
    assert sample(gpu, "sampler2D", "textureLod(t, vec2(0), 0)", gpu.texture(tmp_path / "a.tiff")) == [1] * 4


@pytest.mark.parametrize(
    ("dtype", "type", "scale"),
    [("f8", "", 1), ("f2", "", 1), ("u2", "", 1 / 65535), ("i1", "i", 1), ("i4", "i", 1), ("u4", "u", 1)],
)
def test_formats_follow_the_dtype(gpu, dtype, type, scale):
    data = np.array([[(3, 100)]], dtype)
    texture = gpu.texture(data)
    found = sample(gpu, f"{type}sampler2D", "textureLod(t, vec2(0.5), 0)", texture)
    assert found == pytest.approx([3 * scale, 100 * scale, 0, 1], rel=1e-3)
    assert texture.read().tolist() == data.tolist()


@pytest.mark.parametrize(
    ("kind", "type", "shape", "expression", "index"),
    [
        ("1d", "sampler1D", (4,), "texelFetch(t, 3, 0)", (3,)),
        ("array", "sampler2DArray", (3, 2, 4), "texelFetch(t, ivec3(3, 1, 2), 0)", (2, 1, 3)),
        ("3d", "sampler3D", (3, 2, 4), "texelFetch(t, ivec3(3, 1, 2), 0)", (2, 1, 3)),
        ("cube", "samplerCube", (6, 1, 1), "textureLod(t, vec3(0, -1, 0), 0)", (3, 0, 0)),
        ("cube_array", "samplerCubeArray", (12, 1, 1), "textureLod(t, vec4(0, 0, 1, 1), 0)", (10, 0, 0)),
    ],
)
def test_kinds(gpu, kind, type, shape, expression, index):
    data = np.arange(np.prod(shape), dtype="f4").reshape(shape)
    texture = gpu.texture(data, kind=kind)
    assert sample(gpu, type, expression, (texture, gpu.sampler("nearest")))[0] == data[index]
    assert (texture.read()[..., 0] == data).all()


def test_mipmaps_follow_writes(gpu):
    data = np.arange(32, dtype="f4").reshape(4, 8)
    texture = gpu.texture(np.zeros((4, 8), "f4"), mipmaps=True)
    texture.write(data)
    expression = "texelFetch(t, ivec2(1, 0), 1).x, textureLod(t, vec2(0.5), 9).x, textureQueryLevels(t), 0"
    assert sample(gpu, "sampler2D", expression, texture) == [data[:2, 2:4].mean(), data.mean(), 4, 0]


@pytest.mark.parametrize(
    ("options", "x", "expected"),
    [
        (None, 0.5, 0.5),
        (None, 1.25, 0),
        ({"filter": "nearest"}, 0.55, 1),
        ({"wrap": "clamp"}, 1.25, 1),
        ({"wrap": "mirror"}, -0.75, 1),
        ({"wrap": "border"}, 1.75, 0),
    ],
)
def test_samplers(gpu, options, x, expected):
    texture = gpu.texture(RAMP)
    value = texture if options is None else (texture, gpu.sampler(**options))
    assert sample(gpu, "sampler2D", f"textureLod(t, vec2({x}, 0.5), 0)", value)[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("shared", [False, True], ids=["own bindings", "one binding"])
def test_separate_textures_and_samplers(gpu, shared):
    declarations = f"layout(binding=0) uniform texture2D t; layout(binding={int(not shared)}) uniform sampler s;"
    texture, sampler = gpu.texture(RAMP), gpu.sampler("nearest")
    resources = {"t": (texture, sampler)} if shared else {"t": texture, "s": sampler}
    assert probe(gpu, declarations, "textureLod(sampler2D(t, s), vec2(0.55), 0)", **resources)[0] == 1


def test_a_shadow_map(gpu):
    caster = vert("void main() { gl_Position = vec4(gl_VertexIndex == 1 ? -9 : 0, gl_VertexIndex * 9 - 9, 0.5, 1); }")
    shadows, target = gpu.target(2, 2, format=None), gpu.target(2, 2, "r32f")
    lit = painter(gpu, "layout(binding=0) uniform sampler2DShadow t;", "vec4(texture(t, vec3(uv, 0.75)))")
    for value, expected in [(shadows, [0, 1]), ((shadows.depth, gpu.sampler(compare="greater")), [1, 0])]:
        with gpu.record() as cmd:
            with cmd.render(shadows):
                cmd.use(gpu.pipeline(caster))
                cmd.draw(3)
            with cmd.render(target):
                cmd.use(lit)
                cmd.bind(t=value)
                cmd.draw(3)
        assert target.read()[0, :, 0].tolist() == expected
    assert shadows.read()[0, :, 0].tolist() == [0.5, 1]


@pytest.mark.parametrize(("kind", "type"), [("3d", "image3D"), ("array", "image2DArray"), ("cube", "imageCube")])
def test_layered_storage_images(gpu, kind, type):
    image = gpu.image(2, 2, "r32f", kind=kind, layers=6)
    source = f"layout(binding=0, r32f) uniform {type} i; void main() {{ imageStore(i, ivec3(1, 0, 4), vec4(7)); }}"
    dispatch(gpu, gpu.pipeline(comp(source)), i=image)
    assert (image.shape, np.argwhere(image.read()).tolist()) == ((6, 2, 2, 1), [[4, 0, 1, 0]])


def test_storage_images(gpu):
    pipeline, after = gpu.pipeline(CASES / "access_flags.comp"), gpu.image(2, 1, "r32f")
    buffers = {name: gpu.buffer(8) for name in ("feed", "drain", "ledger")}
    dispatch(gpu, pipeline, before=gpu.image(np.float32([[5, 6]])), after=after, **buffers)
    assert after.read().tolist() == [[[5], [0]]]


def test_images_are_checked_against_the_shader(gpu):
    texture, integers = gpu.texture(PIXELS), gpu.texture(PIXELS, "rgba8ui")
    shadows, closed = gpu.target(1, 1, None), gpu.sampler()
    closed.close()
    for type, value, words in [
        ("samplerCube", texture, ["kind 'cube'", "kind '2d'"]),
        ("usampler2D", texture, ["reads uint", "rgba8"]),
        ("usampler2D", (integers, gpu.sampler()), ["cannot be filtered"]),
        ("sampler2DShadow", texture, [".depth"]),
        ("sampler2DShadow", (shadows, gpu.sampler()), ["compare="]),
        ("sampler2D", (texture, gpu.sampler(compare="less")), ["compare="]),
        ("sampler2D", (texture, closed), ["sampler that is closed"]),
        ("sampler2D", (gpu.sampler(), texture), ["given (a sampler, a texture)"]),
        ("sampler2D", gpu.buffer(4), ["given a buffer"]),
        ("sampler2D", PIXELS, ["takes a texture"]),
        ("sampler2DMS", gpu.target(1, 1, samples=4), ["multisampled"]),
        ("sampler", texture, ["takes a sampler"]),
        ("texture2D", (texture, gpu.sampler()), ["takes a texture,"]),
        ("layout(rgba8) image2D", texture, ["gpu.image()"]),
        ("layout(rgba8) image2D", gpu.image(1, 1, "r32f"), ["format rgba8", "given r32f"]),
    ]:
        with refused("'t'", *words):
            sample(gpu, type, "0", value)


def test_bad_images(gpu, write):
    for make, words in [
        (lambda: gpu.texture(np.zeros((2, 2, 5), "u1")), "1 to 4 channels"),
        (lambda: gpu.texture(np.zeros((0, 2, 4), "u1")), "(0, 2, 4)"),
        (lambda: gpu.texture(np.zeros((6, 2, 2, 4), "u1")), "kind='array'"),
        (lambda: gpu.texture(np.zeros((5, 2, 2, 4), "u1"), kind="cube"), "6 square faces"),
        (lambda: gpu.texture([[1, 2]]), "int64"),
        (lambda: gpu.texture(None), "NoneType"),
        (lambda: gpu.texture(PIXELS / 255, "rgba8"), "whole numbers"),
        (lambda: gpu.texture(PIXELS, "rg8"), "2 channels"),
        (lambda: gpu.texture("nowhere.png"), "No such file"),
        (lambda: gpu.texture(write("a.png", "text")), "Cannot read"),
        (lambda: gpu.texture(PIXELS).write(PIXELS[1:]), "(3, 5, 4)"),
        (lambda: gpu.image(4), "height"),
        (lambda: gpu.image(4, 4, layers=2), "kind="),
        (lambda: gpu.image(1 << 20, 1), "maxImageDimension2D"),
        (lambda: gpu.target(0, 1), "width"),
        (lambda: gpu.target(1, 1 << 20), "maxFramebufferHeight"),
        (lambda: gpu.target(1, 1, "rgb8"), "Did you mean"),
        (lambda: gpu.target(1, 1, samples=64), "64 samples"),
        (lambda: gpu.target(1, 1, None, False), "needs a colour format"),
        (lambda: gpu.target(1, 1).save("/nowhere/a.png"), "Cannot save"),
        (lambda: gpu.sampler("cubic"), "'linear'"),
    ]:
        with refused(words, error=rb.Error):
            make()


def test_a_fixed_array_of_textures(gpu):
    textures = [gpu.texture(np.float32([[n]])) for n in range(3)]
    values = [textures[2], (textures[0], gpu.sampler("nearest")), textures[1]]
    expression = ", ".join(f"texelFetch(t[{n}], ivec2(0), 0).x" for n in range(3)) + ", 0"
    declaration = "layout(constant_id=0) const int N = 5; layout(binding=0) uniform sampler2D t[N];"
    assert probe(gpu, declaration, expression, options={"constants": {"N": 3}}, t=values) == [2, 0, 1, 0]


@pytest.mark.needs("runtimeDescriptorArray")
def test_unbounded_arrays_partly_filled(gpu):
    picker = vert("""layout(location=0) flat out int pick; layout(push_constant) uniform P { int n; };
        void main() { pick = n; gl_Position = vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0, 1); }""")
    with refused("counts={'decals'", error=rb.LayoutError):
        gpu.pipeline(picker, CASES / "unbounded_array.frag")
    pipeline = gpu.pipeline(picker, CASES / "unbounded_array.frag", counts={"decals": 100, "palettes": 8})
    decals = [gpu.texture(np.full((1, 1, 4), n + 1.0)) for n in range(3)]
    resources = {"decals": decals, "filtering": gpu.sampler(), "palettes": [{"tone": [[10**n] * 4]} for n in range(3)]}
    assert [paint(gpu, pipeline, (1, 1), "rgba32f", {"n": n}, **resources)[0, 0, 0] for n in range(3)] == [1, 20, 300]
    with refused("1 to 100"):
        paint(gpu, pipeline, **resources | {"decals": decals * 34})


def test_sampling_an_earlier_target_but_not_the_current_one(gpu):
    invert = painter(gpu, TEXTURE, "1 - texture(t, uv)")
    ping, pong = gpu.target(2, 2), gpu.target(2, 2)
    with gpu.record() as cmd:
        with cmd.render(ping, clear=(1, 0, 0.2, 1)):
            cmd.use(invert)
        for source, target in ((ping, pong), (pong, ping), (ping, pong)):
            with cmd.render(target):
                for own in (target, target.depth):
                    cmd.bind(t=own)
                    with refused("'t' samples the target"):
                        cmd.draw(3)
                cmd.bind(t=source)
                cmd.draw(3)
    assert solid(pong.read()) == (0, 255, 204, 0)


def test_notebooks_show_reports_and_pictures(gpu):
    target = gpu.target(3, 2, "rgba16f")
    with gpu.record() as cmd, cmd.render(target, clear=(2, 0.2, -1, 1)):
        pass
    assert solid(np.asarray(Image.open(io.BytesIO(target._repr_png_())))) == (255, 51, 0, 255)
    assert "screen.vert" in rb.load(SCREEN)._repr_html_()


def test_a_sampler_on_its_own_is_checked_by_its_use(gpu):
    declarations = "layout(binding=0) uniform {}texture2D t; layout(binding=1) uniform sampler s;"
    for prefix, lookup, texture, sampler, words in [
        ("u", "usampler2D(t, s), vec2(0)", gpu.texture(np.uint32([[1]])), gpu.sampler(), "cannot be filtered"),
        ("", "sampler2D(t, s), vec2(0)", gpu.texture(RAMP), gpu.sampler(compare="less"), "no shadow sampler"),
        ("", "sampler2DShadow(t, s), vec3(0)", gpu.target(1, 1, None), gpu.sampler(), "is a shadow sampler"),
    ]:
        with refused("'s'", words):
            probe(gpu, declarations.format(prefix), f"textureLod({lookup}, 0)", t=texture, s=sampler)
