"""The Vulkan loader, through the `vulkan` package's bare cffi declarations.

The package's own wrappers are slow, drop fields that are zero, let nested pointers be collected,
and raise KeyError for results they do not know, so they are not used.
"""

from typing import Any

from reflectbind import tools
from reflectbind.errors import DeviceError

try:
    import vulkan
except OSError:
    raise DeviceError(f"The Vulkan loader was not found. {tools.install_hint('loader')}") from None

ffi = vulkan.ffi
vk = vulkan.lib  # has every enumerant of the header; the package itself lacks some newer ones
Handle = int


def address(handle: Any) -> int:
    """A handle or pointer as an integer."""
    return int(ffi.cast("uintptr_t", handle))
