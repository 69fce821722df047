from collections.abc import Sequence
from typing import Any, final

from reflectbind.descriptors.fields import Field
from reflectbind.descriptors.sets import SetCache
from reflectbind.layout.bindings import Binding
from reflectbind.layout.blocks import Members
from reflectbind.layout.names import Key
from reflectbind.shader.model import Member

INFO_SIZE: int
ABSENT: object

class Resource:
    _checked: dict[object, Any]
    _token: int
    def _forget_checks(self) -> None: ...

class Descriptors:
    infos: bytes
    offsets: bytes
    usages: tuple[Any, ...]
    held: object
    def __init__(
        self, infos: bytes, offsets: bytes = b"", usages: tuple[Any, ...] = (), held: object = None
    ) -> None: ...

@final
class Snapshot(Descriptors):
    members: Members
    def read(self) -> bytes: ...

class Arena:
    def __init__(self, alignment: int) -> None: ...
    def fill(self, buffer: int, base: int, size: int) -> None: ...
    def take(self, size: int) -> int: ...

@final
class Slot:
    binding: Binding
    id: int
    value: object
    spellings: tuple[Key, ...]
    fields: dict[str, Field] | None
    known: dict[object, Descriptors] | None
    writes: bool
    def __init__(self, binding: Binding, spellings: tuple[Key, ...], writes: bool, first_offset: int) -> None: ...
    def holds(self, usage: object) -> bool: ...

@final
class PushField(Field):
    spellings: tuple[Key, ...]
    used: bool
    filled: bool
    def __init__(self, member: Member, spellings: tuple[Key, ...], used: bool) -> None: ...

@final
class SetState:
    writer: Any
    cache: SetCache
    def __init__(
        self, number: int, writer: object, template: int, slots: tuple[Slot, ...], dynamic_count: int
    ) -> None: ...

class Table:
    slots: dict[Key, Slot]
    fields: dict[Key, PushField]
    sets: tuple[SetState, ...]
    all_slots: tuple[Slot, ...]
    all_fields: tuple[PushField, ...]
    frame: object
    def __init__(
        self,
        layout: int,
        point: int,
        sets: tuple[SetState, ...],
        slots: tuple[Slot, ...],
        fields: tuple[PushField, ...],
        updates: Sequence[tuple[int, int, int]],
    ) -> None: ...
