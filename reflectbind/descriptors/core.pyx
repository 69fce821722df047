"""The per-draw work of binding: names to slots, dirty bits, set lookup and push bytes.

Python decides. This repeats what Python has already checked, and calls back on a miss: to the
Table (table.py) for names and values, to the SetCache (frame.py) for sets, to the Arena for memory.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.pythread cimport PyThread_get_thread_ident
from libc.string cimport memcpy, memset

import itertools
import struct
import sys

from reflectbind.layout.names import merged

# VkDescriptorBufferInfo, VkDescriptorImageInfo and VkBufferView all fit in three words.
cdef enum:
    INFO_BYTES = 24
INFO_SIZE = INFO_BYTES
ABSENT = object()

cdef object absent = ABSENT
cdef object next_id = itertools.count().__next__


cdef class Driver:
    """The device functions that binding calls."""

    def __init__(self, size_t device, pointer):
        self.device = <void*>device
        self.update_set = <UpdateSet><size_t>pointer("vkUpdateDescriptorSetWithTemplate")
        self.bind_sets = <BindSets><size_t>pointer("vkCmdBindDescriptorSets")
        self.push_constants = <PushConstants><size_t>pointer("vkCmdPushConstants")


cdef class Resource:
    """Something bindable, which remembers the slots it has been checked against."""

    def __cinit__(self):
        self._checked, self._token = {}, next_id()

    def _forget_checks(self):
        self._checked.clear()
        self._token = next_id()  # a pair is remembered under the token of its second half


cdef class Descriptors:
    """A checked value, as the bytes that an update template reads. `held` is a frozen copy of a list."""

    def __init__(self, bytes infos, bytes offsets=b"", tuple usages=(), held=None):
        self.infos, self.offsets, self.usages, self.held = infos, offsets, usages, held


@cython.final
@cython.no_gc
cdef class Snapshot(Descriptors):
    """A dictionary's values in frame memory. It is valid until its recording ends."""

    def read(self):
        return self.data[:self.size]


cdef class Arena:
    """The bump pointer of arena.py."""

    def __init__(self, Py_ssize_t alignment):
        self.alignment, self.size = alignment, -1

    def fill(self, uint64_t buffer, size_t base, Py_ssize_t size):
        self.buffer, self.base, self.size, self.used = buffer, <char*>base, size, 0

    cpdef Py_ssize_t take(self, Py_ssize_t size) except -1:
        cdef Py_ssize_t offset = (self.used + self.alignment - 1) & -self.alignment
        if offset + size > self.size:
            self.next_chunk(size)
            offset = 0
        self.used = offset + size
        return offset


cdef class SetCache:
    """Written sets by their content, and sets not yet written."""

    def __init__(self):
        self.known, self.spare = {}, []


@cython.final
cdef class Slot:
    """A binding, and what is bound to it. `key` is the name it was bound under since the last `_save`."""

    def __init__(self, binding, tuple spellings, bint writes, Py_ssize_t first_offset):
        self.binding, self.spellings, self.writes, self.first_offset = binding, spellings, writes, first_offset
        self.id, self.value, self.size, self.dynamic = next_id(), absent, binding.size, first_offset >= 0
        self.signature = sys.intern(repr((binding.type, binding.count, binding.members, writes)))

    def holds(self, usage):
        return self.found is not None and usage in self.found.usages


@cython.final
cdef class PushField(Field):
    """A push constant member. `key` is as for a Slot."""

    def __init__(self, member, tuple spellings, bint used):
        super().__init__(member)
        self.spellings, self.used = spellings, used


@cython.final
cdef class SetState:
    """A set with at least one used binding."""

    def __init__(self, uint32_t number, writer, uint64_t template, tuple slots, Py_ssize_t dynamic_count):
        cdef Slot slot
        self.number, self.writer, self.template, self.slots = number, writer, template, slots
        self.bit = <uint64_t>1 << (number & 63)
        self.offsets = bytearray(4 * dynamic_count)
        for slot in slots:
            slot.bit = self.bit
            self.size += INFO_BYTES * slot.binding.count


cdef class Table:
    """One program's slots and push members, under every spelling."""

    def __init__(self, uint64_t layout, int point, tuple sets, tuple slots, tuple fields, updates):
        self.layout, self.point, self.sets, self.all_slots, self.all_fields = layout, point, sets, slots, fields
        self.slots = {spelling: slot for slot in slots for spelling in slot.spellings}
        self.fields = {spelling: field for field in fields for spelling in field.spellings}
        self.updates = b"".join([struct.pack("3I", *update) for update in updates])
        end = max([offset + size for _, offset, size in updates], default=0)
        self.pushed, self.draft = bytearray(end), bytearray(end)


cdef class BindState:
    """What is bound and pushed in one recording.

    The current table holds the live values. `_bound` and `_pushed` hold them by name, oldest first,
    and are brought up to date when the table changes; that is how state outlasts a pipeline.
    """

    def __init__(self, Driver driver not None):
        self.driver, self._bound, self._pushed, self._kept = driver, {}, {}, []

    def bind(self, mapping=None, /, **resources):
        """Bind resources by name, from a dictionary, keywords or both. If one is refused, none is bound."""
        cdef Slot slot, other
        cdef list checked = None
        self.check()
        if mapping is not None:
            resources = merged("bind", mapping, resources)
        if len(resources) > 1:
            checked = []
        for key, value in resources.items():
            slot = <Slot>self._table.slots.get(key)
            if slot is None:
                self._table.unknown(self._bound, key, value)
            elif checked is None:
                self.assign(slot, key, value, self.find(slot, key, value, False))
            else:
                for other, other_key, other_value, _ in checked:
                    if other is slot and other_value is not value:
                        self._table.twice(other_key, key)
                checked.append((slot, key, value, self.find(slot, key, value, False)))
        if checked is not None:
            for slot, key, value, found in checked:
                self.assign(slot, key, value, <Descriptors>found)

    def push(self, mapping=None, /, **values):
        """Set push constant members by name. If one is refused, none is set."""
        cdef PushField field
        cdef list news = None
        self.check()
        if mapping is not None:
            values = merged("push", mapping, values)
        cdef Table table = self._table
        cdef char* draft = PyByteArray_AS_STRING(table.draft)
        memcpy(draft, PyByteArray_AS_STRING(table.pushed), PyByteArray_GET_SIZE(table.pushed))
        for key, value in values.items():
            field = <PushField>table.fields.get(key)
            if field is None:
                table.unknown_push(self._pushed, key, value)
            elif not self.store(field, key, value, draft):
                field.key, field.filled, self.push_complete = None, False, False
            elif field.key is not key:
                news = [(field, key)] if news is None else [*news, (field, key)]
        if news is not None:
            for field, key in news:
                field.key, field.filled = key, True
        table.pushed, table.draft = table.draft, table.pushed
        self.push_dirty = True

    cdef int check(self) except -1:
        if self._table is None or self.thread != <unsigned long>PyThread_get_thread_ident():
            self._refuse()
        return 0

    cdef Descriptors find(self, Slot slot, object key, object value, bint strict):
        """The descriptors for a value. Unless `strict`, the table may put off its complaint and give None."""
        found = None
        if isinstance(value, Resource):
            found = (<Resource>value)._checked.get(slot.id)
        elif type(value) is dict:
            found = self.snapshot(slot, value) if slot.fields is not None else None
        elif type(value) is Snapshot:
            found = value if (<Snapshot>value).signature is slot.signature else None
        elif slot.known is not None:
            try:
                found = slot.known.get(value)
            except TypeError:
                pass
        elif type(value) is tuple and len(<tuple>value) == 2:
            first, second = <tuple>value
            if isinstance(first, Resource) and isinstance(second, Resource):
                found = (<Resource>first)._checked.get((slot.id, (<Resource>second)._token))
        if found is None:
            return self._table.describe(self, slot, key, value, strict)
        return <Descriptors>found

    cdef Snapshot snapshot(self, Slot slot, dict values):
        cdef Snapshot snapshot = self.reserve(slot, None, slot.size)
        for name, value in values.items():
            field = slot.fields.get(name)
            if field is None or not (<Field>field).store(snapshot.data, value):
                self.arena.used -= slot.size
                return None
        return snapshot

    cdef Snapshot reserve(self, Slot slot, object members, Py_ssize_t size):
        cdef Py_ssize_t offset = self.arena.take(size)
        cdef uint32_t dynamic_offset = offset
        cdef uint64_t info[3]
        info[:] = [self.arena.buffer, 0 if slot.dynamic else offset, size]
        cdef Snapshot snapshot = Snapshot.__new__(Snapshot)
        snapshot.infos = PyBytes_FromStringAndSize(<char*>info, INFO_BYTES)
        snapshot.offsets = PyBytes_FromStringAndSize(<char*>&dynamic_offset, 4 * slot.dynamic)
        snapshot.usages, snapshot.signature = (), slot.signature
        snapshot.members = slot.binding.members if members is None else members
        snapshot.data, snapshot.size = self.arena.base + offset, size
        memset(snapshot.data, 0, size)
        return snapshot

    def _freeze(self, Slot slot not None, members, const unsigned char[::1] data):
        """Copy a block that Python packed into frame memory."""
        cdef Snapshot snapshot = self.reserve(slot, members, data.shape[0])
        memcpy(snapshot.data, &data[0], snapshot.size)
        return snapshot

    cdef int assign(self, Slot slot, object key, object value, Descriptors found) except -1:
        if type(found) is Snapshot:
            value = found
        elif found is not None and found.held is not None:
            value = found.held
        slot.key, slot.value = key, value
        if found is not slot.found:
            slot.found = found
            self.dirty |= slot.bit
        return 0

    cdef bint store(self, PushField field, object key, object value, char* block) except -1:
        """Write a push member. False means that the table has put off its complaint."""
        if field.store(block, value):
            return True
        cdef bytes data = self._table.pack(self, field, key, value)
        if data is not None:
            memcpy(block + field.offset, <char*>data, min(len(data), field.size))
        return data is not None

    cdef int resolve(self) except -1:
        """Make sure that everything the shaders read is there. Records nothing."""
        cdef SetState state
        cdef Slot slot
        cdef PushField field
        for state in self._table.sets:
            if self.dirty & state.bit:
                for slot in state.slots:
                    if slot.found is None:
                        self.assign(slot, slot.key, slot.value, self.find(slot, slot.key, slot.value, True))
        if not self.push_complete:
            for field in self._table.all_fields:
                if field.used and not field.filled:
                    self._table.missing_push(self)
            self.push_complete = True
        return 0

    cdef int bind_sets(self) except -1:
        """Find or write a set for each dirty one, and bind it."""
        cdef Table table = self._table
        cdef SetState state
        cdef Slot slot
        cdef char* at
        cdef uint64_t handle
        for state in table.sets:
            if not self.dirty & state.bit:
                continue
            content = PyBytes_FromStringAndSize(NULL, state.size)
            at, offsets = PyBytes_AS_STRING(content), PyByteArray_AS_STRING(state.offsets)
            for slot in state.slots:
                memcpy(at, PyBytes_AS_STRING(slot.found.infos), PyBytes_GET_SIZE(slot.found.infos))
                at += PyBytes_GET_SIZE(slot.found.infos)
                if slot.dynamic:
                    memcpy(offsets + 4 * slot.first_offset, <char*>slot.found.offsets, len(slot.found.offsets))
            state.cache.lookups += 1
            known = state.cache.known.get(content)
            if known is None:
                if not state.cache.spare:
                    state.cache.refill()
                known = state.cache.known[content] = state.cache.spare.pop()
                self.driver.update_set(self.driver.device, known, state.template, PyBytes_AS_STRING(content))
                self.driver.descriptor_writes += state.size // INFO_BYTES
            handle, dynamic_count = known, PyByteArray_GET_SIZE(state.offsets) // 4
            if handle != state.bound or dynamic_count:
                state.bound = handle
                self.driver.bind_sets(
                    self.commands, table.point, table.layout, state.number, 1, &handle,
                    dynamic_count, <uint32_t*>offsets,
                )
        self.dirty = 0
        return 0

    cdef void send_push(self) noexcept:
        cdef PushUpdate* update = <PushUpdate*>PyBytes_AS_STRING(self._table.updates)
        cdef char* values = PyByteArray_AS_STRING(self._table.pushed)
        for _ in range(PyBytes_GET_SIZE(self._table.updates) // sizeof(PushUpdate)):
            self.driver.push_constants(
                self.commands, self._table.layout, update.stages, update.offset, update.size, values + update.offset
            )
            update += 1
        self.push_dirty = False

    def _flush(self):
        """Record every bind and push, for a caller who records the draw."""
        self.check()
        self._restart(<size_t>self.commands)
        self.resolve()
        self.bind_sets()
        self.send_push()

    def _begin(self, frame):
        """Start with nothing bound. With None, end."""
        self._enter(None)
        self._bound, self._pushed, self._kept = {}, {}, []
        self._frame, self.arena = frame, None if frame is None else frame.arena
        self.thread = PyThread_get_thread_ident()

    def _on_own_thread(self):
        return self.thread == <unsigned long>PyThread_get_thread_ident()

    cpdef _save(self):
        """Bring `_bound` and `_pushed` up to date."""
        cdef Slot slot
        cdef PushField field
        if self._table is None:
            return
        for slot in self._table.all_slots:
            if slot.key is not None:
                remember(self._bound, slot.spellings, slot.key, slot.value)
                slot.key = None
        cdef char* values = PyByteArray_AS_STRING(self._table.pushed)
        for field in self._table.all_fields:
            if field.key is not None:
                data = values[field.offset:field.offset + field.size]
                remember(self._pushed, field.spellings, field.key, (field, data))
                field.key = None

    cpdef _enter(self, Table table):
        """Switch tables. Values carry over by name, and are checked when a draw needs them."""
        cdef Slot slot
        cdef PushField field
        self._save()
        if self._table is not None:
            for slot in self._table.all_slots:
                slot.value, slot.found = absent, None
        self._table = table
        if table is None:
            return
        if table.frame is not self._frame:
            table.attach(self._frame)
        for key, value in self._bound.items():
            slot = <Slot>table.slots.get(key)
            if slot is not None:
                slot.value = value
        for field in table.all_fields:
            field.filled = False
        cdef char* values = PyByteArray_AS_STRING(table.pushed)
        for key, (source, value) in self._pushed.items():
            field = <PushField>table.fields.get(key)
            if field is not None:
                same = source is not None and (<Field>source).signature is field.signature
                data = value if same else table.repack(self, field, source, value, False)
                field.filled = data is not None
                if field.filled:
                    memcpy(values + field.offset, <char*>data, min(len(data), field.size))
        self.push_complete = False
        self._restart(<size_t>self.commands)

    cpdef _restart(self, size_t commands):
        """Record into this command buffer from now on, assuming nothing about what it has bound."""
        cdef SetState state
        self.commands, self.dirty, self.push_dirty = <void*>commands, ~<uint64_t>0, True
        if self._table is not None:
            for state in self._table.sets:
                state.bound = 0

    cpdef _recheck(self):
        """Look at every bound value again: one of them may have been closed."""
        cdef Slot slot
        self.dirty = ~<uint64_t>0
        if self._table is not None:
            for slot in self._table.all_slots:
                slot.found = None


cdef int remember(dict values, tuple spellings, object key, object value) except -1:
    for spelling in spellings:
        if spelling in values:
            values[spelling] = value
    values.pop(key, None)
    values[key] = value
    return 0
