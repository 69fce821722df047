"""Units to SPIR-V: from the cache where possible, else in one run of glslc."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, get_args

from reflectbind import tools
from reflectbind.errors import CompileError
from reflectbind.shader import cache
from reflectbind.shader.unit import Unit

TargetEnvironment = Literal["vulkan1.0", "vulkan1.1", "vulkan1.2", "vulkan1.3", "vulkan1.4"]
TARGETS: tuple[str, ...] = get_args(TargetEnvironment)


def flags(defines: Mapping[str, object] | None, target: str) -> tuple[str, ...]:
    """glslc's arguments for these options."""
    if target not in TARGETS:
        raise CompileError(f"There is no target {target!r}. Use one of: {', '.join(TARGETS)}.")
    if not isinstance(defines, Mapping | None):
        raise CompileError(f"defines takes a dictionary such as {{'LIGHTS': 4}}, not {defines!r}.")
    arguments = [f"--target-env={target}"]
    for name, value in (defines or {}).items():
        text = "" if value is None else str(int(value) if isinstance(value, bool) else value)
        if not re.fullmatch(r"[A-Za-z_]\w*(\([\w, ]*\))?", str(name)) or not text.isprintable():
            raise CompileError(f"Cannot define {name!r} as {value!r}: a macro has a GLSL name and a one-line value.")
        arguments.append(f"-D{name}={text}")
    return tuple(arguments)


def compile_units(units: Sequence[Unit], arguments: tuple[str, ...]) -> list[bytes | CompileError]:
    """Each unit's code or its error; one failure does not stop the others."""
    if not units:
        return []
    glslc = tools.find_glslc()
    status = glslc.stat()
    identity = (str(glslc.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    keys = [cache.key(identity, arguments, unit.extension, unit.main, unit.copies) for unit in units]
    results: dict[int, bytes | CompileError] = {
        index: code for index, key in enumerate(keys) if (code := cache.fetch(key))
    }
    if misses := {index: unit for index, unit in enumerate(units) if index not in results}:
        from reflectbind.shader.glslc import run  # a warm start does without subprocess and tempfile

        fresh = run(glslc, misses, arguments)
        cache.store({keys[index]: code for index, code in fresh.items() if isinstance(code, bytes)})
        results.update(fresh)
    return [results[index] for index in range(len(units))]
