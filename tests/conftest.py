"""Every device test runs on both software drivers, and any validation message fails it."""

import glob
import json
import os
import shutil
import subprocess

import pytest

import reflectbind as rb

DRIVERS = {
    "lavapipe": "/usr/share/vulkan/icd.d/lvp_icd*.json",
    "swiftshader": "/usr/lib/chromium/vk_swiftshader_icd.json",
}


def pytest_addoption(parser):
    parser.addoption("--layer", help="a libVkLayer_khronos_validation.so to use instead of the system's")
    parser.addoption("--long", action="store_true", help="run the soak and mutation tests at full length")


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session", autouse=True)
def environment(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REFLECTBIND_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))
        for name in ("DISPLAY", "WAYLAND_DISPLAY", "REFLECTBIND_DEVICE", "GITHUB_ACTIONS", "FORCE_COLOR", "COLUMNS"):
            patch.delenv(name, raising=False)
        if library := request.config.getoption("--layer"):
            folder = tmp_path_factory.mktemp("layer")
            extensions = [{"name": f"VK_EXT_{n}", "spec_version": "1"} for n in ("debug_utils", "validation_features")]
            layer = {"name": "VK_LAYER_KHRONOS_validation", "type": "GLOBAL", "library_path": library}
            layer |= {"api_version": "1.4.0", "implementation_version": "1", "description": ""}
            manifest = {"file_format_version": "1.2.0", "layer": layer | {"instance_extensions": extensions}}
            (folder / "layer.json").write_text(json.dumps(manifest))
            patch.setenv("VK_LAYER_PATH", str(folder))
            patch.setenv("VK_LAYER_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "1")
        else:  # Debian 12's layer compares command buffers with one another only on request
            patch.setenv("VK_LAYER_ENABLES", "VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT")
        yield


@pytest.fixture(params=DRIVERS)
def driver(request, monkeypatch):
    manifests = sorted(glob.glob(DRIVERS[request.param]))
    if not manifests:
        missing(request.param)
    monkeypatch.setenv("VK_ICD_FILENAMES", os.pathsep.join(manifests))
    return request.param


@pytest.fixture
def gpu(request, driver, caplog):
    with rb.Device(validation=True) as device:
        for marker in request.node.iter_markers("needs"):
            if lacking := set(marker.args) - device.features:
                pytest.skip(f"{driver} lacks {', '.join(lacking)}")
        yield device
    logged = caplog.get_records("call") + caplog.records
    assert not [record.getMessage() for record in logged if record.name == "reflectbind.validation"]


@pytest.fixture
def long(request):
    return request.config.getoption("--long")


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and give the path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def xvfb():
    if not shutil.which("Xvfb"):
        missing("Xvfb")
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1024x768x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        with os.fdopen(reader) as pipe:
            yield f":{pipe.readline().strip()}"
        server.terminate()
