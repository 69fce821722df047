"""No option is ignored, clipped or taken for something else in silence."""

import numpy as np
import pytest
from kit import SCREEN, comp, frag, painter, refused, solid, told


def clear(gpu, target, *values, **options):
    with gpu.record() as cmd, cmd.render(target, *values, **options):
        pass


def fill(gpu, target, color):
    with gpu.record() as cmd:
        cmd.fill(target, color)


@pytest.mark.parametrize("paint", [clear, fill])
def test_colours_beyond_a_format(gpu, caplog, paint):
    for format, fits, beyond in [
        ("rgba8", (0, 1, 0.5, 1), (-1, 0, 0)),
        ("rg8", (0, 1), (np.nan, 0)),
        ("rgba16", (1, 1, 1), (255, 128, 0)),
        ("rgb10_a2", (1, 1, 1), (255, 128, 0)),
        ("r8ui", (255, 999, 999, 999), (300,)),
        ("rg16i", (-32768, 32767), (0, -40000)),
        ("rgba16f", (65504, np.inf, -1), (1e6, 0, 0)),
        ("r11f_g11f_b10f", (1000, 0, 0), (0, -1, 0)),
    ]:
        target = gpu.target(1, 1, format)
        paint(gpu, target, fits)
        with told(caplog, f"beyond format {format}"):
            paint(gpu, target, beyond), paint(gpu, target, beyond)


@pytest.mark.parametrize("paint", [clear, fill])
@pytest.mark.parametrize("color", ["red", {0.1, 0.2, 0.3}, {0: 1, 1: 0, 0.5: 0}, np.ones((1, 4)), [[1, 0, 0]] * 2])
def test_what_is_no_colour(gpu, paint, color):
    with refused(paint.__name__):
        paint(gpu, gpu.target(1, 1), color)


def test_clears_of_depth_alone(gpu, caplog):
    target = gpu.target(1, 1, None)
    clear(gpu, target), clear(gpu, target, None), clear(gpu, target, clear_depth=0)
    with told(caplog, "clear_depth="):
        clear(gpu, target, 0.5)
    assert solid(target.read()) == (1,)
    with told(caplog, "clears to 0"):
        clear(gpu, target, clear_depth=False)


def test_state_that_a_target_has_no_use_for(gpu, caplog):
    def draw(pipeline, target):
        with gpu.record() as cmd, cmd.render(target):
            cmd.use(pipeline)
            cmd.draw(3)

    def white(**options):
        return painter(gpu, "", "vec4(1)", **options)

    flat, deep = gpu.target(1, 1, depth=False), gpu.target(1, 1)
    for options in ({}, {"depth": False}, {"depth": "always"}, {"depth_write": False}):
        draw(white(**options), flat)
    draw(white(depth="less", depth_bias=(1, 1)), deep)
    with told(caplog, "depth test"):
        draw(white(depth="greater"), flat)
    with told(caplog, "depth_bias"):
        draw(white(depth_bias=(1, 1)), flat)
    with told(caplog, "depth_bias"):
        draw(white(depth=False, depth_bias=(1, 1)), deep)
    with told(caplog, "holds integers"):
        counting = frag("layout(location=0) out uint n; void main() { n = 1; }")
        draw(gpu.pipeline(SCREEN, counting, blend="add"), gpu.target(1, 1, "r32ui"))


def test_numpy_values_as_options(gpu, caplog):
    counter = gpu.pipeline(comp("layout(binding=0) buffer B { uint n[]; }; void main() { atomicAdd(n[0], 1); }"))
    counter.run(np.array([2, 3]), B=(count := np.zeros(1, "u4")))
    assert count[0] == 6
    gpu.target(1, 1, samples=np.int64(4)), painter(gpu, "", "vec4(1)", cull=np.False_)
    with told(caplog, "samples=4"):
        gpu.target(1, 1, samples=True)
    array = np.ones((2, 2), "u1")
    for words, call in {
        "depth_write": lambda: painter(gpu, "", "vec4(1)", depth_write=array),
        "depth": lambda: gpu.target(1, 1, depth=array),
        "border": lambda: gpu.sampler(wrap="border", border=array),
        "wrap": lambda: gpu.sampler(wrap=array),
        "filter": lambda: gpu.sampler(array),
        "its own size": lambda: gpu.image(array, array),
        "samples": lambda: gpu.image(array, samples=array),
    }.items():
        with refused(words):
            call()
