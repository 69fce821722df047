"""Where things live and what they cost, counted by the simulated driver, on each kind of GPU."""

import numpy as np
import pytest
from kit import SIMULATED_GPUS, comp, dispatch

LOCAL, VISIBLE = 1, 2
SUM = comp("layout(binding=0) readonly buffer B { mat4 m[]; }; layout(binding=1) buffer S { float s; };"
           "void main() { s = m[m.length() - 1][0][0]; }")  # fmt: skip

pytestmark = pytest.mark.parametrize("kind", SIMULATED_GPUS)


def test_memory_types(simulate, kind):
    gpu, counters = simulate(kind)
    gpu.target(8, 8)
    assert counters["image_flags"] == LOCAL
    pipeline = gpu.pipeline(SUM)
    total = pipeline.buffer("S")
    total.read()
    gpu.buffer(4)
    assert counters["buffer_flags"] == (15 if kind == "apple" else LOCAL)
    dispatch(gpu, pipeline, B=np.ones((1, 4, 4)), S=total)  # an Intel Mac's only window is not coherent
    assert counters["buffer_flags"] & (LOCAL | VISIBLE) == (VISIBLE if kind == "intel_mac" else LOCAL | VISIBLE)


@pytest.mark.parametrize("job", ["matrices", "dictionary", "upload", "read"])
def test_steady_frames_allocate_nothing_and_a_burst_goes_back(simulate, kind, job):
    gpu, counters = simulate(kind)
    pipeline, matrices = gpu.pipeline(SUM), np.ones((20_000, 4, 4), "f4")
    buffer, total = pipeline.buffer("B", matrices), pipeline.buffer("S")
    picture = np.ones((1080, 1920, 4), "u1")
    image = gpu.image(3840, 2160) if job == "read" else gpu.texture(picture)
    work = {
        "matrices": lambda: buffer.write(m=matrices),
        "dictionary": lambda: matrices,
        "upload": lambda: image.write(picture),
        "read": image.read,
    }

    def frames(count, work):
        for _ in range(count):
            dispatch(gpu, pipeline, B=matrices if work() is matrices else buffer, S=total)
        assert total.read()["s"] == 1
        return counters["allocations"], gpu.stats()["memory_bytes"]

    _, quiet = frames(20, gpu.wait)
    warm, _ = frames(8, work[job])
    assert frames(8, work[job])[0] == warm
    assert frames(100, gpu.wait)[1] <= quiet + (4 << 20)


def test_writes_to_separate_rows_need_a_handful_of_barriers(simulate, kind):
    gpu, counters = simulate(kind)
    pipeline = gpu.pipeline(comp("layout(binding=0) buffer B { uint n; }; void main() { n += 1; }"))
    rows, raw = pipeline.buffers("B", {"n": np.zeros(1000)}), gpu.buffer(np.zeros(64_000, "u4"))
    dispatch(gpu, pipeline, B=rows[0])
    dispatch(gpu, pipeline, B=raw)
    before = counters["barriers"]
    for n, row in enumerate(rows):
        row.write(n=n)
        raw.write(np.uint32([n]), 256 * n)
    gpu.wait()
    assert counters["barriers"] - before <= 4
    assert (rows[999].read()["n"], raw.read()[::64].tolist()) == (999, list(range(1000)))
    assert counters["invalidated_bytes"] == 0


def test_zeros_are_not_staged(simulate, kind):
    gpu, counters = simulate(kind)
    before = counters["system_bytes"]
    buffer = gpu.buffer(64 << 20)
    gpu.wait()
    assert counters["system_bytes"] == before
    assert not buffer.slice((64 << 20) - 4096).read().any()


def test_video_memory_held_by_dropped_buffers_is_waited_for(simulate, kind):
    gpu, counters = simulate(kind, vram=64)
    pipeline = gpu.pipeline(comp("layout(binding=0) buffer B { uint n; }; void main() { n += 1; }"))
    for _ in range(4):
        buffer = gpu.buffer(40 << 20)
        assert counters["buffer_flags"] & LOCAL
        dispatch(gpu, pipeline, B=buffer)
        del buffer
