"""Builds and runs floor.c. Of the scene, only the draw loop is timed."""

import statistics
import subprocess
from pathlib import Path

import numpy as np
import scene

import reflectbind as rb

program = rb.load(rb.Source(scene.VERTEX, "vertex"), rb.Source(scene.FRAGMENT, "fragment"))
for stage in program.stages:
    Path(f"{stage}.spv").write_bytes(program.spirv(stage))
matrices = [*map(scene.camera, range(scene.CAMERAS)), *map(scene.models, range(scene.OBJECTS))]
Path("matrices").write_bytes(scene.in_memory(np.concatenate(matrices)))
subprocess.run(["cc", "-O2", Path(__file__).with_name("floor.c"), "-lvulkan", "-o", "floor"], check=True)

lines, results = subprocess.run(["./floor"], check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines(), {}
for mode, line, picture in zip(
    ("push", "rebind", "fresh"), lines, np.fromfile("pictures", "u1").reshape(3, -1), strict=True
):
    scene.verify(picture, mode)
    results[mode] = statistics.median(map(float, line.split()[1:]))
scene.report(results)
