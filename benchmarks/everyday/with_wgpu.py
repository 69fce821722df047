import numpy as np
import wgpu
from jobs import (
    DRAWS,
    KINDS,
    MESHES,
    MODEL_BYTES,
    MODELS,
    PASSES,
    PICTURE,
    SEPARATE,
    STEP,
    STEPS,
    TEXTURES,
    TRIPS,
    VERT,
    ZEROS,
    corners,
    paint,
    run,
)

adapter = next(a for a in wgpu.gpu.enumerate_adapters_sync() if a.info["backend_type"] == "Vulkan")
dev = adapter.request_device_sync(required_features=["float32-blendable"])
queue, ADD = dev.queue, {"src_factor": "one", "dst_factor": "one", "operation": "add"}
layout = dev.create_bind_group_layout(
    entries=[
        {"binding": 0, "visibility": "VERTEX", "buffer": {}},
        {"binding": 1, "visibility": "FRAGMENT", "texture": {}},
        {"binding": 2, "visibility": "FRAGMENT", "sampler": {}},
    ]
)
inputs = [{"array_stride": 12, "attributes": [{"format": "float32x3", "offset": 0, "shader_location": 0}]}]


def stage(label, code):
    return {"module": dev.create_shader_module(label=label, code=code), "entry_point": "main"}


kinds = [
    dev.create_render_pipeline(
        layout=dev.create_pipeline_layout(bind_group_layouts=[layout]),
        vertex=stage("vert", VERT) | {"buffers": inputs},
        fragment=stage("frag", SEPARATE.replace("KIND", f"{n}.0").replace("255 *", "255.0 *"))
        | {"targets": [{"format": "rgba32float", "blend": {"color": ADD, "alpha": ADD}}]},
    )
    for n in range(KINDS)
]
step = dev.create_compute_pipeline(layout="auto", compute=stage("comp", STEP))
target = dev.create_texture(size=(1, 1, 1), format="rgba32float", usage="RENDER_ATTACHMENT|COPY_SRC")
view, filtering = target.create_view(), dev.create_sampler()
shapes = [dev.create_buffer_with_data(data=corners(n), usage="VERTEX") for n in range(MESHES)]


def write_texture(texture, pixels):
    queue.write_texture({"texture": texture}, pixels, {"bytes_per_row": 4 * pixels.shape[1]}, texture.size)
    return texture


def texture(pixels):
    size = (pixels.shape[1], pixels.shape[0], 1)
    return write_texture(
        dev.create_texture(size=size, format="rgba8unorm", usage="TEXTURE_BINDING|COPY_DST|COPY_SRC"), pixels
    )


def group(layout, *resources):
    return dev.create_bind_group(
        layout=layout, entries=[{"binding": n, "resource": r} for n, r in enumerate(resources)]
    )


def uniform(data):
    return dev.create_buffer_with_data(data=data, usage="UNIFORM|COPY_DST")


paints, one, large = (
    [texture(paint(n)).create_view() for n in range(TEXTURES)],
    uniform(MODEL_BYTES[1]),
    texture(PICTURE * 0),
)
paint_sets = [group(layout, {"buffer": one}, each, filtering) for each in paints]
objects = [uniform(bytes(64)) for _ in MODELS]
object_sets = [group(layout, {"buffer": each}, paints[1], filtering) for each in objects]
a, b = (dev.create_buffer_with_data(data=ZEROS, usage="STORAGE|COPY_DST|COPY_SRC") for _ in "ab")
steps = [group(step.get_bind_group_layout(0), {"buffer": x}, {"buffer": y}) for x, y in ((a, b), (b, a))]


def prepared(p):
    p.set_pipeline(kinds[1])
    p.set_bind_group(0, paint_sets[1])
    p.set_vertex_buffer(0, shapes[1])
    return p


def begin(encoder, keep=False):
    colour = {"view": view, "load_op": "load" if keep else "clear", "store_op": "store", "clear_value": (0, 0, 0, 0)}
    return prepared(encoder.begin_render_pass(color_attachments=[colour]))


def result():
    return np.frombuffer(queue.read_texture({"texture": target}, {"bytes_per_row": 16}, (1, 1, 1)), "f4")


def in_one_pass(draws):
    def job():
        encoder = dev.create_command_encoder()
        draws(p := begin(encoder))
        p.end()
        queue.submit([encoder.finish()])
        return result()

    return job


@in_one_pass
def pipelines(p):
    for i in range(DRAWS):
        p.set_pipeline(kinds[i % KINDS])
        p.draw(3)


def draw_meshes(p):
    for i in range(DRAWS):
        p.set_vertex_buffer(0, shapes[i % MESHES])
        p.draw(3)


def draw_sets(p, sets):
    for each in sets:
        p.set_bind_group(0, each)
        p.draw(3)


bundler = prepared(dev.create_render_bundle_encoder(color_formats=["rgba32float"]))
draw_meshes(bundler)
bundle = bundler.finish()
meshes, replay = in_one_pass(draw_meshes), in_one_pass(lambda p: p.execute_bundles([bundle]))
textures = in_one_pass(lambda p: draw_sets(p, paint_sets * (DRAWS // TEXTURES)))
new_buffers = in_one_pass(
    lambda p: draw_sets(p, [group(layout, {"buffer": uniform(d)}, paints[1], filtering) for d in MODEL_BYTES])
)


@in_one_pass
def updates(p):
    for buffer, data in zip(objects, MODEL_BYTES, strict=True):
        queue.write_buffer(buffer, 0, data)
    draw_sets(p, object_sets)


def one_draw(encoder, keep):
    p = begin(encoder, keep)
    p.draw(3)
    p.end()


def passes():
    encoder = dev.create_command_encoder()
    for i in range(PASSES):
        one_draw(encoder, i)
    queue.submit([encoder.finish()])
    return result()


def frames():
    for i in range(PASSES):
        one_draw(encoder := dev.create_command_encoder(), i)
        queue.submit([encoder.finish()])
    return result()


def compute(values, count, output):
    queue.write_buffer(a, 0, values)
    encoder = dev.create_command_encoder()
    p = encoder.begin_compute_pass()
    p.set_pipeline(step)
    for i in range(count):
        p.set_bind_group(0, steps[i & 1])
        p.dispatch_workgroups(1)
    p.end()
    queue.submit([encoder.finish()])
    return np.frombuffer(queue.read_buffer(output), "u4")


def dispatches():
    return compute(ZEROS, STEPS, a)


def round_trips():
    values = ZEROS
    for _ in range(TRIPS):
        values = compute(values, 1, b)
    return values


def picture():
    data = queue.read_texture({"texture": write_texture(large, PICTURE)}, {"bytes_per_row": 4 * 1920}, large.size)
    return np.frombuffer(data, "u1").reshape(PICTURE.shape)


run(globals())
