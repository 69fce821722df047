import bazalt as bz
import numpy as np
from jobs import (
    COMBINED,
    DRAWS,
    KINDS,
    MESHES,
    MODEL_BYTES,
    MODELS,
    PASSES,
    PICTURE,
    STEP,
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

ctx = bz.Context(validation="on" if VALIDATE else "off")
Stage, Use, Memory, ONE = bz.ShaderStage, bz.BufferUsage, bz.MemoryUsage, bz.BlendFactor.ONE
target = ctx.create_render_target(1, 1, bz.Format.RGBA32F)
kinds = [
    ctx.graphics_pipeline()
    .vertex_shader(ctx.compile_shader(source=VERT, stage=Stage.VERTEX))
    .fragment_shader(ctx.compile_shader(source=COMBINED.replace("KIND", str(n)), stage=Stage.FRAGMENT))
    .vertex_format([bz.VertexFormat.FLOAT3])
    .uniform_buffer(0, Stage.VERTEX)
    .texture(1, Stage.FRAGMENT)
    .cull_mode(bz.CullMode.NONE)
    .blend(True, src=ONE, dst=ONE, src_alpha=ONE, dst_alpha=ONE)
    .build(target)
    for n in range(KINDS)
]
step = (
    ctx.compute_pipeline()
    .shader(ctx.compile_shader(source=STEP, stage=Stage.COMPUTE))
    .storage_buffer(0)
    .storage_buffer(1)
    .build()
)
shapes = [ctx.create_buffer(corners(n), Use.VERTEX, Memory.STATIC) for n in range(MESHES)]
paints = [ctx.create_image(paint(n)) for n in range(TEXTURES)]
large = ctx.create_image(np.zeros_like(PICTURE))
pool, graph, CLEAR = ctx.create_descriptor_pool(), ctx.graph(), (0, 0, 0, 0)


def uniform(data, memory=Memory.STATIC):
    return ctx.create_buffer(np.frombuffer(data, "f4"), Use.UNIFORM, memory)


def set_of(buffer, image, allocate=pool.allocate_set):
    made = allocate(kinds[1])
    made.set_buffer(0, buffer)
    made.set_image(1, image)
    return made


def step_set(before, after):
    made = pool.allocate_set(step)
    made.set_buffer(0, before)
    made.set_buffer(1, after)
    return made


one = uniform(MODEL_BYTES[1])
paint_sets = [set_of(one, image) for image in paints]
objects = [uniform(bytes(64), Memory.DYNAMIC) for _ in MODELS]
object_sets = [set_of(buffer, paints[1], pool.allocate_frame_set) for buffer in objects]
a, b = (ctx.create_buffer(ZEROS, Use.STORAGE, Memory.STATIC) for _ in "ab")
steps = step_set(a, b), step_set(b, a)


def begin(into=graph, clear=CLEAR):
    return (
        into.add_pass(target, clear)
        .bind_pipeline(kinds[1])
        .bind_descriptor_set(paint_sets[1])
        .bind_vertex_buffer(shapes[1])
    )


def finish():
    ctx.submit(graph)
    graph.reset()
    return target.color[0].read()[0, 0]


def pipelines():
    p = begin()
    for i in range(DRAWS):
        p.bind_pipeline(kinds[i % KINDS]).draw(3)
    return finish()


def draw_meshes(p):
    for i in range(DRAWS):
        p.bind_vertex_buffer(shapes[i % MESHES]).draw(3)


def meshes():
    draw_meshes(begin())
    return finish()


def textures():
    p = begin()
    for i in range(DRAWS):
        p.bind_descriptor_set(paint_sets[i % TEXTURES]).draw(3)
    return finish()


def draw_sets(sets):
    p = begin()
    for each in sets:
        p.bind_descriptor_set(each).draw(3)
    return finish()


def updates():
    for buffer, data in zip(objects, MODEL_BYTES, strict=True):
        buffer.update(data)
    return draw_sets(object_sets)


def new_buffers():
    return draw_sets(
        [set_of(uniform(data, Memory.DYNAMIC), paints[1], pool.allocate_frame_set) for data in MODEL_BYTES]
    )


def passes():
    for i in range(PASSES):
        begin(clear=None if i else CLEAR).draw(3)
    return finish()


def frames():
    for i in range(PASSES):
        begin(clear=None if i else CLEAR).draw(3)
        ctx.submit(graph, wait=False)
        graph.reset()
    return target.color[0].read()[0, 0]


recorded = ctx.graph()
draw_meshes(begin(recorded))


def replay():
    ctx.submit(recorded)
    return target.color[0].read()[0, 0]


def dispatches():
    p = graph.add_pass().update_buffer(a, ZEROS).bind_pipeline(step)
    for i in range(STEPS):
        p.bind_descriptor_set(steps[i & 1]).dispatch(1)
    ctx.submit(graph)
    graph.reset()
    return a.read(np.uint32)


def round_trips():
    values = ZEROS
    for _ in range(TRIPS):
        graph.add_pass().update_buffer(a, values).bind_pipeline(step).bind_descriptor_set(steps[0]).dispatch(1)
        ctx.submit(graph)
        graph.reset()
        values = b.read(np.uint32)
    return values


def picture():
    large.update(PICTURE)
    return large.read()


run(globals())
