"""Running Slang on a batch of HLSL and Slang units, and pointing its messages at the user's files."""

import json
import re
import sys
import tempfile
from pathlib import Path

from reflectbind.errors import CompileError, plain
from reflectbind.shader import child
from reflectbind.shader.messages import Message, worded
from reflectbind.shader.unit import Unit

_PROFILES = {"1.0": "spirv_1_3", "1.1": "spirv_1_3", "1.2": "spirv_1_5"}  # it emits nothing older than 1.3
_STAGES = {"tessellation_control": "hull", "tessellation_evaluation": "domain", "task": "amplification"}
_STAGES |= {"raygen": "raygeneration", "any_hit": "anyhit", "closest_hit": "closesthit"}
# The second keeps unused resources, which may be bound. The last is slangc's default, and not the library's.
_ALWAYS = ("-fvk-use-entrypoint-name", "-preserve-params", "-target", "spirv", "-matrix-layout-column-major")
# DXC takes these for Vulkan's own indices. Slang would subtract the first, for which not every device has a feature.
_AS_DXC = ("-DSV_VertexID=SV_VulkanVertexID", "-DSV_InstanceID=SV_VulkanInstanceID")
_COPY = r"(?:\S*[/\\])?(?P<file>\d+)\.(?:slang|hlsl)"
_ECHOES = re.compile("compilation ceased|import failed|failed because of")
_MESSAGES = (
    re.compile(
        rf"^(?:fatal )?error(?:\[\w+\])?: (?P<text>.*)(?:\n *--> {_COPY}:(?P<line>\d+).*"
        r"(?:\n *\d* \|.*)*?\n +\| *\^+ ?(?P<detail>.*))?",
        re.MULTILINE,
    ),
    re.compile(rf"^(?:{_COPY})?\((?P<line>\d+)\): (?:fatal )?error -?\d+: (?P<text>.*)(?P<detail>)", re.MULTILINE),
)


def run(compiler: Path, units: dict[int, Unit], flags: tuple[str, ...]) -> dict[int, bytes | CompileError]:
    """`compiler` is slangc or its library. `flags` are as for glslc."""
    try:
        with tempfile.TemporaryDirectory(prefix="reflectbind-") as scratch:
            jobs = {index: _write(Path(scratch), index, unit, flags) for index, unit in units.items()}
            results: dict[int, bytes | CompileError] = {}
            while jobs:
                log, failure = _call(compiler, jobs, Path(scratch))
                for index in list(jobs):
                    del jobs[index]
                    code, messages = Path(scratch, f"{index}.spv"), Path(scratch, f"{index}.log")
                    if code.exists() and code.stat().st_size:
                        results[index] = code.read_bytes()
                    elif messages.exists():
                        results[index] = CompileError(_explain(units[index], messages.read_text(errors="replace")))
                    else:  # it works in order, so the first without an answer is the one that stopped it
                        problem = failure and f"{units[index].name}: {failure}"
                        results[index] = CompileError(problem or _explain(units[index], "\n".join(log)))
                        break
                    if compiler.stem == "slangc":
                        break
            return results
    except OSError as error:
        raise CompileError(f"Cannot run {plain(str(compiler))}: {error.strerror}.") from None


def _call(compiler: Path, jobs: dict[int, list[str]], scratch: Path) -> tuple[list[str], str | None]:
    """The library does all the jobs, and slangc the first."""
    if compiler.stem == "slangc":
        command = [str(compiler), *next(iter(jobs.values()))]
    else:
        (scratch / "jobs.json").write_text(json.dumps(jobs))
        command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("slang_batch.py")), str(compiler)]
    return child.call("Slang", command, str(scratch), child.TIME_LIMIT)


def _write(scratch: Path, index: int, unit: Unit, flags: tuple[str, ...]) -> list[str]:
    """Write a unit's files, and give its arguments."""
    (scratch / str(index)).mkdir()
    for name, text in {f"0.{unit.extension}": unit.main, **unit.copies}.items():
        (scratch / str(index) / name).write_bytes(text.encode(errors="replace"))
    target, *others = flags
    arguments = [f"{index}/0.{unit.extension}", *_ALWAYS, "-profile", _PROFILES.get(target[-3:], "spirv_1_6")]
    arguments += [flag for flag in others if flag != "-O"]
    arguments.append("-O1" if "-O" in others else "-O0")  # any optimizing drops unused resources
    if unit.language == "hlsl":
        arguments += _AS_DXC
    for name in unit.entry_points:
        arguments += ["-entry", name, "-stage", _STAGES.get(str(unit.stage), str(unit.stage))]
    return [*arguments, "-o", f"{index}.spv"]


def _explain(unit: Unit, log: str) -> str:
    messages: list[Message] = []
    for match in (match for pattern in _MESSAGES for match in pattern.finditer(log)):
        if messages and _ECHOES.search(match["text"]):
            continue
        name, source = unit.originals[min(int(match["file"] or 0), len(unit.originals) - 1)]
        text, detail = match["text"], match["detail"] or ""
        text = detail if text in detail else f"{text}: {detail}".removesuffix(": ")
        text = re.sub(_COPY, lambda copy: unit.originals[min(int(copy["file"]), len(unit.originals) - 1)][0], text)
        messages.append(Message(name, source, int(match["line"] or 0), text))
    return worded(unit, messages) or f"{unit.name}: Slang failed. {plain(' '.join(log.split())[:1000])}".strip()
