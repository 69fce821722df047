"""From files and options to a Program."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from reflectbind.errors import CompileError, Error, LayoutError, columns, did_you_mean, plain
from reflectbind.layout.interface import can_link
from reflectbind.layout.program import LinkedProgram, link
from reflectbind.layout.push import room_needed
from reflectbind.layout.request import Request
from reflectbind.shader import compiler
from reflectbind.shader.booleans import with_booleans
from reflectbind.shader.model import Stage
from reflectbind.shader.module import EntryPoint, Module
from reflectbind.shader.patches import with_push_block_moved
from reflectbind.shader.reflect import constant_ids, parse, reflect
from reflectbind.shader.source import EXTENSIONS, SPIRV_MAGIC, Source, decode, language_of, read_file, stage_of, tidy
from reflectbind.shader.unit import Unit, gather

Files = dict[Path, bytes | None]


class _Compiled(NamedTuple):
    file: str
    module: Module
    code: bytes
    precompiled: bool
    stage: str | None = None  # which the file's name or its Source says
    source: str = ""


def load_request(request: Request, files: Files) -> LinkedProgram:
    """Load one program. Even if that fails, `files` gains what was read."""
    (result,) = load_all([request], [files])
    if isinstance(result, Error):
        raise result
    return result


def load_all(requests: Sequence[Request], files: Sequence[Files]) -> list[LinkedProgram | Error]:
    """Load programs that share their flags, in one run of the compiler."""
    inputs = [[_attempt_read(stage, r, seen) for stage in r.stages] for r, seen in zip(requests, files, strict=True)]
    units = [item for items in inputs for item in items if isinstance(item, Unit)]
    flags = requests[0].flags
    reflected = dict(zip(map(id, units), compiler.compile_units(units, flags), strict=True))
    executed = dict(reflected)
    # -O strips names and unused bindings, so that copy is only for running. Not every driver takes Slang's without it.
    units = [u for u in units if (requests[0].optimize or u.language != "glsl") and isinstance(reflected[id(u)], bytes)]
    executed |= zip(map(id, units), compiler.compile_units(units, (*flags, "-O")), strict=True)

    def finish(item: Unit | tuple[str, bytes] | Error) -> _Compiled:
        if isinstance(item, tuple):
            module = parse(item[1], item[0])
            return _Compiled(item[0], module, module.code, precompiled=True)
        code, runnable = reflected[id(item)], executed[id(item)]
        assert isinstance(item, Unit) and isinstance(code, bytes) and isinstance(runnable, bytes)
        source = "".join(text for _, text in item.originals)
        return _Compiled(item.name, parse(code, item.name), runnable, False, item.stage, source)

    results: list[LinkedProgram | Error] = []
    for request, items, seen in zip(requests, inputs, files, strict=True):
        errors = [str(e) for item in items if isinstance(e := executed.get(id(item), item), Error)]
        try:
            if errors:
                raise CompileError("\n".join(dict.fromkeys(errors)))
            results.append(_link([finish(item) for item in items], request, seen))
        except Error as error:
            results.append(error)
    return results


def as_compiled(program: LinkedProgram) -> LinkedProgram:
    """The program with the names and shapes that its SPIR-V has, whatever its language."""
    if not any(stage.compiled for stage in program.shaders):
        return program
    request = replace(program.request, strict=False)
    return link([stage.compiled or stage for stage in program.shaders], request, program.files)


def _attempt_read(stage: Path | Source, request: Request, files: Files) -> Unit | tuple[str, bytes] | Error:
    folder = Path() if request.folder == Path.cwd() else request.folder
    include = tuple(folder / path for path in request.include)
    try:
        if isinstance(stage, Source):
            name = EXTENSIONS.get(stage.stage or "", stage.stage)
            unit = Unit(f"<{name or 'source'}>", stage.language or request.language or "glsl", stage=name)
            return gather(unit, tidy(stage.text), folder / unit.name, include, files, request.entry_points)
        path, name = folder / stage, plain(str(stage))
        files[path.absolute()] = None
        files[path.absolute()] = data = read_file(path)
        if data[:4] in SPIRV_MAGIC or path.suffix.lower() == ".spv":
            return name, data
        unit = Unit(name, request.language or language_of(path), stage=stage_of(path))
        return gather(unit, decode(data, name), path, include, files, request.entry_points)
    except Error as error:
        return error


def _link(compiled: list[_Compiled], request: Request, files: Files) -> LinkedProgram:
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

    stages: list[Stage] = []
    for item, ids in zip(compiled, known, strict=True):
        choices = {id: value for name, id in ids for key, value in request.constants.items() if key in (name, id)}
        for entry in _entry_points(item, request.entry_points):
            stage = reflect(item.module, entry, item.file, choices, item.code, item.precompiled)
            if not item.precompiled and (distance := room_needed(stage, stages)):
                reflected, code = (with_push_block_moved(c, entry, distance) for c in (item.module.code, item.code))
                stage = reflect(parse(reflected, item.file), entry, item.file, choices, code, False)
            stages.append(with_booleans(stage, item.source))
    return link(stages, request, files)


def _entry_points(item: _Compiled, wanted: tuple[str, ...]) -> list[EntryPoint]:
    """The ones asked for, else all of them, provided they make one program."""
    entries = [entry for entry in item.module.entry_points if entry.stage == item.stage] or item.module.entry_points
    chosen = [entry for entry in entries if entry.name in wanted] or entries
    if len(chosen) > 64 or not can_link([entry.stage for entry in chosen]):
        listed = columns((entry.name, entry.stage) for entry in entries[:64])
        error = LayoutError(
            f"{item.file} has several entry points. Choose with entry_point=..., or --entry-point:{listed}"
        )
        error.entry_points = () if item.precompiled else tuple(entry.name for entry in chosen)
        raise error
    return chosen
