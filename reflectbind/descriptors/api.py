"""Calling Vulkan through the `vulkan` package's bare cffi declarations.

The package's own wrappers are slow, drop fields that are zero, let nested pointers be collected,
and raise KeyError for results they do not know. Here a struct is a dictionary, an array is a list,
and every failure is a DeviceError.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from reflectbind import tools
from reflectbind.errors import DeviceError

try:
    import vulkan
except OSError:
    raise DeviceError(f"The Vulkan loader was not found. {tools.install_hint('loader')}") from None

__all__ = ["Functions", "Handle", "Kept", "VulkanError", "address", "ffi", "new", "vk"]

ffi = vulkan.ffi
vk = vulkan.lib  # has every enumerant of the header; the package itself lacks some newer ones
Handle = Any

_PLAIN = frozenset({int, bool, type(ffi.NULL), type(ffi.new("int *"))})  # what cffi takes as it is
_ADVICE = {
    "VK_ERROR_OUT_OF_HOST_MEMORY": "The system is out of memory.",
    "VK_ERROR_OUT_OF_DEVICE_MEMORY": "The device is out of memory; close some resources, or make smaller ones.",
    "VK_ERROR_DEVICE_LOST": "The device was lost, often to a shader that ran too long. Close it and open another.",
}


class VulkanError(DeviceError):
    """A call returned an error."""

    def __init__(self, function: str, result: int, messages: str = "") -> None:
        self.result = result
        name = ffi.typeof("VkResult").elements.get(result, result)
        super().__init__(f"{function} failed with {name}. {messages or _ADVICE.get(name, '')}".strip())


def address(handle: Handle) -> int:
    """A handle or pointer as an integer."""
    return int(ffi.cast("uintptr_t", handle))


class Kept:
    """A struct or array converted once, to pass many times as `.pointer`."""

    def __init__(self, type: str, value: dict[str, Any] | list[dict[str, Any]]) -> None:
        self._alive: list[Any] = []
        self.pointer = _convert(ffi.typeof(f"{type} *"), value, self._alive)


def new(type: str, **fields: object) -> Any:
    """A struct for Vulkan to fill in, with its sType set. Its pointers do not keep anything alive."""
    return _convert(ffi.typeof(f"{type} *"), fields, [])


@cache
def _structure_types() -> dict[str, int]:
    names = ffi.typeof("VkStructureType").relements
    return {name.removeprefix("VK_STRUCTURE_TYPE").replace("_", ""): value for name, value in names.items()}


@cache
def _struct_info(ctype: Any) -> tuple[dict[str, Any], dict[str, int]]:
    fields = {name: field.type for name, field in ctype.fields}
    name = ctype.cname.removeprefix("struct ").removeprefix("Vk").upper()
    return fields, {"sType": _structure_types()[name]} if "sType" in fields else {}


def _convert(ctype: Any, value: Any, alive: list[Any]) -> Any:
    """`alive` gains whatever must outlive the call."""
    kind = type(value)
    if kind is dict and ctype.kind != "pointer":
        fields, result = _struct_info(ctype)
        return result | {name: _convert(fields[name], part, alive) for name, part in value.items()}
    if kind is dict:
        alive.append(ffi.new(ctype, _convert(ctype.item, value, alive)))
    elif kind is list and ctype.kind == "pointer":
        alive.append(ffi.new(ffi.getctype(ctype.item, "[]"), [_convert(ctype.item, part, alive) for part in value]))
    elif kind is tuple and ctype.kind == "pointer":  # (type name, fields) where the pointer is a void *
        return _convert(ffi.typeof(f"{value[0]} *"), value[1], alive)
    elif kind is str:
        alive.append(ffi.new("char[]", value.encode(errors="replace")))
    else:
        return ffi.NULL if value is None else value
    return alive[-1]


class Functions:
    """The functions of an instance or a device, as attributes."""

    def __init__(self, lookup: Callable[[Handle, bytes], Any], owner: Handle, messages: list[str]) -> None:
        self._lookup, self._owner = lookup, owner
        self.messages = messages  # validation errors not yet raised

    def pointer(self, name: str) -> Any:
        """The function itself."""
        found = self._lookup(self._owner, name.encode())
        if not found:
            raise DeviceError(f"The Vulkan driver has no {name}. It needs a newer Vulkan version or an extension.")
        return ffi.cast(f"PFN_{name}", found)

    def __getattr__(self, name: str) -> Callable[..., int]:
        if not name.startswith("vk"):
            raise AttributeError(name)
        function, messages = self.pointer(name), self.messages
        types = ffi.typeof(f"PFN_{name}").args

        def call(*arguments: object) -> int:
            alive: list[Any] = []
            if not _PLAIN.issuperset(map(type, arguments)):
                pairs = zip(types, arguments, strict=True)
                arguments = tuple([each if type(each) in _PLAIN else _convert(to, each, alive) for to, each in pairs])
            result = function(*arguments)
            if result is not None and result < 0:
                raise VulkanError(name, result, _take(messages))
            return result or 0

        setattr(self, name, call)
        return call

    def fetch(self, name: str, type: str, *arguments: object) -> Any:
        """Call a function whose last argument receives one value."""
        out = ffi.new(f"{type} *")
        getattr(self, name)(*arguments, out)
        return out[0]

    def enumerate(self, name: str, type: str, *arguments: object) -> Any:
        """Call a function twice, for a count and then for the items. Keep the array while using them."""
        count = ffi.new("uint32_t *")
        getattr(self, name)(*arguments, count, None)
        items = ffi.new(f"{type}[]", count[0])
        getattr(self, name)(*arguments, count, items)
        return items

    def raise_messages(self) -> None:
        """Raise what the validation layer has reported."""
        if self.messages:
            raise DeviceError(f"Vulkan validation failed. {_take(self.messages)}")


def _take(messages: list[str]) -> str:
    text = "\n".join(list(dict.fromkeys(messages))[:5])
    messages.clear()
    return text
