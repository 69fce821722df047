"""Vulkan from Python, with layouts reflected from the shader and resources bound by name."""

import importlib as _importlib
import typing as _typing

from reflectbind.errors import BindError, CompileError, DeviceError, Error, LayoutError, ReflectError
from reflectbind.program import Program, load
from reflectbind.shader.source import Source

__version__ = "0.1.0"
__all__ = [
    "BindError",
    "Binder",
    "CompileError",
    "Device",
    "DeviceError",
    "Error",
    "LayoutError",
    "Program",
    "ReflectError",
    "Source",
    "load",
]

if _typing.TYPE_CHECKING:
    from reflectbind.descriptors.binder import Binder
    from reflectbind.gpu.device import Device
else:
    # Imported on first use, so that reflection needs neither Vulkan nor numpy.
    _LAZY = {"Binder": "reflectbind.descriptors.binder", "Device": "reflectbind.gpu.device"}

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'reflectbind' has no attribute {name!r}")
        return getattr(_importlib.import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
