"""HLSL's and Slang's loose uniforms and parameter blocks, whose names are not one binding each."""

from collections.abc import Callable, Mapping
from typing import Any

from reflectbind.layout.bindings import declarations_of
from reflectbind.layout.names import Key
from reflectbind.layout.program import LinkedProgram


class Groups:
    """The compiler gathers loose uniforms in a block, and scatters a parameter block over `block.member` bindings."""

    def __init__(self, program: LinkedProgram) -> None:
        self._bindings = bindings = program.bindings
        self._loose: dict[Key, Key] = {
            member.name: key
            for key, binding in bindings.items()
            if any(declaration.loose for declaration in declarations_of(binding))
            for member in binding.members
            if member.name not in bindings
        }
        paths = [name.split(".") for binding in bindings.values() for name in binding.names[:1]]
        self._parents = {".".join(path[:length]) for path in paths for length in range(1, len(path))}
        self.exist = bool(self._loose or self._parents)

    def __contains__(self, key: Key) -> bool:
        return key in self._loose or key in self._parents

    def regrouped(self, given: Mapping[Key, Any], current: Callable[[Key], dict[str, Any]]) -> dict[Key, Any]:
        """The same values, by binding. `current` gives what a block of loose uniforms holds so far."""
        result: dict[Key, Any] = {}
        loose: dict[Key, dict[str, Any]] = {}
        for key, value in given.items():
            if key in self._parents and isinstance(value, Mapping):
                value = self._scatter(str(key), value, result)
                if not value and key not in self._bindings:
                    continue
            if key in self._loose:
                loose.setdefault(self._loose[key], {})[str(key)] = value
            else:
                result[key] = value
        for block, values in loose.items():
            whole = result.get(block)
            result[block] = (dict(whole) if isinstance(whole, Mapping) else current(block)) | values
        return result

    def _scatter(self, path: str, values: Mapping[str, Any], result: dict[Key, Any]) -> dict[str, Any]:
        """Move the resources among some values to `result`, and give the rest."""
        rest = {}
        for name, value in values.items():
            inner = f"{path}.{name}"
            if inner in self._parents and isinstance(value, Mapping):
                value = self._scatter(inner, value, result)
                if not value and inner not in self._bindings:
                    continue
            if inner in self._bindings or not (path in self._bindings or self._has_data(path)):
                result[inner] = value
            else:
                rest[name] = value
        return rest

    def _has_data(self, path: str) -> bool:
        root = path.partition(".")[0]
        return root in self._loose or root in self._bindings
