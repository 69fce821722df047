import struct
from pathlib import Path

import bazalt as bz
import scene
from scene import IDS, PAIRS

context = bz.Context(validation="off")
target, graph, pool = (
    context.create_render_target(scene.SIZE, scene.SIZE),
    context.graph(),
    context.create_descriptor_pool(),
)
VERTEX, pack = bz.ShaderStage.VERTEX, struct.Struct("I").pack


def builder(vertex, push_size):
    Path("scene.vert").write_text(vertex)
    Path("scene.frag").write_text(scene.FRAGMENT)
    stages = context.graphics_pipeline().vertex_shader(context.compile_shader("scene.vert", VERTEX))
    stages = stages.fragment_shader(context.compile_shader("scene.frag", bz.ShaderStage.FRAGMENT))
    return stages.push_constant(push_size, VERTEX).cull_mode(bz.CullMode.NONE)


def buffer(matrices, usage):
    return context.create_buffer(scene.in_memory(matrices), usage, bz.MemoryUsage.STATIC)


def new_set(camera, objects):
    made = pool.allocate_set(pipeline)
    made.set_buffer(0, camera)
    made.set_buffer(1, objects)
    return made


def frame(draws, pipeline):
    def record():
        with graph.add_pass(target) as commands:
            draws(commands.bind_pipeline(pipeline))
        context.submit(graph)

    return record


def push(commands):
    commands.bind_descriptor_set(sets[0])
    for i in IDS:
        commands.push_constants(0, pack(i)).draw(3)


def rebind(commands):
    for i, _, id in PAIRS:
        commands.bind_descriptor_set(sets[i & 63]).push_constants(0, pack(id)).draw(3)


def fresh(commands):
    for i, j, id in PAIRS:
        commands.bind_descriptor_set(new_set(cameras[i], objects[j])).push_constants(0, pack(id)).draw(3)


def pushing(blobs):
    """The nearest thing to our matrices and dictionaries: push constants from bytes made beforehand."""

    def draws(commands):
        for i in IDS:
            commands.push_constants(0, blobs[i]).draw(3)

    return draws


def reset():
    graph.reset()
    context.wait()


pipeline = builder(scene.VERTEX, 4).uniform_buffer(0, VERTEX).storage_buffer(1, VERTEX).build(target)
cameras, objects = [buffer(scene.camera(0), bz.BufferUsage.UNIFORM)], [buffer(scene.models(0), bz.BufferUsage.STORAGE)]
sets = [new_set(cameras[0], objects[0])]
scene.first_image(frame(push, pipeline), target.color[0].read)

cameras += [buffer(scene.camera(i), bz.BufferUsage.UNIFORM) for i in range(1, scene.CAMERAS)]
objects += [buffer(scene.models(j), bz.BufferUsage.STORAGE) for j in range(1, scene.OBJECTS)]
sets += [new_set(camera, objects[0]) for camera in cameras[1:]]
one = [matrix.tobytes() for matrix in scene.in_memory(scene.PROJECTION @ scene.models(0))]
two = [matrix.tobytes() + scene.PROJECTION.T.tobytes() for matrix in scene.in_memory(scene.models(0))]
frames = {draws.__name__: frame(draws, pipeline) for draws in (push, rebind, fresh)}
frames["matrix"] = frame(pushing(one), builder(scene.ONE_MATRIX, 64).build(target))
frames["dictionary"] = frame(pushing(two), builder(scene.TWO_PUSHED, 128).build(target))
scene.report(scene.measure(frames, target.color[0].read, reset))
