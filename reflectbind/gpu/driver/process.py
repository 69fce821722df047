"""What becomes of open devices when the process forks or exits."""

import atexit
import os
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import Protocol
from weakref import WeakSet

from reflectbind.errors import DeviceError
from reflectbind.vulkan.status import Status

SPAWN = "Start processes with multiprocessing.get_context('spawn'), and open a device in each."
_PATIENCE = 3  # seconds for a daemon thread to leave the call that it is in


class Device(Protocol):
    """What this needs of a LogicalDevice."""

    status: Status

    def disown(self) -> int | None:
        """Leave it to the parent process. Gives its driver's vendor."""

    def close_at_exit(self) -> None:
        """Close it, unless a wait for it was given up."""


devices: "WeakSet[Device]" = WeakSet()
inherited_vendors: set[int | None] = set()
_exiting: list[int] = []  # the thread that runs the exit handlers, once it does


def is_left_behind() -> bool:
    """Whether this is a daemon thread, and Python is exiting."""
    return bool(_exiting) and threading.get_ident() not in _exiting


def _after_fork() -> None:
    for device in list(devices):  # a child has none of the driver's threads
        device.status.refuse(f"This device was opened before the process forked, and works only in the parent. {SPAWN}")
        inherited_vendors.add(device.disown())
    devices.clear()


def _is_inside_a_call(status: Status) -> bool:
    frame = sys._current_frames().get(status.owner)
    modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame)) if frame else ()
    return status.waiting or any(name.startswith("reflectbind.") for name in modules)


@atexit.register
def _close_all() -> None:
    """Close while the driver's threads are still there to finish, but never under another thread's feet."""
    _exiting.append(threading.get_ident())
    others = [device for device in list(devices) if device.status.owner not in _exiting]
    for device in others:
        device.status.dismiss()
    deadline = time.monotonic() + _PATIENCE
    while (busy := [each for each in others if _is_inside_a_call(each.status)]) and time.monotonic() < deadline:
        time.sleep(0.002)
    for device in list(devices):
        if device not in busy:
            with suppress(DeviceError):
                device.close_at_exit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
