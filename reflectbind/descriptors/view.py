"""`cmd.bindings`: the bound state as a mapping."""

from collections.abc import Iterator, MutableMapping
from typing import Any

from reflectbind.descriptors import core, slots
from reflectbind.descriptors.table import thaw
from reflectbind.errors import UnknownNameError, columns
from reflectbind.layout.bindings import summary
from reflectbind.layout.names import Key


class Bindings(MutableMapping[Key, Any]):
    """What is bound, by name. Setting an item binds it, and deleting one unbinds it."""

    def __init__(self, state: core.BindState) -> None:
        self._state = state

    def __getitem__(self, key: Key) -> Any:
        slot = self._slot(key)
        value = slot.value if slot else self._bound().get(key, slots.ABSENT)
        if value is slots.ABSENT:
            raise UnknownNameError(f"Nothing is bound to {key!r}.")
        return _shown(value)

    def __setitem__(self, key: Key, value: object) -> None:
        self._state.bind({key: value})

    def __delitem__(self, key: Key) -> None:
        self[key]
        self._state.bind()  # only its checks: that the recording is open, and ours
        slot, bound = self._slot(key), self._bound()
        for spelling in slot.spellings if slot else (key,):
            bound.pop(spelling, None)
        self._state._enter(self._state._table)

    def __iter__(self) -> Iterator[Key]:
        return iter({self._slot(key) or key: key for key in self._bound()}.values())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        rows = [("name", "place", "type", "bound to")]
        for slot in self._state._table.all_slots if self._state._table else ():
            absent = "(missing)" if slot.binding.used else "(unused)"
            place, type = summary(slot.binding)[0], slot.binding.type.replace("_", " ")
            rows.append((str(slot.spellings[0]), place, type, _brief(slot.value) or absent))
        rows += [(str(key), "", "", _brief(value)) for key, value in self._bound().items() if not self._slot(key)]
        return columns(rows).replace("\n  ", "\n").lstrip()

    def _slot(self, key: Key) -> slots.Slot | None:
        return self._state._table.slots.get(key) if self._state._table else None

    def _bound(self) -> dict[Key, object]:
        self._state._save()
        return self._state._bound


def _shown(value: object) -> object:
    if isinstance(value, list):
        return [_shown(item) for item in value]
    return thaw(value) if isinstance(value, slots.Snapshot) else value


def _brief(value: object) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "a dictionary" if isinstance(value, slots.Snapshot) else "" if value is slots.ABSENT else repr(value)
