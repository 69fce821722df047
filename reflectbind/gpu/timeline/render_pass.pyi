from typing import Any, TypeAlias, final

from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.image_transfers import Subresources

_Attachment: TypeAlias = list[tuple[int, Subresources, int]]

@final
class RenderPass:
    formats: Any
    color_usages: tuple[Usage, ...]
    depth_usages: tuple[Usage, ...]
    width: int
    height: int
    layers: int
    def __init__(
        self,
        colors: list[_Attachment],
        depth: _Attachment,
        size: tuple[int, int, int],
        key: str,
        formats: object,
        owners: object,
    ) -> None: ...
