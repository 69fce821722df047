from collections.abc import Iterable
from typing import TypeAlias, final

from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.vulkan.functions import Prepared

_Place: TypeAlias = tuple[Usage, int, int]

class Transfer: ...

@final
class BufferCopy(Transfer):
    def __init__(self, source: _Place, target: _Place, size: int) -> None: ...

@final
class BufferFill(Transfer):
    def __init__(self, target: _Place, size: int, word: int) -> None: ...

@final
class PreparedTransfer(Transfer):
    def __init__(self, reads: Iterable[Usage], writes: Iterable[Usage], commands: Iterable[Prepared]) -> None: ...
