"""The data that binding works on: slots, push members and sets, and the checked values that fill them."""

cimport cython
from cpython.object cimport Py_SIZE
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.string cimport memcmp
from cpython.bytes cimport PyBytes_FromStringAndSize

import itertools
import struct
import sys
from dataclasses import replace

cdef extern from "Python.h":
    Py_ssize_t reference_count "Py_REFCNT"(void* object)

cdef enum:
    MOST_REMEMBERED = 64  # checks per resource

ABSENT = object()

cdef object next_id = itertools.count().__next__


@cython.no_gc  # a scene has very many, and the collector would walk them again and again
cdef class Bindable:
    """The inside of a resource, as far as binding knows it: it remembers what it has been checked against."""

    def __cinit__(self):
        self.token = next_id()

    cpdef remember(self, object key, object found):
        if self.last_key is not None and self.checked is None:
            self.checked = {self.last_key: self.last_found}
        if self.checked is not None:
            if len(self.checked) >= MOST_REMEMBERED:
                self.checked.clear()
            self.checked[key] = found
        self.last_key, self.last_found = key, found

    def recall(self, key):
        return recall(self, key)

    cpdef forget_checks(self):
        self.checked = self.last_key = self.last_found = None
        self.token = next_id()  # a pair is remembered under the token of its second half

    cdef Descriptors repeat(self, Slot slot):
        """Its descriptors, if the slot has accepted a resource that no check could tell from this one."""
        return None


cdef class Facade:
    """The public face of a resource. It holds one inner object."""

    def __init__(self, inner=None, *arguments, **keywords):
        if not isinstance(inner, Bindable):
            raise TypeError(f"{type(self).__name__} is for annotations and isinstance. A Device makes them.")
        self.inner = inner

    @classmethod
    def __class_getitem__(cls, inner):
        return cls  # the stub is generic in the inner type

    @property
    def _inner(self):
        return self.inner


def inner_of(Facade facade not None):
    """The inside of a public resource, for the rest of the package."""
    return facade.inner


@cython.no_gc
cdef class Descriptors:
    """A checked value, as the Infos that an update template reads. `held` is a frozen copy of a list.

    A `movable` one is a single range of a buffer, which could as well be read from a copy.
    """

    def __init__(self, bytes infos, bytes offsets=b"", tuple usages=(), held=None, bint movable=False):
        self.infos, self.offsets, self.usages, self.held, self.movable = infos, offsets, usages, held, movable


cdef Descriptors describe_range(
    Descriptors found, Slot slot, Handle buffer, uint64_t serial, uint64_t offset, uint64_t size
):
    """Fill in the descriptor of a range of a buffer."""
    cdef uint32_t dynamic_offset = offset
    cdef Info info
    info.words[0], info.words[1], info.words[2], info.serial = buffer, 0 if slot.dynamic else offset, size, serial
    found.infos = PyBytes_FromStringAndSize(<char*>&info, sizeof(info))
    found.offsets = PyBytes_FromStringAndSize(<char*>&dynamic_offset, 4) if slot.dynamic else b""
    return found


@cython.final
@cython.no_gc
cdef class Snapshot(Descriptors):
    """A dictionary's values as `data`, and as a copy in frame memory that is valid during one recording."""


@cython.final
cdef class Slot:
    """A binding, and what is bound to it. `key` is the name it was bound under since the last save.

    With a `plan`, dictionaries of up to `largest` bytes are packed without asking, as are the values of an
    `only_member`. `accepted` has the kinds of buffer that passed the checks,
    each with the bytes that the shader sees of it, and `typed_buffers` the typed ones bound.
    """

    def __init__(self, binding, tuple spellings, bint writes, uint32_t stages, Py_ssize_t first_offset):
        self.binding, self.spellings, self.writes, self.stages = binding, spellings, writes, stages
        self.first_offset, self.dynamic = first_offset, first_offset >= 0
        self.id, self.size, self.accepted = next_id(), binding.size, {}
        self.value = self.incoming = ABSENT
        self.signature = sys.intern(repr((binding.type, binding.count, binding.members, writes)))

    def remember_list(self, items, Descriptors found not None, uint64_t revision):
        """Keep the descriptors of a long list or tuple, until whoever gave it drops or changes it."""
        self.last_list, self.last_list_found, self.last_list_revision = items, found, revision

    cdef bint has_list(self, object items) noexcept:
        """Whether a list or tuple has the very same objects in it as the remembered one had."""
        if self.last_list is None or type(items) not in (list, tuple):
            return False
        held = self.last_list_found.held
        cdef Py_ssize_t count = Py_SIZE(items)
        return count == Py_SIZE(held) and not memcmp(
            PySequence_Fast_ITEMS(items), PySequence_Fast_ITEMS(held), count * sizeof(void*)
        )


@cython.final
cdef class PushField(Field):
    """A push constant member. Those with one `signature` hold their values in the same bytes."""

    def __init__(self, member, tuple spellings, bint used):
        super().__init__(member)
        self.spellings, self.used = spellings, used
        self.signature = sys.intern(repr(replace(member, name="", offset=0)))


@cython.final
cdef class SetState:
    """A set with at least one used binding."""

    def __init__(self, uint32_t number, writer, tuple slots, Py_ssize_t dynamic_count):
        cdef Slot slot
        self.number, self.slots, self.bit = number, slots, <uint64_t>1 << (number & 63)
        self.writer, self.template, self.caches = writer, writer.handle, writer.caches
        self.content, self.offsets = bytearray(writer.content_size), bytearray(4 * dynamic_count)
        for slot in slots:
            slot.bit = self.bit


cdef class Table:
    """One program's slots and push members, under every spelling. Its `owner` is the BindState that fills them.

    A `tolerant` one takes any name and value, and complains only when a draw cannot do with what it has.
    """

    def __init__(self, layout, int point, tuple sets, tuple slots, tuple fields, updates, AddressBook addresses):
        self.layout, self.point, self.addresses = layout.handle, point, addresses
        self.compatibility = (layout.ranges, *layout.sets)
        self.sets, self.all_slots, self.all_fields = sets, slots, fields
        self.slots = {spelling: slot for slot in slots for spelling in slot.spellings}
        self.fields = {spelling: field for field in fields for spelling in field.spellings}
        self.updates = b"".join([struct.pack("3I", *update) for update in updates])
        ends = [offset + size for _, offset, size in updates] + [field.offset + field.size for field in fields]
        self.pushed = bytearray(max(ends, default=0))

    cdef int attach(self, Arena frame) except -1:
        """Take sets from this frame from now on."""
        cdef SetState state
        for state in self.sets:
            state.cache = state.caches.get(frame) or state.writer.cache_for(frame)
            if state.cache.lap != frame.lap:
                state.cache.start_lap(frame.lap)
        return 0

    cdef int clear(self) except -1:
        """Let go of every value."""
        cdef Slot slot
        cdef PushField field
        for slot in self.all_slots:
            slot.key, slot.value, slot.found = None, ABSENT, None
        for field in self.all_fields:
            field.key, field.entry, field.filled = None, None, False
        self.owner, self.clock, self.bind_complete, self.push_complete = None, 0, False, False
        return self.forget_lists()

    cpdef int forget_lists(self) except -1:
        """Let go of the remembered lists that nobody else holds any more, or that have changed."""
        cdef Slot slot
        for slot in self.all_slots:
            if slot.last_list is not None:
                if reference_count(<void*>slot.last_list) == 1 or not slot.has_list(slot.last_list):
                    slot.last_list = slot.last_list_found = None
        return 0

    cdef int recheck(self, uint64_t revision) except -1:
        """Look at every bound value again before the next draw: one of them may have been closed."""
        cdef Slot slot
        for slot in self.all_slots:
            slot.found = None
        self.revision, self.bind_complete = revision, False
        return 0
