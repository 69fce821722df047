"""Pools, set caches and memory."""

import gc
import logging
import random
import resource
import sys
from pathlib import Path

import numpy as np
import pytest
from kit import MODEL, comp, dispatch, paint, painter, probe, solid

import reflectbind as rb
from reflectbind.descriptors.allocator import Allocator
from reflectbind.gpu.driver import memory

PAIR = """layout(binding=0) uniform A { float a; }; layout(binding=1) uniform B { float b; };
    layout(push_constant) uniform P { uint i; }; layout(location=0) out vec3 tint;
    void main() { gl_Position = vec4((vec2(i % 200, i / 200) + 0.5) / vec2(100, 50) - 1, 0, 1);
        gl_PointSize = 1; tint = vec3(a, b, 0); }"""


def dots(gpu):
    """Draw i is the i-th pixel of a 200 x 100 target, and shows the two buffers it saw."""
    source = rb.Source("#version 450\n" + PAIR, "vertex")
    return gpu.pipeline(source, MODEL[0].with_name("tint.frag"), topology="points"), gpu.target(200, 100, "rgba32f")


class FakePools:
    """Stands in for a driver whose pools run out when told to."""

    def __init__(self):
        self.created, self.failures, self.resets = [], 0, 0

    def create(self, sets, sizes):
        self.created.append((sets, dict(sizes)))
        return len(self.created)

    def allocate(self, pool, count):
        self.failures -= 1
        return None if self.failures >= 0 else [pool] * count

    def reset(self, pool):
        self.resets += 1


def test_pools_grow_by_half_up_to_a_limit_and_are_reused():
    pools = FakePools()
    allocator = Allocator(pools, {"uniform_buffer": 2, "sampler": 1})
    for _ in range(2):
        while allocator.allocated < 20_000:
            allocator.allocate()
        allocator.reset()
    sizes = [sets for sets, _ in pools.created]
    assert (sizes[:4], sizes[-2:]) == ([32, 48, 72, 108], [4092, 4092])
    assert sum(sizes[:-1]) < 20_000 <= sum(sizes)
    assert pools.created[1][1] == {"uniform_buffer": 96, "sampler": 48}


def test_a_pool_that_fails_early_is_passed_over():
    pools = FakePools()
    allocator = Allocator(pools, {"sampler": 1})
    assert allocator.allocate() == [1]
    pools.failures = 1
    assert allocator.allocate() == [2]
    pools.failures = 99
    assert (allocator.allocate(), len(pools.created)) == (None, 3)


def test_the_free_list_never_overlaps_and_joins_up_again():
    rng, free, owner, taken = random.Random(0), memory.FreeList(4096), np.zeros(4096, bool), []
    for _ in range(2000):
        size, alignment = rng.randint(1, 200), rng.choice((1, 16, 256))
        if rng.random() < 0.55 and (offset := free.take(size, alignment)) is not None:
            assert offset % alignment == 0 and offset + size <= 4096 and not owner[offset : offset + size].any()
            owner[offset : offset + size] = True
            taken.append((offset, offset + size))
        elif taken:
            start, end = taken.pop(rng.randrange(len(taken)))
            free.give(start, end)
            owner[start:end] = False
    for span in taken:
        free.give(*span)
    assert free.ranges == [(0, 4096)]


def test_equal_layouts_are_created_once(gpu):
    pipelines = [gpu.pipeline(*MODEL, cull=cull) for cull in (None, "back", "front")]
    assert (gpu.stats()["set_layouts"], gpu.stats()["pipeline_layouts"], len(pipelines)) == (1, 1, 3)


def test_20000_distinct_sets_and_10000_live_buffers(gpu):
    pipeline, target = dots(gpu)
    buffers = [gpu.buffer(np.float32([n])) for n in range(10_000)]
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        for i in range(20_000):
            cmd.bind(A=buffers[i % 10_000], B=buffers[i // 7])
            cmd.push(i=i)
            cmd.draw(1)
    stats, i = gpu.stats(), np.arange(20_000)
    assert (target.read().reshape(-1, 4)[:, :2] == np.column_stack([i % 10_000, i // 7])).all()
    assert stats["descriptor_writes"] == 2 * 20_000 <= 2 * stats["descriptor_sets"]
    assert stats["memory_allocations"] < 5


def test_a_steady_scene_writes_no_descriptors(gpu):
    pipeline, target = dots(gpu)
    buffers, writes = [pipeline.buffer("A") for _ in range(50)], []
    for frame in range(8):
        buffers[0].write(a=frame)
        with gpu.record() as cmd, cmd.render(target):
            cmd.use(pipeline)
            cmd.draw_each(1, i=range(50), A=buffers, B={"b": np.arange(50) + frame})
        writes.append(gpu.stats()["descriptor_writes"])
    assert writes[1:] == [200] * 7
    assert target.read()[0, :2, :2].tolist() == [[7, 7], [0, 8]]


def test_the_set_cache_is_bounded(gpu):
    pipeline, target = dots(gpu)
    buffers = [gpu.buffer(4) for _ in range(200)]
    for first in buffers[:120]:
        with gpu.record() as cmd, cmd.render(target):
            cmd.use(pipeline)
            cmd.bind(A=first)
            cmd.draw_each(1, i=range(200), B=buffers)
        assert gpu.stats()["descriptor_sets"] < 10_000
    assert gpu.stats()["descriptor_writes"] == 2 * 120 * 200


@pytest.mark.parametrize("lacking", ["VISIBLE", "COHERENT"])
def test_memory_that_is_not_visible_or_not_coherent(gpu, lacking, monkeypatch):
    """The host is given its own copy of memory that is not coherent, so a missed flush or invalidate shows."""
    context, real_block, used = gpu._context, memory.Memory._new_block, set()

    def new_block(self, index, for_images, size):
        block = real_block(self, index, for_images, size)
        if lacking == "COHERENT" and block.mapped is not None:
            block.flags &= ~memory.COHERENT
            block.device, block.mapped = block.mapped, np.zeros_like(block.mapped)
        return block

    def synchronize(function, allocation):
        memory.Memory.synchronize(context.memory, function, allocation)
        block, span = allocation.block, slice(allocation.offset, allocation.offset + allocation.size)
        target, source = (block.device, block.mapped) if "Flush" in function else (block.mapped, block.device)
        target[span] = source[span]
        used.add(function)

    def allocate(needs, purpose):
        allocation = memory.Memory.allocate(context.memory, needs, purpose)
        used.add(purpose)
        return allocation if purpose == "readback" else Hidden(*allocation)

    class Hidden(memory.Allocation):
        mapped = None

    monkeypatch.setattr(memory.Memory, "_new_block", new_block)
    if lacking == "COHERENT":
        monkeypatch.setattr(context.memory, "synchronize", synchronize)
    else:
        monkeypatch.setattr(context.memory, "allocate", allocate)

    pipeline = gpu.pipeline(comp("layout(binding=0) buffer B { uint a, b, c; }; void main() { b += a; c += b; }"))
    buffer = pipeline.buffer("B", a=1)
    dispatch(gpu, pipeline, B=buffer)
    gpu.wait()
    buffer.write(a=10)
    dispatch(gpu, pipeline, B=buffer)
    assert list(buffer.read().values()) == [10, 11, 12]
    assert len(used) == 2
    assert solid(gpu.texture(np.float32([[3]])).read()) == (3,)
    assert probe(gpu, "layout(binding=0) uniform U { vec4 v; };", "v", U=gpu.buffer(16)) == [0] * 4


def test_a_discrete_devices_memory_types_are_ranked(gpu):
    local, visible, cached = memory.LOCAL, memory.VISIBLE | memory.COHERENT, memory.CACHED
    gpu._context.memory.types = [0, local | visible, local, visible, visible | cached]
    assert gpu._context.memory._candidates(0b11111, "buffer")[:2] == [2, 1]
    assert gpu._context.memory._candidates(0b11111, "readback") == [4, 3, 1]


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def test_soak(driver, long, caplog):
    """Under validation it is the layer whose memory grows, so that run is short, and only it sees leaks at close."""
    for validation, frames in ((True, 200), (False, 20_000 if long else 1_500)):
        with rb.Device(validation=validation) as gpu:
            declarations = "layout(binding=0) uniform A { vec4 a; }; layout(binding=1) uniform sampler2D t;"
            pipeline = painter(gpu, declarations + "layout(binding=2) uniform B { vec4 b; };", "a + b + texture(t, uv)")
            samples = []
            for frame in range(frames):
                target = gpu.target(4, 4, "r32f")
                with gpu.record() as cmd, cmd.render(target):
                    cmd.use(pipeline)
                    cmd.bind(A=pipeline.buffer("A", a=[frame] * 4), B={"b": [1] * 4}, t=gpu.texture(np.float32([[2]])))
                    cmd.draw(3)
                if frame % 50 == 49:
                    assert solid(target.read()) == (frame + 3,)
                    assert solid(paint(gpu, gpu.pipeline(pipeline.program), format="r32f", A={}, B={}, t=target)) == (
                        frame + 3,
                    )
                    gpu.wait()
                    gc.collect()
                    samples.append((gpu.stats() | {"descriptor_writes": 0}, resident(), sys.getallocatedblocks()))
        warm = samples[len(samples) // 4]
        assert all(stats == warm[0] for stats, _, _ in samples[len(samples) // 4 :])
        if not validation:
            assert samples[-1][1] - warm[1] < 8 << 20
            assert samples[-1][2] - warm[2] < 500 + 10 * len(samples)
        assert not any(gpu._context.objects.counts.values())
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_what_is_dropped_comes_back_without_a_recording(gpu):
    for _ in range(20):
        gpu.image(1024, 1024, "rgba32f").close()
    assert gpu.stats()["images"] < 8


def test_texel_views_go_with_their_slices(gpu):
    whole = gpu.buffer(np.arange(640, dtype="f4"))
    for n in range(10):
        found = probe(gpu, "layout(binding=0) uniform samplerBuffer t;", "texelFetch(t, 0)", t=whole.slice(256 * n))
        assert found[0] == 64 * n
    gpu.wait()
    assert gpu._context.objects.counts["BufferView"] == 0


def test_a_finished_cmd_holds_nothing(gpu):
    pipeline, target = gpu.pipeline(*MODEL), gpu.target(1, 1)
    with gpu.record() as cmd, cmd.render(target):
        cmd.use(pipeline)
        cmd.bind(camera=pipeline.buffer("camera"), objects=gpu.buffer(64))
        cmd.push(objectID=0)
        cmd.draw(gpu.mesh({"position": np.eye(3), "normal": np.eye(3), "uv": np.eye(3, 2)}))
    gpu.wait()
    assert gpu.stats()["buffers"] == 0
