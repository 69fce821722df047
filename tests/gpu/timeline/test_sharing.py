"""Small submissions share a frame. Its limits show in how many are in flight, and the clock is a made-up one."""

import itertools

import numpy as np
import pytest
from kit import comp, dispatch, inside, painter

from reflectbind.gpu.timeline import queue

ADD = comp("""layout(binding=0) uniform Step { uint amount; }; layout(binding=1) buffer Total { uint total; };
    void main() { total = 3 * total + amount; }""")


def expected(amounts):
    total = 0
    for amount in amounts:
        total = (3 * total + amount) % 2**32
    return total


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(queue, "monotonic", lambda: 0.0)


def most_in_flight(gpu, submit, count=60):
    most = 0
    for number in range(count):
        submit(number)
        most = max(most, len(inside(gpu).pending))
    return most


def test_each_sees_the_write_before_it(gpu):
    pipeline = gpu.pipeline(ADD)
    step, total = pipeline.buffer("Step"), pipeline.buffer("Total")

    def submit(number):
        step.write(amount=number)
        dispatch(gpu, pipeline, Step=step, Total=total)

    assert 8 < most_in_flight(gpu, submit) <= 16
    assert total.read()["total"] == expected(range(60))


def test_slow_ones_do_not_pile_up(gpu, monkeypatch):
    pipeline = gpu.pipeline(ADD)
    step, total = pipeline.buffer("Step", amount=1), pipeline.buffer("Total")

    def submit(number):
        dispatch(gpu, pipeline, Step=step, Total=total)

    assert most_in_flight(gpu, submit) > 8
    monkeypatch.setattr(queue, "monotonic", itertools.count().__next__)  # every wait takes a second
    most_in_flight(gpu, submit, 20)
    assert most_in_flight(gpu, submit) == 2
    assert total.read()["total"] == expected([1] * 140)


def test_a_slow_read_ends_the_sharing(gpu, monkeypatch):
    pipeline = gpu.pipeline(ADD)
    step, total = pipeline.buffer("Step", amount=1), pipeline.buffer("Total")

    def submit(number):
        dispatch(gpu, pipeline, Step=step, Total=total)

    assert most_in_flight(gpu, submit) > 8
    monkeypatch.setattr(queue, "monotonic", itertools.count().__next__)
    assert total.read()["total"] == expected([1] * 60)
    assert most_in_flight(gpu, submit, 6) == 2


def test_baked_draws_count_as_work(gpu):
    pipeline, target = painter(gpu, "", "vec4(1)", blend="add"), gpu.target(1, 1, "r32f")
    with gpu.bundle() as bundle:
        bundle.use(pipeline)
        for _ in range(256):
            bundle.draw(3)

    def submit(number):
        with gpu.record() as cmd, cmd.render(target, None):
            cmd.replay(bundle)

    assert most_in_flight(gpu, submit, 12) == 2
    assert target.read().item() == 12 * 256


def test_large_ones_do_not_pile_up(gpu):
    pipeline = gpu.pipeline(ADD)
    step, total = pipeline.buffer("Step", amount=1), pipeline.buffer("Total")

    def submit(number):
        with gpu.record() as cmd:
            cmd.use(pipeline)
            cmd.bind(Step=step, Total=total)
            for _ in range(256):
                cmd.dispatch(1)

    assert most_in_flight(gpu, submit, 6) == 2
    assert total.read()["total"] == expected([1] * 6 * 256)


@pytest.mark.parametrize("as_dictionary", [False, True])
def test_a_steady_scene_writes_no_sets_after_its_first_two_frames(gpu, as_dictionary):
    pipeline = gpu.pipeline(ADD)
    total, step = pipeline.buffer("Total"), {"amount": 5} if as_dictionary else pipeline.buffer("Step", amount=5)
    gpu.wait()
    writes = []
    for _ in range(40):
        dispatch(gpu, pipeline, Step=step, Total=total)
        writes.append(gpu.stats()["descriptor_writes"])
    assert writes[1] == writes[-1] > 0
    assert total.read()["total"] == expected([5] * 40)


def test_dropped_memory_is_not_held_up(gpu):
    pipeline = gpu.pipeline(ADD)
    step, total = pipeline.buffer("Step", amount=0), pipeline.buffer("Total")
    assert most_in_flight(gpu, lambda _: dispatch(gpu, pipeline, Step=step, Total=total)) > 8
    gpu.wait()
    before, alive = gpu.stats()["buffers"], []
    for number in range(30):
        dispatch(gpu, pipeline, Step=gpu.buffer(np.uint32([number])), Total=total)
        alive.append(gpu.stats()["buffers"] - before)
    assert max(alive) <= 3
    assert total.read()["total"] == expected(range(30))
