from collections.abc import Sequence
from typing import Any, Generic, TypeVar, final

from reflectbind.descriptors.layouts import PipelineLayout, SetWriter
from reflectbind.layout.addresses import AddressBook
from reflectbind.layout.bindings import Binding
from reflectbind.layout.names import Key
from reflectbind.layout.plan import Field, Plan
from reflectbind.shader.model import Member

ABSENT: object
_Inner = TypeVar("_Inner", bound=Bindable, covariant=True)

class Bindable:
    token: int
    noun: str
    def remember(self, key: object, found: object) -> None: ...
    def recall(self, key: object) -> Any: ...
    def forget_checks(self) -> None: ...

class Facade(Generic[_Inner]):
    def __init__(self, inner: _Inner) -> None: ...
    @property
    def _inner(self) -> _Inner: ...

def inner_of(facade: Facade[_Inner]) -> _Inner: ...

class Descriptors:
    infos: bytes
    offsets: bytes
    usages: tuple[Any, ...]
    held: object
    def __init__(
        self,
        infos: bytes,
        offsets: bytes = b"",
        usages: tuple[Any, ...] = (),
        held: object = None,
        movable: bool = False,
    ) -> None: ...

@final
class Snapshot(Descriptors):
    data: bytes
    plan: Plan
    pointees: object

@final
class Slot:
    def remember_list(self, items: object, found: Descriptors, revision: int) -> None: ...
    binding: Binding
    id: int
    value: object
    spellings: tuple[Key, ...]
    found: Descriptors | None
    writes: bool
    stages: int
    plan: Plan | None
    only_member: str | None
    largest: int
    known: dict[object, Descriptors] | None
    accepted: dict[object, tuple[int, int]]
    typed_buffers: Any
    def __init__(
        self, binding: Binding, spellings: tuple[Key, ...], writes: bool, stages: int, first_offset: int
    ) -> None: ...

@final
class PushField(Field):
    spellings: tuple[Key, ...]
    used: bool
    filled: bool
    def __init__(self, member: Member, spellings: tuple[Key, ...], used: bool) -> None: ...

@final
class SetState:
    def __init__(self, number: int, writer: SetWriter, slots: tuple[Slot, ...], dynamic_count: int) -> None: ...

class Table:
    slots: dict[Key, Slot]
    fields: dict[Key, PushField]
    all_slots: tuple[Slot, ...]
    all_fields: tuple[PushField, ...]
    addresses: AddressBook | None
    tolerant: bool
    regroups: bool
    def forget_lists(self) -> int: ...
    def __init__(
        self,
        layout: PipelineLayout,
        point: int,
        sets: tuple[SetState, ...],
        slots: tuple[Slot, ...],
        fields: tuple[PushField, ...],
        updates: Sequence[tuple[int, int, int]],
        addresses: AddressBook | None,
    ) -> None: ...
