from typing import final

@final
class Usage:
    frame: int
    shared: Usage | None
    @property
    def last_frame(self) -> int: ...
    @property
    def last_step(self) -> int: ...
    def join(self, shared: Usage) -> None: ...

@final
class Timeline:
    frame: int
    step: int
    covered: int
    closings: int
    stages: int
    earlier_stages: int
    hazard: bool
    def begin_step(self, stages: int) -> None: ...
    def touch(self, usage: Usage, write: bool) -> None: ...
