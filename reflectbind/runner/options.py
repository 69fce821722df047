"""What the command line asks of a run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

DEFAULT_SIZE = 800, 600


@dataclass(frozen=True)
class Options:
    """`loading` has `load`'s options. In `saves`, the name "" stands for the picture, or the first output."""

    shader: Path
    loading: dict[str, Any]
    settings: dict[str, str]
    files: dict[str, str]
    saves: list[tuple[str, str]]
    size: tuple[int, int] | None
    threads: tuple[int, ...] | None
    time: float
