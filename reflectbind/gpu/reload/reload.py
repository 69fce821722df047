"""Hot reload: noticing edits, moving to the new shaders, and going back if the script cannot draw with them."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from reflectbind.errors import BindError, Error
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines.variants import Version
from reflectbind.gpu.resources.typed import TypedBuffer
from reflectbind.layout.bindings import Binding, is_block, spellings, views_of
from reflectbind.layout.blocks import Members, disagreement
from reflectbind.layout.load import Files, load_request
from reflectbind.layout.names import Key, all_spellings
from reflectbind.layout.program import LinkedProgram

if TYPE_CHECKING:
    from reflectbind.gpu.pipelines.pipeline import Pipeline


@dataclass
class State:
    """What a pipeline remembers for reloading."""

    watch: bool
    files: Files
    original: LinkedProgram  # the one that the script was written for
    fallback: Version | None = None  # the last good version before the current one
    held_back: bool = False  # by a buffer that it shares with a pipeline not yet edited


def poll(context: Context) -> None:
    """Reload the watched pipelines whose files have changed.

    Comparing contents costs microseconds, and unlike timestamps or events it neither misses nor delays an edit.
    """
    edited = [
        pipeline
        for pipeline in context.pipelines
        if pipeline._reloading.watch
        and not pipeline._closed
        and any(_contents(path) != data for path, data in pipeline._reloading.files.items())
    ]
    if edited:
        reload(context, edited)


def reload(context: Context, pipelines: list["Pipeline"]) -> set["Pipeline"]:
    """Reload together, since they may share an include and the buffers made from it. Returns those that loaded."""
    alive = [pipeline for pipeline in context.pipelines if not pipeline._closed]
    versions: dict[Pipeline, Version] = {}
    for pipeline in {*pipelines, *(pipeline for pipeline in alive if pipeline._reloading.held_back)}:
        state, files = pipeline._reloading, Files()
        state.held_back = False
        try:
            program = load_request(pipeline._program.request, files)
            if (program.stages == ("compute",)) != pipeline._version.compute:
                raise BindError("A reload cannot change between compute and graphics.")
            versions[pipeline] = Version(context, program, pipeline._state, pipeline._resources)
            state.files = files
        except Error as error:
            state.files = {path: _contents(path) for path in state.files | files} | {
                path: data for path, data in files.items() if data is not None
            }
            _report(pipeline, error)

    while conflict := next(((p, *found) for p in versions for found in _conflicts(p, versions)), None):
        pipeline, other, buffer = conflict
        del versions[pipeline]
        pipeline._reloading.held_back = True
        _report(pipeline, _shared(buffer, other))
    for pipeline, version in versions.items():
        old = pipeline._version
        version.table.retired = old.table.retired | _names(old.program)
        version.table.on_trial = version.needs_rehearsal = True
        if not old.table.on_trial:
            pipeline._reloading.fallback = old
        _switch(pipeline, version)
    return set(versions)


def accept(version: Version) -> None:
    """The script has got through a whole recording with this version."""
    version.table.on_trial = version.needs_rehearsal = False


def retreat(pipeline: "Pipeline", error: Error) -> None:
    """The script cannot draw with the new version. Pipelines that share a repacked buffer go back with it."""
    fallback, pipeline._reloading.fallback = pipeline._reloading.fallback, None
    if fallback is None:
        return
    _report(pipeline, error)
    fallback.table.retired |= _names(pipeline._program)
    conflicts = list(_conflicts(pipeline, {pipeline: fallback}))
    _switch(pipeline, fallback)
    for other, buffer in conflicts:
        other._reloading.held_back = True
        retreat(other, _shared(buffer, pipeline))


def follow(buffer: TypedBuffer, binding: Binding, program: LinkedProgram) -> None:
    """Repack a buffer that was made for `binding`, if its counterpart in `program` needs that."""
    if members := _new_layout(buffer, binding, program):
        buffer._repack(members)


def _switch(pipeline: "Pipeline", version: Version) -> None:
    for buffer, binding in list(pipeline._resources.typed.items()):
        follow(buffer, binding, version.program)
    if recording := pipeline._context.recording:
        recording.replace(pipeline._version, version)
    pipeline._version, pipeline._program = version, version.program


def _counterpart(binding: Binding, program: LinkedProgram) -> Binding | None:
    keys = binding.names or spellings(binding)
    return next((program.bindings[key] for key in keys if key in program.bindings), None)


def _new_layout(buffer: TypedBuffer, binding: Binding, program: LinkedProgram) -> Members | None:
    """The layout that a buffer must move to, if its own will not do."""
    now = _counterpart(binding, program)
    if buffer._closed or now is None or not is_block(now):
        return None
    if any(set(members) <= set(buffer._members) for members in views_of(now)):
        return None
    if now.members == binding.members and disagreement(now.members, buffer._members) is None:
        return None  # it was made for another block with the same bytes, and still fits
    return now.members


def _conflicts(pipeline: "Pipeline", versions: dict["Pipeline", Version]) -> Iterator[tuple["Pipeline", TypedBuffer]]:
    """The other pipelines that could no longer use a shared buffer, were these versions taken up."""
    for buffer, binding in list(pipeline._resources.typed.items()):
        if members := _new_layout(buffer, binding, versions[pipeline].program):
            for other in pipeline._context.pipelines:
                if other is not pipeline and not other._closed and buffer in other._resources.typed:
                    theirs = _counterpart(other._resources.typed[buffer], versions.get(other, other._version).program)
                    if theirs and disagreement(theirs.members, members):
                        yield other, buffer


def _shared(buffer: TypedBuffer, other: "Pipeline") -> Error:
    return BindError(f"The buffer {buffer._name!r} is shared with {other._program.title}; their blocks must match.")


def _names(program: LinkedProgram) -> frozenset[Key]:
    members = (member.name for binding in program.bindings.values() for member in binding.members)
    return frozenset((*members, *all_spellings(program.bindings), *all_spellings(program.push_members)))


def _contents(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None


def _report(pipeline: "Pipeline", error: Error) -> None:
    print(f"reflectbind: keeping the last good {pipeline._program.title}.\n{error}", file=sys.stderr)
