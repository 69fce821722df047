"""The scene that every contender draws, and how it is timed.

Draw i lights one pixel. Its red is the number of the camera buffer that the draw saw, and its green
that of the object buffer, so a wrong bind is a wrong picture. A wrong picture has no time.
"""

import json
import os
import statistics
import sys
import time

import numpy as np

PIXELS, SIZE = 10_000, 256
DRAWS = int(os.environ.get("DRAWS", PIXELS))
CAMERAS, OBJECTS = 64 * DRAWS // PIXELS, 157  # every draw can have a pair of its own
FRAMES = 7

_VERTEX = """#version 450
{}
layout(location = 0) out vec4 color;
void main() {{
    vec2 corner = vec2(gl_VertexIndex == 1 ? 1.5 : 0.0, gl_VertexIndex == 2 ? 1.5 : 0.0);
    gl_Position = {} * vec4(corner, 0.0, 1.0);
    color = vec4({}, 1.0, 1.0);
}}"""
_CAMERA = "uniform Camera { mat4 view; mat4 proj; } camera;\n"
VERTEX = _VERTEX.format(
    f"layout(binding = 0) {_CAMERA}"
    "layout(std430, binding = 1) readonly buffer Objects { mat4 model[]; } objects;\n"
    "layout(push_constant) uniform Push { uint objectID; };",
    "camera.proj * camera.view * objects.model[objectID]",
    "camera.view[3].z, objects.model[objectID][3].z",
)
ONE_MATRIX = _VERTEX.format("layout(push_constant) uniform Push { mat4 transform; };", "transform", "0.0, 0.0")
TWO_PUSHED, TWO_BOUND = (
    _VERTEX.format(f"layout({place}) {_CAMERA}", "camera.proj * camera.view", "0.0, 0.0")
    for place in ("push_constant", "binding = 0")
)
FRAGMENT = """#version 450
layout(location = 0) in vec4 color;
layout(location = 0) out vec4 pixel;
void main() { pixel = color; }"""

ROWS, COLUMNS = 8 + 2 * (np.arange(PIXELS) // 100), 8 + 2 * (np.arange(PIXELS) % 100)
PROJECTION = np.float32([[2 / SIZE, 0, 0, -1], [0, 2 / SIZE, 0, -1], [0, 0, 1, 0], [0, 0, 0, 1]])
IDS = [i % PIXELS for i in range(DRAWS)]
PAIRS = [(i // PIXELS * 64 + id % 64, id // 64, id) for i, id in enumerate(IDS)]  # camera, objects, objectID


def camera(number):
    view = np.eye(4, dtype="f4")
    view[2, 3] = number % 64 / 255
    return np.array([view, PROJECTION])


def models(number):
    matrices = np.tile(np.eye(4, dtype="f4"), (PIXELS, 1, 1))
    matrices[:, 0, 3], matrices[:, 1, 3], matrices[:, 2, 3] = COLUMNS, ROWS, number / 255
    return matrices


def in_memory(matrices):
    """Column-major bytes, for the contenders that take them."""
    return np.ascontiguousarray(np.swapaxes(matrices, -1, -2))


def verify(picture, mode):
    ids = np.arange(PIXELS)
    red, green = ids % 64 * (mode in ("rebind", "fresh")), ids // 64 * (mode == "fresh")
    expected = np.zeros((SIZE, SIZE, 3), "u1")
    expected[ROWS, COLUMNS] = np.column_stack([red, green, np.full(PIXELS, 255)])
    found = np.frombuffer(bytes(picture), "u1").reshape(SIZE, SIZE, 4)[..., :3]
    if not ((found == expected).all() or (found[::-1] == expected).all()):
        sys.exit(f"{sys.argv[0]} drew the wrong picture for {mode}")


def first_image(draw, read):
    """With --first, the process ends here, and is timed from outside."""
    draw()
    verify(read(), "push")
    if "--first" in sys.argv:
        os._exit(0)


def measure(frames, read, before=lambda: None, after=lambda: None):
    """Median CPU microseconds of this thread per draw. Only `frames` are timed."""
    times = {}
    for mode, frame in frames.items():
        samples = []
        for _ in range(FRAMES + 1):
            before()
            start = time.thread_time()
            frame()
            samples.append(time.thread_time() - start)
            after()
        verify(read(), mode)
        times[mode] = statistics.median(samples[1:]) / DRAWS * 1e6
    return times


def report(results):
    print(json.dumps(results))
