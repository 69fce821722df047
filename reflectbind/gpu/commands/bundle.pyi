from collections.abc import Callable
from typing import Generic, TypeVar, final

from reflectbind.gpu.commands.recorder import DrawRules, Recorder
from reflectbind.gpu.timeline.timeline import Timeline

_Commands = TypeVar("_Commands")

@final
class BundleRecorder(Recorder):
    finished: bool
    def call(self, function: Callable[[Recorder], object], outside_pass: bool) -> int: ...

@final
class BundleBlock(Generic[_Commands]):
    def __init__(self, timeline: Timeline, rules: DrawRules, face: Callable[[Recorder], _Commands]) -> None: ...
    def __enter__(self) -> _Commands: ...
    def __exit__(self, *exception: object) -> None: ...

def replay(recorder: Recorder, bundle: BundleRecorder) -> None: ...
