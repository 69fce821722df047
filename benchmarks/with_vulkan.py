"""The `vulkan` package by hand. Only the draw loop is timed; the device, pipeline and pass are borrowed."""

import statistics
import struct
import time

import scene
import vulkan as vk
from scene import DRAWS, PAIRS

import reflectbind as rb
from reflectbind.descriptors.slots import inner_of

gpu = rb.Device()
target = gpu.target(scene.SIZE, scene.SIZE, depth=False)
pipeline = gpu.pipeline(rb.Source(scene.VERTEX, "vertex"), rb.Source(scene.FRAGMENT, "fragment"))
owned = [gpu.buffer(scene.in_memory(scene.camera(i))) for i in range(64)]
owned += [gpu.buffer(scene.in_memory(scene.models(j))) for j in range(scene.OBJECTS)]
context, layouts = inner_of(pipeline).context, inner_of(pipeline).version.table.pipeline_layout
buffers = [vk.ffi.cast("VkBuffer", inner_of(each).storage.memory.handle) for each in owned]
cameras, models, device = buffers[:64], buffers[64:], vk.ffi.cast("VkDevice", context.objects.device)
layout = vk.ffi.cast("VkPipelineLayout", layouts.handle)
set_layout = vk.ffi.cast("VkDescriptorSetLayout", layouts.sets[0].handle)
TYPES = vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, vk.VK_DESCRIPTOR_TYPE_STORAGE_BUFFER
pack = struct.Struct("I").pack


def new_pool():
    sizes = [{"type": type, "descriptorCount": DRAWS} for type in TYPES]
    pool = context.objects.create("DescriptorPool", {"maxSets": DRAWS, "poolSizeCount": 2, "pPoolSizes": sizes})
    return vk.ffi.cast("VkDescriptorPool", pool.handle)


def new_set(pool, *buffers):
    info = vk.VkDescriptorSetAllocateInfo(descriptorPool=pool, pSetLayouts=[set_layout])
    made = vk.vkAllocateDescriptorSets(device, info)[0]
    infos = [vk.VkDescriptorBufferInfo(buffer, 0, 2**64 - 1) for buffer in buffers]
    writes = [
        vk.VkWriteDescriptorSet(
            dstSet=made, dstBinding=n, descriptorCount=1, descriptorType=type, pBufferInfo=[infos[n]]
        )
        for n, type in enumerate(TYPES)
    ]
    vk.vkUpdateDescriptorSets(device, 2, writes, 0, None)
    return made


def draws(mode, commands):
    for i, j, id in PAIRS:
        if mode or not id:
            chosen = new_set(scratch, cameras[i], models[j]) if mode == 2 else sets[i]
            vk.vkCmdBindDescriptorSets(commands, vk.VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, [chosen], 0, None)
        vk.vkCmdPushConstants(commands, layout, vk.VK_SHADER_STAGE_VERTEX_BIT, 0, 4, vk.ffi.from_buffer(pack(id)))
        vk.vkCmdDraw(commands, 3, 1, 0, 0)


def timed_frame(mode):
    vk.vkResetDescriptorPool(device, scratch, 0)
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        cmd.bind(camera=owned[0], objects=owned[64])
        cmd.push(objectID=0)
        cmd.draw(0)
        start = time.thread_time()
        draws(mode, vk.ffi.cast("VkCommandBuffer", context.timeline.commands))
        elapsed = time.thread_time() - start
    gpu.wait()
    return elapsed / DRAWS * 1e6


lasting, scratch = new_pool(), new_pool()
sets = [new_set(lasting, camera, models[0]) for camera in cameras]
results = {}
for mode, name in enumerate(("push", "rebind", "fresh")):
    results[name] = statistics.median([timed_frame(mode) for _ in range(scene.FRAMES + 1)][1:])
    scene.verify(target.read(), name)
scene.report(results)
