"""From files and options to a Program."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from reflectbind.errors import CompileError, Error, LayoutError, columns, did_you_mean, plain
from reflectbind.layout.interface import can_link
from reflectbind.layout.names import Key
from reflectbind.layout.program import Program, link
from reflectbind.shader import compiler
from reflectbind.shader.module import EntryPoint, Module
from reflectbind.shader.reflect import constant_ids, parse, reflect
from reflectbind.shader.source import EXTENSIONS, SPIRV_MAGIC, Source, StrPath, decode, read_file, stage_of, tidy
from reflectbind.shader.unit import Unit, gather

Files = dict[Path, bytes | None]


@dataclass(frozen=True)
class Request:
    """`load`'s arguments, checked and kept so that a program can be loaded again."""

    stages: tuple[Path | Source, ...]
    flags: tuple[str, ...]
    include: tuple[Path, ...]
    constants: Mapping[Any, object]
    dynamic: tuple[Key, ...]
    counts: Mapping[Any, object]
    optimize: bool
    entry_points: tuple[str, ...]
    strict: bool  # whether every option must name something; `check` and `diff` give the same ones to many programs
    folder: Path  # the working directory that the paths were relative to


class _Compiled(NamedTuple):
    file: str
    module: Module
    code: bytes
    precompiled: bool


def load(
    *stages: StrPath | Source,
    defines: Mapping[str, object] | None = None,
    include: Iterable[StrPath] | StrPath = (),
    constants: Mapping[Any, bool | int | float] | None = None,
    dynamic: Iterable[Key] | str = (),
    counts: Mapping[Any, int] | None = None,
    optimize: bool = False,
    target: str = "vulkan1.2",
    entry_point: Iterable[str] | str = (),
) -> Program:
    """Compile, reflect and link the stages of one program. Needs no device.

    A stage is a path to GLSL or SPIR-V, or a `Source`. The options carry what a shader cannot say:
    specialization `constants` by name or id, which buffers are `dynamic`, the `counts` of unbounded
    descriptor arrays, and the `entry_point` (or several) to take from a module that has a choice.
    """
    request = make_request(stages, defines, include, constants, dynamic, counts, optimize, target, entry_point)
    return load_request(request, {})


def make_request(
    stages: Sequence[object],
    defines: Mapping[str, object] | None = None,
    include: object = (),
    constants: object = None,
    dynamic: object = (),
    counts: object = None,
    optimize: bool = False,
    target: str = "vulkan1.2",
    entry_point: object = (),
    strict: bool = True,
) -> Request:
    """Check `load`'s arguments."""
    if not stages:
        raise CompileError("A program needs at least one stage: a shader's path, or an rb.Source.")
    return Request(
        stages=tuple(stage if isinstance(stage, Source) else _path(stage, "A stage") for stage in stages),
        flags=compiler.flags(defines, target),
        include=tuple(_path(folder, "An include folder") for folder in _several(include)),
        constants=_mapping(constants, "constants"),
        dynamic=_several(dynamic),
        counts=_mapping(counts, "counts"),
        optimize=optimize,
        entry_points=_several(entry_point),
        strict=strict,
        folder=Path.cwd(),
    )


def load_request(request: Request, files: Files) -> Program:
    """Load one program. Even if that fails, `files` gains what was read."""
    (result,) = load_all([request], [files])
    if isinstance(result, Error):
        raise result
    return result


def load_all(requests: Sequence[Request], files: Sequence[Files]) -> list[Program | Error]:
    """Load programs that share their flags, in one run of the compiler."""
    inputs = [[_attempt_read(stage, r, seen) for stage in r.stages] for r, seen in zip(requests, files, strict=True)]
    units = [item for items in inputs for item in items if isinstance(item, Unit)]
    flags = requests[0].flags
    reflected = dict(zip(map(id, units), compiler.compile_units(units, flags), strict=True))
    executed = dict(reflected)
    if requests[0].optimize:  # -O strips names and unused bindings, so that copy is only for running
        units = [unit for unit in units if isinstance(reflected[id(unit)], bytes)]
        executed |= zip(map(id, units), compiler.compile_units(units, (*flags, "-O")), strict=True)

    def finish(item: Unit | tuple[str, bytes] | Error) -> _Compiled:
        if isinstance(item, tuple):
            module = parse(item[1], item[0])
            return _Compiled(item[0], module, module.code, precompiled=True)
        code, runnable = reflected[id(item)], executed[id(item)]
        assert isinstance(item, Unit) and isinstance(code, bytes) and isinstance(runnable, bytes)
        return _Compiled(item.name, parse(code, item.name), runnable, precompiled=False)

    results: list[Program | Error] = []
    for request, items, seen in zip(requests, inputs, files, strict=True):
        errors = [str(e) for item in items if isinstance(e := executed.get(id(item), item), Error)]
        try:
            if errors:
                raise CompileError("\n".join(dict.fromkeys(errors)))
            results.append(_link([finish(item) for item in items], request, seen))
        except Error as error:
            results.append(error)
    return results


def _attempt_read(stage: Path | Source, request: Request, files: Files) -> Unit | tuple[str, bytes] | Error:
    folder = Path() if request.folder == Path.cwd() else request.folder
    include = tuple(folder / path for path in request.include)
    try:
        if isinstance(stage, Source):
            name = EXTENSIONS.get(stage.stage or "", stage.stage)
            return gather(f"<{name or 'source'}>", tidy(stage.text), name, folder, include, files)
        path, name = folder / stage, plain(str(stage))
        files[path.absolute()] = None
        files[path.absolute()] = data = read_file(path)
        if data[:4] in SPIRV_MAGIC or path.suffix.lower() == ".spv":
            return name, data
        return gather(name, decode(data, name), stage_of(path), path.parent, include, files)
    except Error as error:
        return error


def _link(compiled: list[_Compiled], request: Request, files: Files) -> Program:
    known = [constant_ids(item.module) for item in compiled]
    everywhere = sorted({constant for ids in known for constant in ids}, key=lambda constant: constant[::-1])
    for key in request.constants if request.strict else ():
        if key == "" or not any(key in constant for constant in everywhere):
            listed = columns((name or "(unnamed)", f"id {id}") for name, id in everywhere) or " It declares none."
            hint = did_you_mean(key, (name for name, _ in everywhere))
            raise LayoutError(f"{compiled[0].file} has no specialization constant {key!r}.{hint}{listed}")
    offered = [entry.name for item in compiled for entry in item.module.entry_points]
    for name in request.entry_points if request.strict else ():
        if name not in offered:
            hint = did_you_mean(name, offered)
            raise LayoutError(f"There is no entry point {name!r}.{hint} The choices are: {', '.join(offered)}.")

    stages = []
    for item, ids in zip(compiled, known, strict=True):
        choices = {id: value for name, id in ids for key, value in request.constants.items() if key in (name, id)}
        for entry in _entry_points(item, request.entry_points):
            stages.append(reflect(item.module, entry, item.file, choices, item.code, item.precompiled))
    return link(stages, request, files)


def _entry_points(item: _Compiled, wanted: tuple[str, ...]) -> list[EntryPoint]:
    """The ones asked for, else all of them, provided they make one program."""
    entries = item.module.entry_points
    chosen = [entry for entry in entries if entry.name in wanted] or entries
    if len(chosen) > 64 or not can_link([entry.stage for entry in chosen]):
        listed = columns((entry.name, entry.stage) for entry in entries[:64])
        raise LayoutError(
            f"{item.file} has several entry points. Choose with entry_point=..., or --entry-point:{listed}"
        )
    return chosen


def _path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise CompileError(f"{what} is given as a path, not as {type(given).__name__}.")
    return Path(os.fsdecode(given))


def _several(given: object) -> tuple[Any, ...]:
    if given is None:
        return ()
    is_place = isinstance(given, tuple) and [type(part) for part in given] == [int, int]
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) and not is_place else (given,)


def _mapping(given: object, option: str) -> dict[Any, object]:
    if not isinstance(given, Mapping | None):
        raise LayoutError(f"{option} takes a dictionary by name, not {given!r}.")
    return dict(given or {})
