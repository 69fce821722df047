"""Arrays of many textures."""

import gc
import random

import numpy as np
import pytest
from kit import SCREEN, comp, dispatch, frag, refused

import reflectbind as rb

PICK = """layout(binding=0) uniform sampler2D t[%s]; layout(set=%d, binding=1) buffer Out { float seen[]; };
    layout(push_constant) uniform P { uint pick, place; };
    void main() { seen[place] = texelFetch(t[pick], ivec2(0), 0).r; }"""


@pytest.mark.needs("descriptorBindingSampledImageUpdateAfterBind")
@pytest.mark.parametrize("options", [{}, {"dynamic": "Out"}])
def test_five_thousand_textures(gpu, options):
    pipeline = gpu.pipeline(comp(PICK % (5000, 0)), **options)
    few = [gpu.texture(np.float32([[n]])) for n in range(50 if options else 5000)]
    textures, seen = few * (5000 // len(few)), gpu.buffer(np.zeros(3, "f4"))
    for _ in range(4):
        writes = gpu.stats()["descriptor_writes"]
        with gpu.record() as cmd:
            cmd.use(pipeline)
            for place, pick in enumerate((0, 201, 4999)):
                cmd.bind(t=textures, Out=seen)
                cmd.push(pick=pick, place=place)
                cmd.dispatch(1)
        assert seen.read().tolist() == [0, 201 % len(few), len(few) - 1]
    assert gpu.stats()["descriptor_writes"] == writes


def test_a_list_that_changes_is_dropped_or_is_closed(gpu):
    pipeline, seen = gpu.pipeline(comp(PICK % (12, 1))), gpu.buffer(np.zeros(1, "f4"))
    textures = [gpu.texture(np.float32([[n]])) for n in range(12)]

    def picked():
        dispatch(gpu, pipeline, push={"pick": 5, "place": 0}, t=textures, Out=seen)
        return seen.read()[0]

    assert picked() == picked() == 5
    textures[5] = gpu.texture(np.float32([[50]]))
    assert picked() == 50
    textures[7].close()
    with refused("closed"):
        picked()
    textures[7] = textures[0]
    assert picked() == 50
    textures.clear()
    gc.collect()  # the error's traceback
    gpu.wait()
    assert gpu.stats()["images"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_program_order_holds_for_each_item(gpu, seed):
    """A list is tracked as a whole while none of it is written."""
    chance, values, expected = random.Random(seed), [0.0] * 10, []
    pipeline, seen = gpu.pipeline(comp(PICK % (10, 1))), gpu.buffer(np.zeros(400, "f4"))
    images = [gpu.image(2, 2, "r32f", mipmaps=True) for _ in values]
    lists = [images, images[::-1]]
    for _ in range(12):
        with gpu.record() as cmd:
            cmd.use(pipeline)
            for _ in range(20):
                n, step, value = chance.randrange(10), chance.randrange(14), float(chance.randrange(99))
                if step == 0:
                    images[n].write(np.full((2, 2), value))
                elif step == 1:
                    cmd.fill(images[n].view(level=0), value)
                elif step == 2:
                    with cmd.render(gpu.target(colors=[images[n].view(level=0)]), (value, 0, 0, 0)):
                        pass
                elif step == 3:
                    images[n] = lists[1][9 - n] = gpu.image(np.full((2, 2), value, "f4"), mipmaps=True)
                else:
                    backwards = step == 4
                    cmd.bind(t=lists[backwards], Out=seen)
                    cmd.push(pick=9 - n if backwards else n, place=len(expected))
                    cmd.dispatch(1)
                    expected.append(value := values[n])
                values[n] = value
    assert seen.read()[: len(expected)].tolist() == expected


def test_drawing_to_an_item_is_a_feedback_loop(gpu):
    images = [gpu.image(1, 1) for _ in range(10)]
    source = "layout(binding=0) uniform sampler2D t[10]; layout(location=0) out vec4 o;"
    pipeline = gpu.pipeline(SCREEN, frag(source + "void main() { o = texture(t[3], vec2(0)); }"))
    with pytest.raises(rb.BindError, match="draws to"), gpu.record() as cmd:
        for target in (gpu.target(1, 1), gpu.target(1, 1), gpu.target(colors=[images[3]])):
            with cmd.render(target):
                cmd.use(pipeline)
                cmd.bind(t=images)
                cmd.draw(3)
