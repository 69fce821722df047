"""Raw and typed buffers, texel buffers and addresses."""

import copy

import numpy as np
import pytest
from kit import CASES, comp, dispatch, probe, refused

POINTERS = """layout(buffer_reference, std430) buffer Node;
    layout(buffer_reference, std430) buffer Node { Node next; float value; };"""


@pytest.mark.parametrize(
    "data",
    [
        np.arange(6.0).reshape(2, 3).T,
        np.array([(1, (2, 3))], "u1,2f4"),
        np.arange(32, dtype="u1").view(np.dtype("u1,f4", align=True)).reshape(2, 2),
        np.float16(2),
        np.array([True, False]),
        np.arange(3, dtype=">i2"),
        np.arange(3).astype("datetime64[s]"),
        np.array(["ab", "c"]),
        np.zeros((0, 3), "f4"),
    ],
)
def test_a_raw_buffer_reads_as_it_was_made(gpu, data):
    back = gpu.buffer(data).read()
    assert (back.dtype, back.shape, back.tobytes()) == (data.dtype, data.shape, data.tobytes())


def test_raw_writes(gpu):
    buffer = gpu.buffer(6)
    buffer.write(b"ab", 1)
    buffer.slice(4).write(np.uint16([0x6463]))
    assert bytes(buffer.read()) == b"\0ab\0cd"
    with refused("do not fit"):
        buffer.write(b"abc", 4)
    with refused("holds float32", "float64"):
        gpu.buffer(np.zeros(4, "f4")).write(np.zeros(2))
    for data in (0, -1, [1.0], "text", None, b"", {"a": 1}):
        with refused():
            gpu.buffer(data)
    with refused("cannot be copied"):
        copy.copy(buffer)


def test_typed_writes_touch_only_what_they_name(gpu):
    pipeline = gpu.pipeline(CASES / "ssbo_sizes.comp")
    swarm = pipeline.buffer("swarm", {"alive": 2}, bees={"at": np.ones((2, 3)), "age": [5, 6]})
    stats = pipeline.buffer("stats", misses=7)
    dispatch(gpu, pipeline, swarm=swarm, stats=stats)
    stats.write(bounds=(1, 2, 3, 4), misses=8)
    swarm.write(bees={"age": [9, 10]})
    for values, words in [
        ({"bees": [{}]}, "has 2 elements"),
        ({"alive": 1, "bees": 1}, "dictionary"),
        ({"x": 1}, "'x'"),
    ]:
        with refused(words):
            swarm.write(values)
    assert [np.asarray(value).tolist() for value in stats.read().values()] == [[1, 2, 3, 4], 7, 8]
    values = swarm.read()
    assert (values["alive"], values["bees"]["age"].tolist(), values["bees"]["at"].sum()) == (2, [9, 10], 6)
    assert swarm.size == 16 + 2 * 32


def test_threads_round_up_to_workgroups_and_indirect_dispatch(gpu):
    source = """layout(local_size_x=8, local_size_y_id=0) in; layout(binding=0) buffer N { uint n; };
        void main() { atomicAdd(n, 1); }"""
    pipeline, counters = gpu.pipeline(comp(source), constants={0: 2}), [gpu.buffer(np.uint32([0])) for _ in range(4)]
    with gpu.record() as cmd:
        cmd.use(pipeline)
        for counter, threads in zip(counters, (17, (9, 3, 2), 0), strict=False):
            cmd.bind(N=counter)
            cmd.dispatch(threads=threads)
        cmd.bind(N=counters[3])
        cmd.dispatch_indirect(gpu.buffer(np.uint32([9, 2, 3, 1])).slice(4))
    assert [counter.read()[0] for counter in counters] == [3 * 16, 8 * 16, 0, 6 * 16]


def test_an_index_out_of_bounds_does_no_harm(gpu):
    source = "layout(binding=0) buffer B { uint a[]; }; void main() { a[1 << 28] = a[1 << 27]; a[1] = 5; a[0] = 1; }"
    whole = gpu.buffer(np.zeros(128, "u4"))
    dispatch(gpu, gpu.pipeline(comp(source)), B=whole.slice(0, 64))
    assert whole.read().tolist() == [1, 5] + [0] * 126


def test_texel_buffers(gpu):
    declarations = "layout(binding=0) uniform samplerBuffer ramp; layout(binding=1, r32ui) uniform uimageBuffer tally;"
    expression = "texelFetch(ramp, 1).xyz, imageAtomicAdd(tally, 2, 10)"
    ramp, tally = gpu.buffer(np.arange(8, dtype="f4").reshape(2, 4)), gpu.buffer(np.uint32([1, 2, 3]))
    assert probe(gpu, declarations, expression, ramp=ramp, tally=tally) == [4, 5, 6, 3]
    assert tally.read().tolist() == [1, 2, 13]
    for wrong, words in [({"ramp": tally}, "reads float values"), ({"tally": ramp}, "format r32ui")]:
        with refused(words):
            probe(gpu, declarations, expression, **{"ramp": ramp, "tally": tally} | wrong)


def node(gpu, value, following=0):
    source = comp(
        POINTERS + "layout(binding=0) buffer N { Node next; float value; }; void main() {}", "buffer_reference"
    )
    return gpu.pipeline(source).buffer("N", value=value, next=following)


@pytest.mark.parametrize("how", ["push", "dictionary", "typed", "written"])
def test_an_address_keeps_its_buffer_alive(gpu, how):
    place = "push_constant" if how == "push" else "binding=0"
    body = f"""{POINTERS} layout({place}) uniform U {{ Node head; }}; layout(binding=1) buffer Out {{ float sum; }};
        void main() {{ sum = head.value + head.next.value; }}"""
    pipeline, out = gpu.pipeline(comp(body, "buffer_reference")), gpu.buffer(np.float32([0]))
    with gpu.record() as cmd:
        cmd.use(pipeline)
        head = node(gpu, 1, node(gpu, 2).address)
        if how == "push":
            cmd.push(head=int(head.address))
        elif how == "written":
            cmd.bind(U=pipeline.buffer("U"))
            cmd.bindings["U"].write(head=head)
        else:
            cmd.bind(U={"head": head} if how == "dictionary" else pipeline.buffer("U", head=head.address + 0))
        head.close()
        squatters = [gpu.buffer(np.full(4, 99, "f4")) for _ in range(4)]
        cmd.bind(Out=out)
        cmd.dispatch(1)
    assert out.read() == [3]
    del squatters
    gpu.wait()
    assert gpu.stats()["buffers"] <= 2  # `out`, and perhaps the frame's memory


def test_addresses_are_synchronized(gpu):
    body = POINTERS + "layout(push_constant) uniform P { Node n; }; void main() { n.value = 2 * n.value + 1; }"
    buffer = node(gpu, 0)
    with gpu.record() as cmd:
        cmd.use(gpu.pipeline(comp(body, "buffer_reference")))
        cmd.push(n=buffer)
        cmd.dispatch(1)
        buffer.write(value=10)
        cmd.dispatch(1)
        cmd.dispatch(1)
        with refused("not inside an open buffer"):
            cmd.push(n=buffer.address + 4096)
        with refused("0x40"):
            cmd.push(n=64)
    assert buffer.read()["value"] == 43
