"""The data that binding works on: slots, push members and sets, and the checked values that fill them."""

cimport cython

import itertools
import struct
import sys

INFO_SIZE = INFO_BYTES
ABSENT = object()

cdef object next_id = itertools.count().__next__


cdef class Resource:
    """Something bindable, which remembers the slots it has been checked against."""

    def __cinit__(self):
        self._checked, self._token = {}, next_id()

    def _forget_checks(self):
        self._checked.clear()
        self.last_slot = self.last_found = None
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


@cython.final
cdef class Slot:
    """A binding, and what is bound to it. `key` is the name it was bound under since the last `_save`."""

    def __init__(self, binding, tuple spellings, bint writes, Py_ssize_t first_offset):
        self.binding, self.spellings, self.writes, self.first_offset = binding, spellings, writes, first_offset
        self.id, self.value, self.size, self.dynamic = next_id(), ABSENT, binding.size, first_offset >= 0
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
        self.content = bytearray(writer.content_size)


cdef class Table:
    """One program's slots and push members, under every spelling."""

    def __init__(self, uint64_t layout, int point, tuple sets, tuple slots, tuple fields, updates):
        self.layout, self.point, self.sets, self.all_slots, self.all_fields = layout, point, sets, slots, fields
        self.slots = {spelling: slot for slot in slots for spelling in slot.spellings}
        self.fields = {spelling: field for field in fields for spelling in field.spellings}
        self.updates = b"".join([struct.pack("3I", *update) for update in updates])
        end = max([offset + size for _, offset, size in updates], default=0)
        self.pushed, self.draft = bytearray(end), bytearray(end)
