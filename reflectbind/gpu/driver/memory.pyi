from typing import final

from reflectbind.vulkan.objects import Objects

@final
class Memory:
    def __init__(self, objects: Objects, largest: int) -> None: ...
    def check_size(self, size: int) -> int: ...
