import numpy as np
from jobs import (
    COMBINED,
    DRAWS,
    HERE,
    KINDS,
    MESHES,
    MODELS,
    PASSES,
    PICTURE,
    STEPS,
    TEXTURES,
    TRIPS,
    VALIDATE,
    VERT,
    ZEROS,
    corners,
    paint,
    run,
)

import reflectbind as rb

gpu = rb.Device(validation=VALIDATE)
stages = rb.Source(VERT, "vertex"), rb.Source(COMBINED, "fragment")
kinds = [gpu.pipeline(*stages, defines={"KIND": n}, blend="add") for n in range(KINDS)]
shapes = [gpu.mesh({"position": corners(n)}) for n in range(MESHES)]
paints = [gpu.texture(paint(n)) for n in range(TEXTURES)]
objects = [kinds[1].buffer("object") for _ in MODELS]
one = kinds[1].buffer("object", model=MODELS[1])
target = gpu.target(1, 1, "rgba32f", depth=False)
step, a, b = gpu.pipeline(HERE / "step.comp"), gpu.buffer(ZEROS), gpu.buffer(ZEROS)
large = gpu.texture(np.zeros_like(PICTURE))
CLEAR = (0, 0, 0, 0)


def begin(cmd):
    cmd.use(kinds[1])
    cmd.bind(object=one, paint=paints[1])


def pipelines():
    with gpu.record() as cmd, cmd.render(target, CLEAR):
        begin(cmd)
        for i in range(DRAWS):
            cmd.use(kinds[i % KINDS])
            cmd.draw(shapes[1])
    return target.read()[0, 0]


def draw_meshes(cmd):
    begin(cmd)
    for i in range(DRAWS):
        cmd.draw(shapes[i % MESHES])


def meshes():
    with gpu.record() as cmd, cmd.render(target, CLEAR):
        draw_meshes(cmd)
    return target.read()[0, 0]


with gpu.bundle() as bundle:
    draw_meshes(bundle)


def replay():
    with gpu.record() as cmd, cmd.render(target, CLEAR):
        cmd.replay(bundle)
    return target.read()[0, 0]


def textures():
    with gpu.record() as cmd, cmd.render(target, CLEAR):
        begin(cmd)
        for i in range(DRAWS):
            cmd.bind(paint=paints[i % TEXTURES])
            cmd.draw(shapes[1])
    return target.read()[0, 0]


def draw_objects(buffers):
    with gpu.record() as cmd, cmd.render(target, CLEAR):
        begin(cmd)
        for buffer in buffers:
            cmd.bind(object=buffer)
            cmd.draw(shapes[1])
    return target.read()[0, 0]


def updates():
    for buffer, matrix in zip(objects, MODELS, strict=True):
        buffer.write(model=matrix)
    return draw_objects(objects)


def new_buffers():
    return draw_objects([kinds[1].buffer("object", model=matrix) for matrix in MODELS])


def passes():
    with gpu.record() as cmd:
        begin(cmd)
        for i in range(PASSES):
            with cmd.render(target, None if i else CLEAR):
                cmd.draw(shapes[1])
    return target.read()[0, 0]


def frames():
    for i in range(PASSES):
        with gpu.record() as cmd, cmd.render(target, None if i else CLEAR):
            begin(cmd)
            cmd.draw(shapes[1])
    return target.read()[0, 0]


def dispatches():
    a.write(ZEROS)
    with gpu.record() as cmd:
        cmd.use(step)
        before, after = a, b
        for _ in range(STEPS):
            cmd.bind(before=before, after=after)
            cmd.dispatch(1)
            before, after = after, before
    return before.read()


def round_trips():
    values = ZEROS
    for _ in range(TRIPS):
        a.write(values)
        with gpu.record() as cmd:
            cmd.use(step)
            cmd.bind(before=a, after=b)
            cmd.dispatch(1)
        values = b.read()
    return values


def picture():
    large.write(PICTURE)
    return large.read()


run(globals())
