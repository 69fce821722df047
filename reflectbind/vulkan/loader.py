"""The Vulkan loader, through the `vulkan` package's bare cffi declarations.

The package's own wrappers are slow, drop fields that are zero, let nested pointers be collected,
and raise KeyError for results they do not know, so they are not used.
"""

import sys
from contextlib import suppress
from typing import Any

from reflectbind import tools
from reflectbind.errors import DeviceError


def _load() -> tuple[Any, Any]:
    try:
        import vulkan
    except OSError:  # it tries only the system's folders, but by then it has made its declarations
        declarations = sys.modules.get("vulkan._vulkancache")
        for path in tools.loader_candidates():
            with suppress(OSError):
                if declarations:
                    return declarations.ffi, declarations.ffi.dlopen(path)
        raise DeviceError(f"The Vulkan loader was not found. {tools.install_hint('loader')}") from None
    return vulkan.ffi, vulkan.lib  # which has every enumerant of the header; the package itself lacks some newer ones


ffi, vk = _load()
Handle = int


def address(handle: Any) -> int:
    """A handle or pointer as an integer."""
    return int(ffi.cast("uintptr_t", handle))
