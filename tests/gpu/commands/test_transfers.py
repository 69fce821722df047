"""copy, fill and mipmaps."""

import numpy as np
import pytest
from kit import comp, painter, refused, solid

RAMP = np.arange(32, dtype="f4").reshape(4, 8, 1)


def done(gpu, call, *arguments):
    with gpu.record() as cmd:
        getattr(cmd, call)(*arguments)


def test_copies_between_buffers_are_in_program_order(gpu):
    pipeline = gpu.pipeline(comp("layout(binding=0) buffer B { uint b[4]; }; void main() { b[0] += 10; }"))
    first, second = pipeline.buffer("B", [1, 2, 3, 4]), gpu.buffer(np.zeros(6, "u4"))
    with gpu.record() as cmd:
        cmd.use(pipeline)
        cmd.bind(B=first)
        cmd.dispatch(1)
        cmd.copy(first, second)
        cmd.dispatch(1)
        cmd.copy(second.slice(0, 8), second.slice(16))
        cmd.copy(second.slice(12, 4), first.slice(4, 4))
        cmd.copy(second.slice(0, 0), first)
    assert (second.read().tolist(), np.asarray(first).tolist()) == ([11, 2, 3, 4, 11, 2], [21, 4, 3, 4])


def test_copies_between_buffers_and_images(gpu):
    image, landing = gpu.image(8, 4, "r32f", kind="array", layers=2), gpu.buffer(np.zeros(33, "f4"))
    with gpu.record() as cmd:
        cmd.copy(gpu.buffer(RAMP), image.view(layer=1))
        cmd.copy(image.view(layer=1), image.view(layer=0))
        cmd.copy(image.view(layer=0), landing.slice(4))
    assert (image.read() == RAMP).all() and landing.read().tolist() == [0, *range(32)]


def test_images_are_scaled_and_converted(gpu):
    source, half, target = gpu.texture(RAMP / 32), gpu.image(4, 2, "r16f"), gpu.target(8, 4, "rgba8_srgb")
    with gpu.record() as cmd:
        cmd.copy(source, half)
        cmd.copy(source, target)
    assert np.allclose(half.read(), RAMP.reshape(2, 2, 4, 2, 1).mean((1, 3)) / 32, atol=1e-3)
    linear = RAMP[..., 0] / 32
    assert np.abs(target.read()[..., 0] - 255 * np.where(linear, 1.055 * linear ** (1 / 2.4) - 0.055, 0)).max() < 1.5


def test_levels_depth_and_samples_are_copied(gpu):
    chain, twin = gpu.texture(RAMP, mipmaps=True), gpu.image(8, 4, "r32f", mipmaps=True)
    depth, other = gpu.target(2, 2, None, "depth16"), gpu.image(2, 2, "depth16")
    many, single = gpu.image(2, 2, "rgba8", samples=4), gpu.image(2, 2, "rgba8")
    with gpu.record() as cmd:
        cmd.copy(chain, twin)
        cmd.fill(depth, 0.2)
        cmd.copy(depth, other)
        cmd.fill(many, (1, 0.2, 0))
        cmd.copy(many, single)
    assert twin.view(level=3).read().item() == RAMP.mean()
    assert (solid(other.read()), solid(single.read()), solid(many.read())) == ((13107,), *[(255, 51, 0, 255)] * 2)


def test_a_window_as_the_destination(gpu, xvfb, monkeypatch):
    monkeypatch.setenv("DISPLAY", xvfb)
    window, picture = gpu.window(16, 16), gpu.texture(np.float16([[(1, 0.2, 0, 1)]]))
    with gpu.record() as cmd, refused("window.frames()"):
        cmd.copy(picture, window)
    for cmd in window.frames():
        cmd.copy(picture, window)
        assert solid(window.read()) == (255, 51, 0, 255)
        window.close()


def test_bad_copies(gpu):
    buffer, image, layers = gpu.buffer(64), gpu.image(2, 2), gpu.image(2, 2, kind="array", layers=3)
    closed = gpu.buffer(4)
    closed.close()
    for source, destination, words in [
        (buffer, gpu.buffer(60), "do not fit"),
        (buffer.slice(0, 32), buffer.slice(16), "overlap"),
        (image, image, "overlap"),
        (layers.view(layer=range(2)), layers.view(layer=range(1, 3)), "overlap"),
        (layers, image, "layers"),
        (image, gpu.image(2, 2, "rgba8ui"), "float values and the other uint"),
        (gpu.image(2, 2, "r32i"), gpu.image(2, 2, "r32ui"), "int values"),
        (gpu.image(2, 2, "depth"), gpu.image(2, 2, "r32f"), "depth keeps"),
        (image, gpu.image(2, 2, samples=4), "multisampled"),
        (gpu.image(4, 4, samples=4), image, "same size"),
        (image, gpu.target(2, 2, samples=4), "samples=1"),
        (buffer, image, "16 bytes"),
        (image, buffer.slice(2, 16), "multiple of 4"),
        (np.zeros(4), buffer, "ndarray"),
        (gpu.sampler(), buffer, "a sampler"),
        (closed, buffer, "closed"),
    ]:
        with refused(words):
            done(gpu, "copy", source, destination)


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("f4", 1.5), ("f4", 2), ("i4", -3), ("u4", 2**32 - 1), ("u1", 7), ("f2", 0.5), ("f8", 0), (">u4", 1)],
)
def test_a_buffer_is_filled_by_its_dtype(gpu, dtype, value):
    buffer = gpu.buffer(np.full(9, 5, dtype))
    done(gpu, "fill", buffer, value)
    assert buffer.read().tolist() == [value] * 9


def test_other_fills(gpu):
    rows, plain = gpu.buffer(np.ones((3, 2), "f4")), gpu.buffer(12)
    typed = gpu.pipeline(comp("layout(binding=0) buffer B { vec2 a; float b[]; }; void main() {}")).buffer(
        "B", b=[1, 2]
    )
    layers, target = gpu.image(2, 2, "r32i", kind="array", layers=2), gpu.target(2, 2)
    with gpu.record() as cmd:
        cmd.fill(rows.slice(8, 8), 4)
        cmd.fill(typed, 3)
        for offset, value in ((0, 7), (4, -1), (8, 1.0)):
            cmd.fill(plain.slice(offset, 4), value)
        cmd.fill(layers.view(layer=1), -5)
        with cmd.render(target, (1, 1, 1, 1)):
            cmd.fill(target, (0, 0, 0.2, 0.4))
            cmd.fill(target.depth, 0.5)
    assert (rows.read()[:, 0].tolist(), typed.read()["b"].tolist()) == ([1, 4, 1], [3, 3])
    assert plain.read().view("u4").tolist() == [7, 2**32 - 1, 0x3F800000]
    assert (layers.read()[:, 0, 0, 0].tolist(), solid(target.read()), solid(target.depth.read())) == (
        [0, -5],
        (0, 0, 51, 102),
        (0.5,),
    )
    for resource, value, words in [
        (gpu.buffer(np.zeros(2, "u4")), 0.5, "whole numbers"),
        (gpu.buffer(np.zeros(2, "f8")), 1, "repeats 32 bits"),
        (gpu.buffer(np.zeros(2, "f4,i4")), 1, "float32 and int32"),
        (plain.slice(2, 4), 0, "offset 2"),
        (plain, (1, 2), "one number"),
        (target, (255, 0, 0), "from 0 to 1"),
        (target.depth, 2, "from 0 to 1"),
    ]:
        with refused(words):
            done(gpu, "fill", resource, value)


def test_mipmaps_of_what_was_drawn(gpu):
    image = gpu.image(8, 4, "r32f", mipmaps=True)
    with gpu.record() as cmd:
        with cmd.render(gpu.target(colors=[image])):
            cmd.use(painter(gpu, "", "vec4(floor(gl_FragCoord.x) + 8 * floor(gl_FragCoord.y))"))
            cmd.draw(3)
        cmd.mipmaps(image)
        with refused("mipmaps=True"):
            cmd.mipmaps(gpu.image(2, 2))
    assert (image.view(level=1).read() == RAMP.reshape(2, 2, 4, 2, 1).mean((1, 3))).all()
    assert image.view(level=3).read().item() == RAMP.mean()


def test_transfers_in_a_bundle(gpu):
    source, target, image = (
        gpu.buffer(np.float32([1])),
        gpu.buffer(np.float32([0, 0])),
        gpu.image(2, 2, "r32f", mipmaps=True),
    )
    with gpu.bundle() as bundle:
        bundle.copy(source, target)
        bundle.fill(image.view(level=0), 6)
        bundle.mipmaps(image)
        bundle.copy(image.view(level=1), target.slice(4))
    assert target.read().tolist() == [0, 0]
    for value in (2, 3):
        source.write(np.float32([value]))
        done(gpu, "replay", bundle)
        assert target.read().tolist() == [value, 6]
    source.close()
    with refused("closed"):
        done(gpu, "replay", bundle)
