from typing import final

from reflectbind.descriptors.allocator import Allocator
from reflectbind.vulkan.objects import Objects

@final
class SetCache:
    allocator: Allocator
    def __init__(self, objects: Objects, allocator: Allocator, infos: int) -> None: ...
    def forget(self) -> None: ...
