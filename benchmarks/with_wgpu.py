import struct

import scene
import wgpu
from scene import IDS, PAIRS, SIZE

adapter = next(each for each in wgpu.gpu.enumerate_adapters_sync() if each.info["backend_type"] == "Vulkan")
device = adapter.request_device_sync(required_features=["immediates"], required_limits={"max-immediate-size": 4})
texture = device.create_texture(size=(SIZE, SIZE, 1), format="rgba8unorm", usage="RENDER_ATTACHMENT|COPY_SRC")
types = enumerate(("uniform", "read-only-storage"))
layout = device.create_bind_group_layout(
    entries=[{"binding": n, "visibility": "VERTEX", "buffer": {"type": type}} for n, type in types]
)
vertex, fragment = (
    {"module": device.create_shader_module(label=label, code=code), "entry_point": "main"}
    for label, code in (("vert", scene.VERTEX), ("frag", scene.FRAGMENT))
)
pipeline = device.create_render_pipeline(
    layout=device.create_pipeline_layout(bind_group_layouts=[layout], immediate_size=4),
    vertex=vertex,
    fragment=fragment | {"targets": [{"format": "rgba8unorm"}]},
)
attachment = {"view": texture.create_view(), "load_op": "clear", "store_op": "store", "clear_value": (0, 0, 0, 1)}
pack = struct.Struct("I").pack


def buffer(matrices, usage):
    return device.create_buffer_with_data(data=scene.in_memory(matrices), usage=usage)


def new_group(*buffers):
    entries = [{"binding": n, "resource": {"buffer": buffer}} for n, buffer in enumerate(buffers)]
    return device.create_bind_group(layout=layout, entries=entries)


def frame(draws):
    def record():
        encoder = device.create_command_encoder()
        commands = encoder.begin_render_pass(color_attachments=[attachment])
        commands.set_pipeline(pipeline)
        draws(commands)
        commands.end()
        device.queue.submit([encoder.finish()])
        device._poll_wait()

    return record


def push(commands):
    commands.set_bind_group(0, groups[0])
    for i in IDS:
        commands.set_immediates(0, pack(i), 0, 4)
        commands.draw(3)


def rebind(commands):
    for i, _, id in PAIRS:
        commands.set_bind_group(0, groups[i & 63])
        commands.set_immediates(0, pack(id), 0, 4)
        commands.draw(3)


def fresh(commands):
    for i, j, id in PAIRS:
        commands.set_bind_group(0, new_group(cameras[i], objects[j]))
        commands.set_immediates(0, pack(id), 0, 4)
        commands.draw(3)


def read():
    return device.queue.read_texture({"texture": texture}, {"bytes_per_row": 4 * SIZE}, (SIZE, SIZE, 1))


cameras = [buffer(scene.camera(i), "UNIFORM") for i in range(scene.CAMERAS)]
objects = [buffer(scene.models(j), "STORAGE") for j in range(scene.OBJECTS)]
groups = [new_group(camera, objects[0]) for camera in cameras]
scene.report(scene.measure({draws.__name__: frame(draws) for draws in (push, rebind, fresh)}, read))
