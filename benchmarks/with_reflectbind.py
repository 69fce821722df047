import resource
import time

import numpy as np
import scene
from scene import IDS, PAIRS

import reflectbind as rb

gpu = rb.Device()
target = gpu.target(scene.SIZE, scene.SIZE, depth=False)


def pipeline_for(vertex):
    return gpu.pipeline(rb.Source(vertex, "vertex"), rb.Source(scene.FRAGMENT, "fragment"))


def camera(number):
    view, proj = scene.camera(number)
    return pipeline.buffer("camera", view=view, proj=proj)


def frame(draws, pipeline, **bound):
    def record():
        with gpu.record() as cmd, cmd.render(target):
            cmd.use(pipeline)
            cmd.bind(bound)
            draws(cmd)
        gpu.wait()

    return record


def push(cmd):
    for i in IDS:
        cmd.push(objectID=i)
        cmd.draw(3)


def rebind(cmd):
    for i, _, id in PAIRS:
        cmd.bind(camera=cameras[i & 63])
        cmd.push(objectID=id)
        cmd.draw(3)


def fresh(cmd):
    for i, j, id in PAIRS:
        cmd.bind(camera=cameras[i], objects=objects[j])
        cmd.push(objectID=id)
        cmd.draw(3)


def each(cmd):
    cmd.draw_each(3, objectID=ids)


def matrix(cmd):
    for i in IDS:
        cmd.push(transform=transforms[i])
        cmd.draw(3)


def dictionary(cmd):
    for i in IDS:
        cmd.bind(camera={"view": views[i], "proj": scene.PROJECTION})
        cmd.draw(3)


def renew_cameras():
    """So that no set of an earlier frame can match."""
    cameras[:] = map(camera, range(scene.CAMERAS))
    gpu.wait()


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def steady_writes():
    before = gpu.stats()["descriptor_writes"]
    for steady in (bound_matrices, bound_matrices, frames["rebind"], frames["rebind"]):
        steady()
    return gpu.stats()["descriptor_writes"] - before


def packing():
    matrices, ratios = np.random.default_rng(0).random((100_000, 4, 4), "f4"), []
    for _ in range(15):
        start = time.thread_time()
        buffer = pipeline.buffer("objects", model=matrices)
        middle = time.thread_time()
        copy = scene.in_memory(matrices)
        ratios.append((middle - start) / (time.thread_time() - middle))
        assert buffer.raw.read().tobytes() == copy.tobytes()
    return float(np.median(ratios))


pipeline = pipeline_for(scene.VERTEX)
bound = {"camera": camera(0), "objects": pipeline.buffer("objects", model=scene.models(0))}
scene.first_image(frame(push, pipeline, **bound), target.read)

cameras, objects = [], [pipeline.buffer("objects", model=scene.models(j)) for j in range(scene.OBJECTS)]
ids, views, transforms = np.array(IDS), list(scene.models(0)), list(scene.PROJECTION @ scene.models(0))
frames = {draws.__name__: frame(draws, pipeline, **bound) for draws in (push, each, rebind, fresh)}
frames["matrix"] = frame(matrix, pipeline_for(scene.ONE_MATRIX))
bound_matrices = frame(dictionary, pipeline_for(scene.TWO_BOUND))

memory = peak_memory()
results = scene.measure(frames, target.read, renew_cameras) | scene.measure({"dictionary": bound_matrices}, target.read)
results["memory"] = peak_memory() - memory
steady_writes()
results["writes"] = steady_writes()
scene.report(results | {"packing": packing()})
