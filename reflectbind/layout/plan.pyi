from collections.abc import Mapping
from typing import Any, final

from reflectbind.layout.addresses import AddressBook
from reflectbind.layout.blocks import Members
from reflectbind.layout.values import Array
from reflectbind.shader.model import Member

class Field:
    member: Member
    path: str
    offset: int
    size: int
    def __init__(self, member: Member, owner: str = "") -> None: ...

@final
class Plan(Field):
    members: Members
    tail: Field | None
    def __init__(self, name: str, members: Members) -> None: ...
    def authored(self, values: dict[str, Any]) -> dict[str, Any]: ...
    def length_given(self, values: Mapping[str, object]) -> int: ...
    def size_for(self, length: int) -> int: ...

@final
class Packing:
    partial: bool
    pointees: dict[str, set[object]] | None
    def __init__(self, addresses: AddressBook | None = None, length: int = 0) -> None: ...
    def into(self, plan: Plan, data: Array, values: object) -> None: ...
    def into_rows(self, plan: Plan, rows: Array, values: object) -> None: ...
