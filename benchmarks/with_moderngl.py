"""OpenGL has no push constants, so a plain uniform stands in. llvmpipe runs vertex shaders inside the draw call."""

import moderngl
import scene
from scene import IDS, PAIRS

context = moderngl.create_context(standalone=True, backend="egl", require=450)
vertex = scene.VERTEX.replace("layout(push_constant) uniform Push { uint objectID; };", "uniform uint objectID;")
program = context.program(vertex.replace("gl_VertexIndex", "gl_VertexID"), scene.FRAGMENT)
framebuffer = context.simple_framebuffer((scene.SIZE, scene.SIZE))
array, object_id = context.vertex_array(program, []), program["objectID"]
cameras = [context.buffer(scene.in_memory(scene.camera(i))) for i in range(scene.CAMERAS)]
objects = [context.buffer(scene.in_memory(scene.models(j))) for j in range(scene.OBJECTS)]


def frame(draws):
    def record():
        framebuffer.use()
        framebuffer.clear()
        cameras[0].bind_to_uniform_block(0)
        objects[0].bind_to_storage_buffer(1)
        draws()
        context.finish()

    return record


def push():
    for i in IDS:
        object_id.value = i
        array.render(vertices=3)


def rebind():
    for i, _, id in PAIRS:
        cameras[i & 63].bind_to_uniform_block(0)
        object_id.value = id
        array.render(vertices=3)


def fresh():
    for i, j, id in PAIRS:
        cameras[i].bind_to_uniform_block(0)
        objects[j].bind_to_storage_buffer(1)
        object_id.value = id
        array.render(vertices=3)


frames = {draws.__name__: frame(draws) for draws in (push, rebind, fresh)}
scene.report(scene.measure(frames, lambda: framebuffer.read(components=4)))
