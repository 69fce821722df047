"""A translation unit: a shader and its includes, gathered into clean, numbered files.

glslc is given these copies, never the user's files. That lets includes have any encoding and
any path, and makes the cache key exactly what is compiled.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from reflectbind.errors import CompileError, plain
from reflectbind.shader.model import MAX_NESTING, STAGES
from reflectbind.shader.source import MAX_SOURCE, decode, read_file

# Comments come first in the pattern, so that a directive inside one is passed over.
_DIRECTIVE = re.compile(
    r"//(?:\\\n|[^\n])*+|/\*.*?(?:\*/|\Z)"
    r'|#[ \t]*+include[ \t]*+(?P<name>"[^"\n]{0,4096}+"|<[^>\n]{0,4096}+>)'
    r"|#[ \t]*+pragma[ \t]++shader_stage[ \t]*+\([ \t]*+(?P<pragma>\w+)",
    re.DOTALL,
)
# Only the preprocessor knows whether a cycle of includes is guarded. So each depth gets its own
# copy, and the one past the limit reports the error and switches every other copy off.
_GUARDED = "#ifndef REFLECTBIND_TOO_DEEP\n#line 1\n{}\n\n#endif\n"
_TOO_DEEP = (
    f"#error includes nest deeper than the limit of {MAX_NESTING}; is an include guard missing?\n"
    "#define REFLECTBIND_TOO_DEEP"
)
_MAX_COPIED = 4 * MAX_SOURCE


@dataclass
class Unit:
    """Everything one compilation reads."""

    name: str
    extension: str = "glsl"
    main: str = ""
    copies: dict[str, str] = field(default_factory=dict)
    originals: list[tuple[str, str]] = field(default_factory=list)
    """By file number: the name to show and the text."""
    missing: list[str] = field(default_factory=list)


class _Gatherer:
    def __init__(self, unit: Unit, include: tuple[Path, ...], seen: dict[Path, bytes | None]) -> None:
        self.unit, self.include, self.seen = unit, include, seen
        self.numbers: dict[str, int] = {}
        self.source_size = self.copied_size = 0
        self.has_pragma = False

    def add(self, name: str, text: str) -> int:
        self.source_size += len(text)
        if self.source_size > MAX_SOURCE:
            raise CompileError(f"{self.unit.name} is larger than the limit of {MAX_SOURCE >> 20} MiB of source.")
        self.unit.originals.append((name, text))
        return len(self.unit.originals) - 1

    def rewrite(self, text: str, folder: Path, depth: int) -> str:
        def replace(match: re.Match[str]) -> str:
            self.has_pragma |= bool(match["pragma"])
            return f'#include "{self.copy(match["name"], folder, depth + 1)}"' if match["name"] else match[0]

        self.copied_size += len(text)
        if self.copied_size > _MAX_COPIED:
            raise CompileError(f"{self.unit.name}: its includes repeat to more than {_MAX_COPIED >> 20} MiB.")
        return _DIRECTIVE.sub(replace, text)

    def copy(self, quoted: str, folder: Path, depth: int) -> str:
        path = self.find(quoted, folder)
        if path is None:  # an error only if the preprocessor gets there
            self.unit.missing.append(plain(quoted[1:-1]))
            return f"{len(self.unit.missing) - 1}.missing"
        real = os.path.realpath(path)
        if real not in self.numbers:
            shown = plain(os.path.normpath(path))
            self.seen[path.absolute()] = data = read_file(path)
            self.numbers[real] = self.add(shown, decode(data, shown))
        number = self.numbers[real]
        name = f"{number}.{depth}.include"
        if name not in self.unit.copies:
            text = self.unit.originals[number][1]
            body = _TOO_DEEP if depth > MAX_NESTING else self.rewrite(text, path.parent, depth)
            self.unit.copies[name] = _GUARDED.format(body)
        return name

    def find(self, quoted: str, folder: Path) -> Path | None:
        name = quoted[1:-1].replace("\\", "/")
        for base in (folder, *self.include) if quoted[0] == '"' else self.include:
            if os.path.isfile(path := base / name):
                return path
            self.seen[path.absolute()] = None
        return None


def gather(
    name: str,
    text: str,
    stage: str | None,
    folder: Path,
    include: tuple[Path, ...],
    seen: dict[Path, bytes | None],
) -> Unit:
    """Collect a shader's includes. `seen` gains every file read, and None for each one looked for."""
    if not text.strip():
        raise CompileError(f"{name} is empty.")
    unit = Unit(name)
    gatherer = _Gatherer(unit, include, seen)
    gatherer.add(name, text)
    unit.main = gatherer.rewrite(text, folder, 0) + "\n"
    if stage is not None:
        unit.extension = STAGES[stage][0]
    elif not gatherer.has_pragma:
        raise CompileError(
            f"{name} does not say which stage it is. Name it like model.vert or model.frag.glsl, "
            "or add a line such as #pragma shader_stage(compute)."
        )
    return unit


def pragma_stage(text: str) -> str | None:
    """The stage in a `#pragma shader_stage`, as it is spelt there."""
    return next((match["pragma"] for match in _DIRECTIVE.finditer(text) if match["pragma"]), None)
