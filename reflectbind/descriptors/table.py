"""A program's slots for the core, and the decisions that the core calls back for."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Protocol, TypeGuard

import numpy as np

from reflectbind.descriptors.checks import check_size, wrong_kind
from reflectbind.descriptors.core import BindState
from reflectbind.descriptors.fields import Field
from reflectbind.descriptors.frame import FrameSets
from reflectbind.descriptors.layouts import Layouts
from reflectbind.descriptors.slots import ABSENT, Descriptors, PushField, Resource, SetState, Slot, Snapshot
from reflectbind.descriptors.slots import Table as CompiledTable
from reflectbind.errors import BindError, UnknownNameError, columns, plural
from reflectbind.layout.bindings import (
    Binding,
    declarations_of,
    is_array,
    is_block,
    is_dynamic,
    is_open_ended,
    is_unbounded,
    label,
    members_for,
    summary,
    views_of,
)
from reflectbind.layout.blocks import runtime_array
from reflectbind.layout.names import Key, Names, complaint, synonyms
from reflectbind.layout.packing import Packed, unpack
from reflectbind.layout.program import LinkedProgram, sets
from reflectbind.layout.push import push_ranges, push_updates
from reflectbind.shader.model import brackets, stage_flags
from reflectbind.vulkan.loader import address, vk

_MOST_REMEMBERED = 64  # slots per resource
_MOST_HANDLES = 1 << 16  # foreign handles per slot
_RAY_TRACING = 1000165000


class Resources(Protocol):
    """What differs between our own resources and someone else's handles."""

    def describe(self, binding: Binding, value: object) -> Descriptors:
        """Check one value against a binding."""

    def pointees(self, packed: Packed) -> object:
        """Whatever keeps the buffers behind these values' addresses alive."""

    def elsewhere(self, key: Key) -> str:
        """What to add to the error for a name that this program lacks."""


class Table(CompiledTable):
    """Everything needed to bind and push by name for one program on one device."""

    def __init__(self, program: LinkedProgram, layouts: Layouts, resources: Resources, limits: Any) -> None:
        self.program, self.pipeline_layout = program, layouts.pipeline_layout(program)
        self.resources, self._limits = resources, limits
        # After a reload: names that earlier versions had, and whether the script has yet to draw with this one
        self.retired: frozenset[Key] = frozenset()
        self.on_trial = False

        slots, states = [], []
        for number, bindings in enumerate(sets(program)):
            dynamic, own = 0, []  # dynamic offsets go in binding order
            for binding in bindings:
                own.append(self._slot(binding, dynamic if is_dynamic(binding) else -1))
                dynamic += (binding.count or 0) * is_dynamic(binding)
            if used := tuple(slot for slot in own if slot.binding.used):
                writer = layouts.writer(self.pipeline_layout.sets[number], bindings)
                states.append(SetState(number, writer, address(writer.handle), used, dynamic))
            slots += own
        names = program.push_members
        fields = tuple(PushField(entry.member, synonyms(names, key), entry.used) for key, entry in names.items())
        updates = [(stage_flags(u.stages), *u[1:]) for u in push_updates(push_ranges(program.push_constants))]
        super().__init__(
            address(self.pipeline_layout.handle), _bind_point(program), tuple(states), tuple(slots), fields, updates
        )

    def _slot(self, binding: Binding, first_offset: int) -> Slot:
        spellings = synonyms(self.program.bindings, (binding.set, binding.binding))
        slot = Slot(binding, spellings, any(d.written for d in declarations_of(binding)), first_offset)
        if (
            binding.size
            and len(views_of(binding)) == 1
            and not (slot.writes or is_open_ended(binding) or is_array(binding))
        ):
            slot.fields = {member.name: Field(member) for member in binding.members}
        return slot

    def attach(self, frame: FrameSets) -> None:
        """Take sets from this frame from now on."""
        for state in self.sets:
            state.cache = frame.cache(state.writer)
        self.frame = frame

    def unknown(self, bound: dict[Key, object], key: Key, value: object) -> None:
        """A name that is not a slot's."""
        self.excuse(self.program.bindings, key)
        bound[key] = value

    def unknown_push(self, pushed: dict[Key, tuple[Field | None, Any]], key: Key, value: object) -> None:
        """A name that is not a push member's."""
        self.excuse(self.program.push_members, key)
        pushed[key] = None, _frozen(value)

    def excuse(self, names: Names[Any], key: Key) -> None:
        """Refuse a name that `names` lacks, unless a reload explains it."""
        if not (self.on_trial or key in self.retired):
            foreign = key not in self.slots and key not in self.fields
            raise UnknownNameError(complaint(names, key) + (self.resources.elsewhere(key) if foreign else ""))

    def twice(self, first: Key, second: Key) -> NoReturn:
        """Two names for one slot came with different values."""
        place = summary(self.program.bindings[first])[0]
        raise BindError(f"{first!r} and {second!r} are the same binding ({place}), but were given different values.")

    def describe(
        self, state: BindState, slot: Slot, key: Key | None, value: object, strict: bool
    ) -> Descriptors | None:
        """Check a value against a slot, and remember the result where the core will find it."""
        if value is ABSENT:
            slots = (s for s in self.all_slots if s.binding.used and s.value is ABSENT)
            self._missing("bind", [(label(s.binding), *summary(s.binding)) for s in slots], slot.spellings[0])
        try:
            if is_array(slot.binding):
                return self._describe_array(state, slot, key, value)
            found = self._describe_one(state, slot, key, value)
        except BindError:
            if strict or not self.on_trial:
                raise
            return None
        if not isinstance(found, Snapshot):
            _remember(slot, value, found)
        return found

    def _describe_array(self, state: BindState, slot: Slot, key: Key | None, value: object) -> Descriptors:
        binding, count = slot.binding, slot.binding.count or 0
        if not _is_list(value) and count > 1:
            raise wrong_kind(binding, "a list", value)
        items = list(value) if _is_list(value) else [value]
        if not (0 < len(items) <= count if is_unbounded(binding) else len(items) == count):
            wanted = f"1 to {count}" if is_unbounded(binding) else count
            raise BindError(f"{label(binding)} takes a list of {wanted}, but was given {plural(len(items), 'item')}.")
        parts = [self._describe_one(state, slot, key, item) for item in items]
        held = [part if isinstance(part, Snapshot) else item for part, item in zip(parts, items, strict=True)]
        usages = tuple(dict.fromkeys(usage for part in parts for usage in part.usages))
        parts += parts[:1] * (count - len(parts))  # a stray index then reads something valid
        return Descriptors(b"".join(p.infos for p in parts), b"".join(p.offsets for p in parts), usages, held)

    def _describe_one(self, state: BindState, slot: Slot, key: Key | None, value: object) -> Descriptors:
        binding = slot.binding
        if isinstance(value, Resource) or not (is_block(binding) and isinstance(value, Mapping | Snapshot)):
            return self.resources.describe(binding, thaw(value) if isinstance(value, Snapshot) else value)
        if slot.writes:
            raise BindError(
                f"The shader writes {label(binding)}, and what it wrote to a dictionary would be lost. "
                "Bind a buffer from pipeline.buffer()."
            )
        members = members_for(binding, key)
        if isinstance(value, Snapshot):  # bound for another pipeline, whose block may have more in it
            carried = thaw(value)
            value = {member.name: carried[member.name] for member in members if member.name in carried}
            if not value and not self.retired:
                raise BindError(
                    f"{label(binding)} is still bound to a dictionary for another pipeline ({', '.join(carried)}), "
                    f"which has none of its members in {self.program.title}. Bind it again."
                )
        gone = self.retired - {member.name for member in members}
        packed = Packed(binding.name or label(binding), members, {k: v for k, v in value.items() if k not in gone})
        data = packed.to_bytes()
        if not runtime_array(members):
            data = np.pad(data, (0, max(binding.size - len(data), 0)))
        check_size(binding, len(data), self._limits)
        state._kept.append(self.resources.pointees(packed))
        return state._freeze(slot, members, data)

    def pack(self, state: BindState, field: Field, key: Key, value: object) -> bytes | None:
        """A push member's bytes, for a value that the short cut passed over."""
        data = self.repack(state, field, None, value, strict=not self.on_trial)
        if data is None:
            state._pushed[key] = None, _frozen(value)
        return data

    def repack(self, state: BindState, field: Field, source: Field | None, value: Any, strict: bool) -> bytes | None:
        """The same for a value that is already in bytes, laid out as `source`."""
        if source is not None:
            value = unpack((replace(source.member, offset=0),), np.frombuffer(value, np.uint8))[source.member.name]
        try:
            packed = Packed("", (replace(field.member, offset=0),), {field.member.name: value})
            if pointees := self.resources.pointees(packed):
                state._kept.append(pointees)
        except BindError:
            if strict:
                raise
            return None
        return packed.to_bytes().tobytes()

    def missing_push(self, state: BindState) -> NoReturn:
        """A push member that the shaders read has no value, or one of another pipeline's type."""
        missing = [field for field in self.all_fields if field.used and not field.filled]
        for key, (source, value) in reversed(state._pushed.items()):
            if self.fields.get(key) in missing:
                self.repack(state, self.fields[key], source, value, strict=True)
        rows = [(repr(f.spellings[0]), f.member.type + brackets(f.member.array)) for f in missing]
        self._missing("push", rows, missing[0].spellings[0])

    def _missing(self, verb: str, rows: Sequence[tuple[str, ...]], key: Key) -> NoReturn:
        call = f"{key}=..." if str(key).isidentifier() else f"{{{key!r}: ...}}"
        raise BindError(
            f"{self.program.title} uses {', '.join(row[0] for row in rows)}, which has no value. "
            f"Call {verb}({call}) first.{columns(rows)}"
        )


def thaw(snapshot: Snapshot) -> dict[str, Any]:
    """The values that a dictionary had when it was bound."""
    return unpack(snapshot.members, np.frombuffer(snapshot.read(), np.uint8))


def _frozen(value: object) -> object:
    return value if isinstance(value, Resource) else copy.copy(value)


def _bind_point(program: LinkedProgram) -> int:
    if "compute" in program.stages:
        return int(vk.VK_PIPELINE_BIND_POINT_COMPUTE)
    return _RAY_TRACING if stage_flags(program.stages) >= 0x100 else int(vk.VK_PIPELINE_BIND_POINT_GRAPHICS)


def _remember(slot: Slot, value: Any, found: Descriptors) -> None:
    key: object = slot.id
    if slot.known is not None:
        known, key, most = slot.known, value, _MOST_HANDLES
    else:
        if isinstance(value, tuple):
            value, key = value[0], (slot.id, value[1]._token)
        known, most = value._checked, _MOST_REMEMBERED
    if len(known) >= most:
        known.clear()
    known[key] = found


def _is_list(value: object) -> TypeGuard[Sequence[object]]:
    """A tuple is one too, unless it is a single value such as (texture, sampler)."""
    if isinstance(value, tuple) and len({type(item) for item in value}) == 1:
        return isinstance(value[0], Resource | tuple | Mapping)
    return isinstance(value, list)
