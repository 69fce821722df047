"""Vulkan's structs from Python's values: a struct is a dictionary, an array a list, and a handle an integer."""

from functools import cache
from typing import Any

from reflectbind.vulkan.loader import ffi


def new(type: str, **fields: object) -> Any:
    """A struct for Vulkan to fill in, with its sType set. Its pointers do not keep anything alive."""
    return convert(ffi.typeof(f"{type} *"), fields, [])


@cache
def _structure_types() -> dict[str, int]:
    names = ffi.typeof("VkStructureType").relements
    return {name.removeprefix("VK_STRUCTURE_TYPE").replace("_", ""): value for name, value in names.items()}


@cache
def _struct_info(ctype: Any) -> tuple[dict[str, Any], dict[str, int]]:
    fields = {name: field.type for name, field in ctype.fields}
    name = ctype.cname.removeprefix("struct ").removeprefix("Vk").upper()
    return fields, {"sType": _structure_types()[name]} if "sType" in fields else {}


def convert(ctype: Any, value: Any, alive: list[Any]) -> Any:
    """`value` as cffi takes it for this type. `alive` gains whatever must outlive the call."""
    kind = type(value)
    if kind is int:
        return ffi.cast(ctype, value) if ctype.kind == "pointer" else value
    if kind is dict and ctype.kind != "pointer":
        fields, result = _struct_info(ctype)
        return result | {name: convert(fields[name], part, alive) for name, part in value.items()}
    if kind is dict:
        alive.append(ffi.new(ctype, convert(ctype.item, value, alive)))
    elif kind is list and ctype.kind == "pointer":
        alive.append(ffi.new(ffi.getctype(ctype.item, "[]"), [convert(ctype.item, part, alive) for part in value]))
    elif kind is tuple and ctype.kind == "pointer":  # (type name, fields) where the pointer is a void *
        return convert(ffi.typeof(f"{value[0]} *"), value[1], alive)
    elif kind is str:
        alive.append(ffi.new("char[]", value.encode(errors="replace")))
    else:
        return ffi.NULL if value is None else value
    return alive[-1]
