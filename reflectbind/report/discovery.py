"""Finding shaders under some paths, and grouping them into programs."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from reflectbind.errors import Error
from reflectbind.layout.interface import can_link
from reflectbind.shader.model import STAGES
from reflectbind.shader.source import decode, read_file, stage_of
from reflectbind.shader.unit import pragma_stage

_PRAGMA_STAGES = {"tesscontrol": "tessellation_control", "tesseval": "tessellation_evaluation"}


def programs(paths: Sequence[str]) -> list[list[Path]]:
    """Stages that share a folder and a stem, apart from those that cannot share a pipeline."""
    groups: dict[tuple[str, str, bool], list[dict[Path, str | None]]] = {}
    for path in {os.path.abspath(path): path for path in _files(paths)}.values():
        precompiled = path.suffix.lower() == ".spv"
        bare = path.with_suffix("") if path.suffix.lower() in (".spv", ".glsl") else path
        stage = stage_of(bare)
        stem = bare.stem if stage else bare.name
        stage = stage or _from_pragma(path)
        candidates = groups.setdefault((os.path.abspath(path.parent), stem, precompiled), [])
        for group in candidates:
            if stage and None not in group.values() and can_link([*filter(None, group.values()), stage]):
                group[path] = stage
                break
        else:
            candidates.append({path: stage})
    order = {stage: index for index, stage in enumerate((None, *STAGES))}
    return [sorted(group, key=lambda path: order[group[path]]) for same in groups.values() for group in same]


def _files(paths: Sequence[str]) -> Iterator[Path]:
    for given in paths:
        if not os.path.isdir(given):
            yield Path(given)
            continue
        unreadable: list[OSError] = []
        for folder, folders, names in os.walk(given, onerror=unreadable.append):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
                if stage_of(path) or path.suffix.lower() == ".spv" or _from_pragma(path):
                    yield path
        yield from (Path(error.filename) for error in unreadable)  # loading them reports it


def _from_pragma(path: Path) -> str | None:
    """A .glsl file without one is taken for an include."""
    try:
        stage = pragma_stage(decode(read_file(path), "")) if path.suffix.lower() == ".glsl" else None
    except Error:
        return None
    return stage and _PRAGMA_STAGES.get(stage, stage if stage in STAGES else "compute")
