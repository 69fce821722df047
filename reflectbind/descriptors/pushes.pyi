from collections.abc import Sequence
from typing import final

from reflectbind.layout.addresses import AddressBook
from reflectbind.layout.names import Key
from reflectbind.layout.plan import Field
from reflectbind.shader.model import Member

@final
class PushField(Field):
    spellings: tuple[Key, ...]
    used: bool
    filled: bool
    def __init__(self, member: Member, spellings: tuple[Key, ...], used: bool) -> None: ...

@final
class PushState:
    fields: dict[Key, PushField]
    all_fields: tuple[PushField, ...]
    def __init__(
        self, fields: tuple[PushField, ...], updates: Sequence[tuple[int, int, int]], addresses: AddressBook | None
    ) -> None: ...
