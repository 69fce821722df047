"""Watching the calls that reach Vulkan, making some of them fail, and pressing Ctrl-C."""

import sys
from itertools import count

from reflectbind.vulkan.functions import Functions
from reflectbind.vulkan.loader import ffi


class Faults:
    """Notes every call, and fails those that `should_fail` picks. `intercept` has other functions to call, by name.

    Commands are only watched if they are in `intercept` when the device is opened.
    """

    def __init__(self, monkeypatch):
        self.should_fail = lambda name: 0
        self.intercept, self.calls, self._callbacks = {}, [], []
        real = Functions.pointer

        def pointer(functions, name):
            function = real(functions, name)
            if name.startswith(("vkCmd", "vkUpdate")) and name not in self.intercept:
                return function

            def call(*arguments):
                if result := self.should_fail(name):
                    return result
                self.calls.append((name, arguments))
                return self.intercept[name](function, *arguments) if name in self.intercept else function(*arguments)

            self._callbacks.append(ffi.callback(f"PFN_{name}", call))
            return self._callbacks[-1]

        monkeypatch.setattr(Functions, "pointer", pointer)

    def count(self, name):
        return sum(called == name for called, _ in self.calls)

    def balance(self):
        """Objects made and not destroyed. Sets and command buffers go with their pools."""
        made = sum(name.startswith(("vkCreate", "vkAllocateMemory")) for name, _ in self.calls)
        return made - sum(name.startswith(("vkDestroy", "vkFreeMemory")) for name, _ in self.calls)


class Barriers(list):
    """The (source, destination) stages of each barrier that is not just a change of layout. It can drop them."""

    def __init__(self, faults):
        self.dropping = False
        faults.intercept["vkCmdPipelineBarrier"] = self._record

    def _record(self, function, commands, source, destination, flags, memory_count, *rest):
        if memory_count:
            self.append((source, destination))
        if not (memory_count and self.dropping):
            function(commands, source, destination, flags, memory_count, *rest)


def interrupted(action, line, seen=None, only=("reflectbind", "test_")):
    """Whether `action` got as far as its nth line, in a test or the package. With `seen`, as far as a new one."""
    lines = count()

    def trace(frame, event, argument):
        if not frame.f_globals.get("__name__", "").startswith(only):
            return None
        place = frame.f_code, frame.f_lineno, frame.f_back.f_code, frame.f_back.f_lineno
        if event == "line" and (next(lines) == line if seen is None else place not in seen):
            (set() if seen is None else seen).add(place)
            hits.append(place)
            raise KeyboardInterrupt
        return trace

    hits = []
    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        pass
    finally:
        sys.settrace(None)
    return bool(hits)
