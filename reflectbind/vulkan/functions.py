"""The functions of an instance or a device. Every failure is a DeviceError."""

from collections.abc import Callable
from typing import Any

from reflectbind.errors import DeviceError
from reflectbind.vulkan.loader import Handle, ffi
from reflectbind.vulkan.structs import convert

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
                arguments = tuple([each if type(each) in _PLAIN else convert(to, each, alive) for to, each in pairs])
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
