"""A translation unit: a shader and its includes, gathered into clean, numbered files.

glslc is given these copies, never the user's files. That lets includes have any encoding and
any path, and makes the cache key exactly what is compiled.
"""

import os
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from reflectbind.errors import CompileError, plain
from reflectbind.shader.model import MAX_NESTING, STAGES
from reflectbind.shader.source import MAX_SOURCE, decode, read_file

# Comments and strings are in the pattern so that what is inside them is passed over.
_DIRECTIVE = re.compile(
    r"//(?:\\\n|[^\n])*+|/\*.*?(?:\*/|\Z)"
    r'|"[^"\n]{0,4096}+"'
    r'|#[ \t]*+include[ \t]*+(?P<name>"[^"\n]{0,4096}+"|<[^>\n]{0,4096}+>)'
    r"|#[ \t]*+pragma[ \t]++shader_stage[ \t]*+\([ \t]*+(?P<pragma>\w+)",
    re.DOTALL,
)
# Only the preprocessor knows whether a cycle of includes is guarded, and glslc follows one for ever. So each
# include counts its depth in macros. Past the limit, more #ifs than glslang can nest make it give up at once.
_LEVELS = [f"REFLECTBIND_DEPTH_{depth}" for depth in range(1, MAX_NESTING + 2)]
_STEPS = list(pairwise(_LEVELS))
_COUNTERS = {
    "enter": "".join(f"#ifdef {a}\n#define {b}\n#endif\n" for a, b in reversed(_STEPS)) + f"#define {_LEVELS[0]}\n",
    "leave": "".join(f"#ifndef {b}\n#undef {a}\n#endif\n" for a, b in _STEPS),
    "abort": "#if 1\n" * 100,
}
TOO_DEEP = f"includes nest deeper than the limit of {MAX_NESTING}"
_COUNTED = f"""#include "enter"
#ifdef {_LEVELS[-1]}
#line 1
#error {TOO_DEEP}; is an include guard missing?
#include "abort"
#endif
#line 1
{{}}

#include "leave"
"""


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
        self.numbers: dict[tuple[str, str], int] = {}
        self.folders: list[Path] = []  # by file number
        self.size = 0
        self.has_pragma = False

    def add(self, name: str, text: str, folder: Path) -> int:
        self.size += len(text)
        if self.size > MAX_SOURCE:
            raise CompileError(f"{self.unit.name} is larger than the limit of {MAX_SOURCE >> 20} MiB of source.")
        self.unit.originals.append((name, text))
        self.folders.append(folder)
        return len(self.folders) - 1

    def rewrite(self, number: int) -> str:
        def replace(match: re.Match[str]) -> str:
            self.has_pragma |= bool(match["pragma"])
            return f'#include "{self.copy(match["name"], self.folders[number])}"' if match["name"] else match[0]

        return _DIRECTIVE.sub(replace, self.unit.originals[number][1])

    def copy(self, quoted: str, folder: Path) -> str:
        path = self.find(quoted, folder)
        if path is None:  # an error only if the preprocessor gets there
            self.unit.missing.append(plain(quoted[1:-1]))
            return f"{len(self.unit.missing) - 1}.missing"
        identity = os.path.realpath(path.parent), path.name
        if identity not in self.numbers:
            shown = plain(os.path.normpath(path))
            self.seen[path.absolute()] = data = read_file(path)
            self.numbers[identity] = self.add(shown, decode(data, shown), path.parent)
        return f"{self.numbers[identity]}.include"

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
    unit.main = gatherer.rewrite(gatherer.add(name, text, folder)) + "\n"
    for number, _ in enumerate(unit.originals):  # which grows as includes are found
        if number:
            unit.copies |= _COUNTERS | {f"{number}.include": _COUNTED.format(gatherer.rewrite(number))}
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
