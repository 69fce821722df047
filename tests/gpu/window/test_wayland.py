"""Windows on Weston at scale 2, nested in an X server whose screen shows what they drew.

GLFW chooses its platform once per process, so each test is a script.
"""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from conftest import missing
from kit import ROOT, python

PROLOGUE = """
import faulthandler, os, signal, subprocess
import glfw, numpy as np, reflectbind as rb
from kit import painter
from PIL import ImageGrab
faulthandler.enable()
faulthandler.dump_traceback_later(90, exit=True)
gpu = rb.Device(validation=True)
window, pipeline = gpu.window(100, 60, vsync=%s), painter(gpu, "", "vec4(step(0.5, uv), 0.2, 1)")
assert glfw.get_platform() == glfw.PLATFORM_WAYLAND

def shown():
    "Where the screen has the top right quarter's colour."
    return np.argwhere((np.asarray(ImageGrab.grab(xdisplay=os.environ["SCREEN"])) == (255, 0, 51)).all(axis=2))

def draw_until(done):
    for count, cmd in enumerate(window.frames()):
        with cmd.render(window):
            cmd.use(pipeline)
            cmd.draw(3)
        if done(count):
            return

draw_until(lambda _: len(shown()) == 100 * 60)
"""


@pytest.fixture
def on_weston(driver, xvfb, tmp_path_factory):
    if not shutil.which("weston"):
        missing("weston")
    folder = tmp_path_factory.mktemp("wl")
    (folder / "weston.ini").write_text("[shell]\nstartup-animation=none\nclose-animation=none\npanel-position=none\n")
    command = "weston --backend=x11-backend.so --use-pixman --scale=2 --width=480 --height=360 --socket=w"
    environment = {"XDG_RUNTIME_DIR": str(folder)}
    # Weston draws the pointer, which would hide some of the window.
    subprocess.run(["xdotool", "mousemove", "1023", "767"], env=os.environ | {"DISPLAY": xvfb}, check=True)
    with subprocess.Popen(
        [*command.split(), f"--config={folder / 'weston.ini'}"],
        env=os.environ | environment | {"DISPLAY": xvfb},
        stderr=subprocess.DEVNULL,
    ) as server:
        while not Path(folder, "w").exists():
            assert server.poll() is None
            time.sleep(0.01)
        environment |= {"WAYLAND_DISPLAY": "w", "XDG_SESSION_TYPE": "wayland", "SCREEN": xvfb}
        environment["PYGLFW_LIBRARY"] = ""  # importing imgui_bundle points it at a GLFW for X11

        def run(script, vsync=True):
            done = python("-c", PROLOGUE % vsync + script + "\ngpu.close()", cwd=ROOT / "tests", **environment)
            if "needs VK_KHR_wayland_surface" in done.stderr:
                pytest.skip(f"{driver} has no Wayland surfaces")
            assert done.returncode == 0, done.stderr
            return done.stdout

        try:
            yield run
        finally:
            server.terminate()


@pytest.mark.parametrize("vsync", [True, False])
def test_drawing_and_resizing_in_pixels(on_weston, vsync):
    script = """
print(window.width, window.height, window.read().shape)
glfw.set_window_size(window.handle, 60, 40)
draw_until(lambda _: len(shown()) == 60 * 40)
print(window.width, window.height)
"""
    assert on_weston(script, vsync) == "200 120 (120, 200, 4)\n120 80\n"


def test_the_mouse_is_in_pixels_and_keys_arrive(on_weston):
    script = """
top, middle = shown().min(axis=0)
environment = os.environ | {"DISPLAY": os.environ["SCREEN"]}
moves = f"mousemove {middle} {top} sleep 0.1 mousemove {middle + 10} {top + 30}"
subprocess.run(f"xdotool {moves} click 1 keydown w".split(), env=environment)
draw_until(lambda _: "w" in window.keys)
subprocess.run("xdotool keyup w".split(), env=environment)
print(*window.mouse)
"""
    assert on_weston(script) == "110.0 30.0\n"


def test_a_minimised_window_goes_on_hears_ctrl_c_and_closes(on_weston):
    script = """
glfw.iconify_window(window.handle)
draw_until(lambda _: not len(shown()))
draw_until(lambda count: count == 20)
signal.signal(signal.SIGVTALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
try:
    draw_until(lambda _: False)
except KeyboardInterrupt:
    window.close()
    print("closed")
"""
    assert on_weston(script) == "closed\n"


def test_the_overlay_is_as_dense_as_the_window(on_weston):
    script = """
red = gpu.texture(np.uint8([[(255, 0, 0)]]))
for _, cmd in zip(range(3), window.frames()):
    with window.overlay() as ui:
        ui.set_next_window_pos((0, 0))
        ui.begin("a")
        ui.image(red, (10, 5))
        ui.end()
    pixels = window.read()
print((pixels == (255, 0, 0, 255)).all(axis=2).sum())
"""
    assert on_weston(script) == "200\n"
