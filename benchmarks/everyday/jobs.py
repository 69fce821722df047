"""What ordinary programs do besides pushing and drawing, with the result each job must give.

Draws add (mesh, object, texture, pipeline) numbers into a float target, so a wrong bind changes the sum.
A contender is a module with one function per job; it leaves out those its library cannot do.
"""

import json
import os
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).resolve().parent
VALIDATE = bool(os.environ.get("VALIDATE"))
DRAWS, KINDS, MESHES, TEXTURES, OBJECTS, PASSES, STEPS, TRIPS = 4096, 4, 256, 64, 512, 128, 1024, 128
VERT, SEPARATE, STEP = ((HERE / name).read_text() for name in ("sum.vert", "sum.frag", "step.comp"))
COMBINED = (
    SEPARATE.replace("uniform texture2D", "uniform sampler2D")
    .replace("sampler2D(paint, filtering)", "paint")
    .replace("layout(set = 0, binding = 2) uniform sampler filtering;\n", "")
)
ZEROS = np.zeros(64, "u4")
PICTURE = np.random.default_rng(1).integers(0, 256, (1080, 1920, 4), "u1")


def corners(number):
    return np.float32([(-1, -1, number), (3, -1, number), (-1, 3, number)])


def paint(number):
    return np.full((2, 2, 4), number, "u1")


def model(number):
    matrix = np.eye(4, dtype="f4")
    matrix[2, 3] = number
    return matrix


MODELS = [model(n) for n in range(OBJECTS)]
MODEL_BYTES = [matrix.T.tobytes() for matrix in MODELS]  # the peers get theirs ready-made


def total(count, cycle):
    return sum(i % cycle for i in range(count))


class Job(NamedTuple):
    title: str
    goal: float  # as a ratio to the fastest peer
    operations: int
    right: object


# Whatever does not vary has number 1.
_OBJECTS = [OBJECTS, total(OBJECTS, OBJECTS), OBJECTS, OBJECTS]
_MESHES = [total(DRAWS, MESHES), DRAWS, DRAWS, DRAWS]
JOBS = {
    "updates": Job("write a buffer, then draw with it", 0.6, OBJECTS, _OBJECTS),
    "new_buffers": Job("make a buffer, draw with it, drop it", 0.8, OBJECTS, _OBJECTS),
    "passes": Job("a render pass", 0.8, PASSES, [PASSES] * 4),
    "pipelines": Job("another pipeline per draw", 0.6, DRAWS, [DRAWS, DRAWS, DRAWS, total(DRAWS, KINDS)]),
    "frames": Job("a submission", 0.8, PASSES, [PASSES] * 4),
    "dispatches": Job("dependent dispatches", 0.6, STEPS, [STEPS] * 64),
    "picture": Job("write and read a 1080p texture", 1.0, 1, PICTURE),
    "round_trips": Job("write, dispatch, read", 0.8, TRIPS, [TRIPS] * 64),
    "textures": Job("another texture per draw", 0.6, DRAWS, [DRAWS, DRAWS, total(DRAWS, TEXTURES), DRAWS]),
    "meshes": Job("another mesh per draw", 0.6, DRAWS, _MESHES),
    "replay": Job("replay a static scene", 0.6, DRAWS, _MESHES),
}


def run(functions):
    """Print the calling thread's median CPU time per operation, in µs. A job includes reading its result."""
    times = {}
    for name, (_, _, operations, right) in JOBS.items():
        if name in functions and (len(sys.argv) == 1 or name in sys.argv):
            runs = []
            for _ in range(6):
                start = time.thread_time()
                result = functions[name]()
                runs.append(time.thread_time() - start)
                assert np.array_equal(result, right), f"{name} gave {result}, not {right}"
            times[name] = round(statistics.median(runs[1:]) / operations * 1e6, 3)
    print(json.dumps(times), flush=True)
