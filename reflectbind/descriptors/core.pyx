"""The per-draw work of binding: names to slots, dirty bits, set lookup and push bytes.

Python decides. This repeats what Python has already checked, and calls back on a miss: to the
Table (table.py) for names and values, to the SetCache (frame.py) for sets, to the Arena for memory.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.object cimport PyTypeObject
from cpython.pythread cimport PyThread_get_thread_ident
from libc.string cimport memcpy, memset

from reflectbind.descriptors.slots import ABSENT
from reflectbind.layout.names import merged

cdef object absent = ABSENT


cdef class Driver:
    """The device functions that binding calls."""

    def __init__(self, size_t device, pointer):
        self.device = <void*>device
        self.update_set = <UpdateSet><size_t>pointer("vkUpdateDescriptorSetWithTemplate")
        self.bind_sets = <BindSets><size_t>pointer("vkCmdBindDescriptorSets")
        self.push_constants = <PushConstants><size_t>pointer("vkCmdPushConstants")


cdef class BindState:
    """What is bound and pushed in one recording.

    The current table holds the live values. `_bound` and `_pushed` hold them by name, oldest first,
    and are brought up to date when the table changes; that is how state outlasts a pipeline.
    """

    def __init__(self, Driver driver not None):
        self.driver, self._bound, self._pushed, self._kept = driver, {}, {}, []

    cdef int bind_values(self, tuple keys, PyObject** values) except -1:
        cdef Py_ssize_t i, earlier, count = len(keys)
        cdef Slot slot
        cdef list checked = [None] * (2 * count) if count > 1 else None  # slots, then their descriptors
        for i in range(count):
            key, value = keys[i], <object>values[i]
            slot = <Slot>self._table.slots.get(key)
            if slot is None:
                self._table.unknown(self._bound, key, value)
            elif checked is None:
                self.assign(slot, key, value, self.find(slot, key, value, False))
            else:
                for earlier in range(i):
                    if checked[earlier] is slot and values[earlier] != values[i]:
                        self._table.twice(keys[earlier], key)
                checked[i], checked[count + i] = slot, self.find(slot, key, value, False)
        for i in range(count if checked is not None else 0):
            if checked[i] is not None:
                self.assign(<Slot>checked[i], keys[i], <object>values[i], <Descriptors>checked[count + i])
        return 0

    cdef int push_values(self, tuple keys, PyObject** values) except -1:
        cdef Py_ssize_t i
        cdef PushField field
        cdef list news = None
        cdef Table table = self._table
        cdef char* draft = PyByteArray_AS_STRING(table.draft)
        memcpy(draft, PyByteArray_AS_STRING(table.pushed), PyByteArray_GET_SIZE(table.pushed))
        for i in range(len(keys)):
            key = keys[i]
            field = <PushField>table.fields.get(key)
            if field is None:
                table.unknown_push(self._pushed, key, <object>values[i])
            elif not self.store(field, key, <object>values[i], draft):
                field.key, field.filled, self.push_complete = None, False, False
            elif field.key is not key:
                news = [(field, key)] if news is None else [*news, (field, key)]
        if news is not None:
            for field, key in news:
                field.key, field.filled = key, True
        table.pushed, table.draft = table.draft, table.pushed
        self.push_dirty = True
        return 0

    cdef int check(self) except -1:
        if self._table is None or self.thread != <unsigned long>PyThread_get_thread_ident():
            self._refuse()
        return 0

    cdef Descriptors find(self, Slot slot, object key, object value, bint strict):
        """The descriptors for a value. Unless `strict`, the table may put off its complaint and give None."""
        found = None
        if isinstance(value, Resource):
            if (<Resource>value).last_slot is slot.id:
                return (<Resource>value).last_found
            found = (<Resource>value)._checked.get(slot.id)
            if found is not None:
                (<Resource>value).last_slot, (<Resource>value).last_found = slot.id, found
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
        self.bind_complete &= found is not None
        if found is not slot.found:
            slot.found, slot.touched = found, 0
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
        if not self.bind_complete:
            for state in self._table.sets:
                for slot in state.slots:
                    if slot.found is None:
                        self.assign(slot, slot.key, slot.value, self.find(slot, slot.key, slot.value, True))
            self.bind_complete = True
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
        cdef char* content
        cdef char* at
        cdef uint64_t handle
        for state in table.sets:
            if not self.dirty & state.bit:
                continue
            content = at = PyByteArray_AS_STRING(state.content)
            offsets = PyByteArray_AS_STRING(state.offsets)
            for slot in state.slots:
                memcpy(at, PyBytes_AS_STRING(slot.found.infos), PyBytes_GET_SIZE(slot.found.infos))
                at += PyBytes_GET_SIZE(slot.found.infos)
                if slot.dynamic:
                    memcpy(offsets + 4 * slot.first_offset, <char*>slot.found.offsets, len(slot.found.offsets))
            handle = state.cache.find(<uint64_t*>content)
            if not handle:
                handle = state.cache.add(<uint64_t*>content)
                self.driver.update_set(self.driver.device, handle, state.template, content)
                self.driver.descriptor_writes += (at - content) // INFO_BYTES
            dynamic_count = PyByteArray_GET_SIZE(state.offsets) // 4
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
        self.bind_complete = self.push_complete = False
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
        self.dirty, self.bind_complete = ~<uint64_t>0, False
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


# `bind` and `push` take their keywords straight off the interpreter's stack. A `def` with **keywords
# would first build a dictionary, which costs more than everything else they do.

cdef extern from "Python.h":
    ctypedef struct PyMethodDef:
        const char* ml_name
        void* ml_meth
        int ml_flags
        const char* ml_doc
    int METH_FASTCALL, METH_KEYWORDS
    object PyDescr_NewMethod(type owner, PyMethodDef* method)
    void PyType_Modified(type owner)
    PyObject** PySequence_Fast_ITEMS(object sequence)


cdef int call(BindState state, bint pushing, PyObject** arguments, Py_ssize_t positional, PyObject* names) except -1:
    cdef tuple keys = () if names == NULL else <tuple>names
    state.check()
    if positional > 1:
        raise TypeError(f"{'push' if pushing else 'bind'}() takes at most one dictionary, and keywords")
    if positional:
        keywords = {keys[i]: <object>arguments[i + 1] for i in range(len(keys))}
        given = merged("push" if pushing else "bind", <object>arguments[0], keywords)
        keys, values = tuple(given), tuple(given.values())
        arguments = PySequence_Fast_ITEMS(values)
        state.check()  # a mapping can run any code
    return state.push_values(keys, arguments) if pushing else state.bind_values(keys, arguments)


cdef object bind(BindState state, PyObject** arguments, Py_ssize_t positional, PyObject* names):
    call(state, False, arguments, positional, names)


cdef object push(BindState state, PyObject** arguments, Py_ssize_t positional, PyObject* names):
    call(state, True, arguments, positional, names)


cdef PyMethodDef methods[2]
methods[0] = PyMethodDef(
    "bind", <void*>bind, METH_FASTCALL | METH_KEYWORDS,
    "bind($self, mapping=None, /, **resources)\n--\n\n"
    "Bind resources by name, from a dictionary, keywords or both. If one is refused, none is bound.",
)
methods[1] = PyMethodDef(
    "push", <void*>push, METH_FASTCALL | METH_KEYWORDS,
    "push($self, mapping=None, /, **values)\n--\n\n"
    "Set push constant members by name. If one is refused, none is set.",
)
(<dict>(<PyTypeObject*>BindState).tp_dict).update(
    bind=PyDescr_NewMethod(BindState, &methods[0]), push=PyDescr_NewMethod(BindState, &methods[1])
)
PyType_Modified(BindState)
