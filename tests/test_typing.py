"""What a user's editor and type checker make of the package."""

import inspect
import pickle
import re
import traceback

import numpy as np
import pytest
from kit import MODEL, ROOT, python, refused

import reflectbind as rb

GOOD = """
import numpy as np
import reflectbind as rb

def describe(binding: rb.Binding) -> list[int]:
    members: tuple[rb.Member, ...] = binding.members
    return [member.offset for member in members]

def draw(cmd: rb.Commands, pipeline: rb.Pipeline, mesh: rb.Mesh, where: rb.Target | rb.Window) -> None:
    with cmd.render(where, clear=(0, 0, 0.5)) as same:
        same.use(pipeline)
        same.bind({(0, 1): None}, camera={"view": np.eye(4)})
        same.push(objectID=3)
        same.draw(mesh, instances=2)

with rb.Device(validation=True) as gpu:
    pipeline: rb.Pipeline = gpu.pipeline("a.vert", "a.frag", cull="back", blend="alpha", defines={"N": 4})
    raw: rb.Buffer = gpu.buffer(np.zeros(4)).slice(0, 8)
    typed: rb.TypedBuffer = pipeline.buffer("camera", view=np.eye(4))
    image: rb.Image = gpu.image(width=4, height=4, format="rgba16f")
    sampler: rb.Sampler = gpu.sampler("nearest", wrap="clamp")
    mesh: rb.Mesh = gpu.mesh({"position": [(0, 0, 0)], "color": raw}, indices=[0, 0, 0])
    target: rb.Target = gpu.target(8, 8, ["rgba8", "r32ui"])
    window: rb.Window = gpu.window()
    total: float = raw.read().sum() + typed.read()["view"].sum() + target.colors[0].read().sum()
    describe(pipeline.program.bindings["camera"])
    with gpu.record() as cmd:
        draw(cmd, pipeline, mesh, target)
    for cmd in window.frames():
        draw(cmd, pipeline, mesh, window)
"""
MISTAKES = {
    'gpu.pipeline("a.vert", cul="back")': "call-arg",
    'gpu.pipeline("a.vert", blend="alhpa")': "arg-type",
    "cmd.render(raw)": "arg-type",
    "cmd.use(pipeline.program)": "arg-type",
    'gpu.target(8, 8, "rgb8")': "arg-type",
    'image.filter = "nearest"': "attr-defined",
}


def test_mypy_accepts_a_users_script_and_flags_its_mistakes(write, tmp_path):
    script = write("script.py", GOOD + "\n".join(MISTAKES))
    done = python("-m", "mypy", "--strict", "--follow-imports=silent", script, cwd=tmp_path, MYPYPATH=str(ROOT))
    found = {int(line): code for line, code in re.findall(r"script.py:(\d+): error: .*\[(.+)\]", done.stdout)}
    assert found == dict(enumerate(MISTAKES.values(), GOOD.count("\n") + 1)), done.stdout


def test_each_public_object_is_of_its_type_and_says_what_it_is(gpu, xvfb, monkeypatch):
    monkeypatch.setenv("DISPLAY", xvfb)
    pipeline = gpu.pipeline(*MODEL)
    with gpu.record() as cmd:
        cmd.use(pipeline)
        for thing, type, shown in [
            (pipeline, rb.Pipeline, "<pipeline model.vert + model.frag>"),
            (gpu.buffer(np.zeros((2, 3), "f4")), rb.Buffer, "<buffer, 24 bytes, float32 (2, 3)>"),
            (pipeline.buffer("camera"), rb.TypedBuffer, "<buffer 'camera', 128 bytes>"),
            (gpu.image(width=3, height=2), rb.Image, "<storage image, rgba8 (2, 3, 4)>"),
            (gpu.sampler(), rb.Sampler, "<sampler, linear, repeat>"),
            (gpu.mesh({"at": [0]}, [0]), rb.Mesh, "<mesh: at, indices>"),
            (gpu.target(3, 2), rb.Target, "<target, 3 x 2, rgba8 + depth>"),
            (gpu.window(8, 8), rb.Window, "<window, 8 x 8>"),
            (cmd, rb.Commands, "<Commands, recording with pipeline model.vert + model.frag>"),
        ]:
            assert (isinstance(thing, type), repr(thing)) == (True, shown)
            with refused("annotations", error=TypeError):
                type()
            for name, method in inspect.getmembers(type, callable):
                assert name.startswith("_") or (inspect.signature(method).parameters and method.__doc__)
    assert repr(cmd) == "<Commands, ended>"
    binding = pipeline.program.bindings["camera"]
    assert isinstance(binding, rb.Binding) and isinstance(binding.members[0], rb.Member)


def test_tracebacks_name_only_documented_errors(faults, gpu):
    with pytest.raises(KeyError) as unknown:
        rb.load(*MODEL).bindings["camra"]
    faults.should_fail = lambda name: -2 * (name == "vkCreateSampler")
    with pytest.raises(rb.DeviceError) as failed:
        gpu.sampler()
    for error, name in ((unknown.value, "BindError"), (failed.value, "DeviceError")):
        assert traceback.format_exception_only(error)[0].startswith(f"reflectbind.errors.{name}: ")
        copied = pickle.loads(pickle.dumps(error))
        assert isinstance(copied, getattr(rb, name)) and str(copied) == str(error)
