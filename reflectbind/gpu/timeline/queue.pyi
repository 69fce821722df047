from typing import final

from reflectbind.vulkan.loader import Handle

FRAMES_IN_FLIGHT: int

@final
class Queue:
    handle: Handle
    submitted: int
    completed: int
    def collect(self) -> int: ...
