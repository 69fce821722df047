from typing import Any, final

from reflectbind.descriptors.core import BindState, Driver
from reflectbind.descriptors.slots import PushField, Slot, Table
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.timeline.hazards import Timeline, Usage
from reflectbind.layout.names import Key
from reflectbind.layout.values import Array

@final
class DrawDriver(Driver): ...

@final
class Geometry:
    key: str
    vertex_input: dict[str, Any]
    count: int
    most_instances: int
    index_buffer: int
    def __init__(
        self,
        vertex_input: tuple[str, dict[str, Any]],
        buffers: bytes,
        offsets: bytes,
        usages: tuple[Usage, ...],
        count: int,
        most_instances: int,
        kept: object,
    ) -> None: ...
    def index(self, buffer: int, offset: int, type: int, count: int) -> None: ...

class Runnable:
    table: Table
    variants: dict[tuple[str | None, str | None], int]
    token: object
    compute: bool
    needs_rehearsal: bool
    def __init__(self, table: Table, compute: bool, addressed: Usage | None, writes_addresses: bool) -> None: ...

class Recorder(BindState):
    _runnable: Runnable | None
    _attachments: str | None
    _no_mesh: Mesh
    def __init__(self, driver: DrawDriver, timeline: Timeline) -> None: ...
    def draw(self, what: Mesh | int, instances: int = 1) -> None: ...
    def _draw_rows(
        self,
        what: Mesh | int,
        rows: int,
        pushes: list[tuple[PushField, Array]],
        binds: list[tuple[Slot, Key, list[Any]]],
    ) -> None: ...
    def _check_draw(self, what: Mesh | int) -> None: ...
    def _prepare_indirect(self, mesh: Mesh | None, arguments: Usage) -> None: ...
    def _prepare_dispatch(self, stages: int, arguments: Usage | None) -> None: ...
    def _dispatch(self, x: int, y: int, z: int) -> None: ...
    def _rehearse(self, mesh: Mesh | None) -> None: ...
    def _select(self, runnable: Runnable | None) -> None: ...
