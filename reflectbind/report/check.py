"""`check`: load many programs, and report what is wrong or unwise in each."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from reflectbind.errors import CompileError, Error, plain, plural
from reflectbind.layout import limits
from reflectbind.layout.bindings import label
from reflectbind.layout.load import load_all
from reflectbind.layout.program import LinkedProgram
from reflectbind.layout.request import Request
from reflectbind.report import discovery
from reflectbind.report.padding import savings
from reflectbind.shader.source import stage_of

_BATCH = 100  # programs per run of glslc: enough to hide its start-up
_LOCATED = re.compile(r"(?P<file>.+?)(?::(?P<line>\d+))?: error: (?P<message>.*)", re.DOTALL)


@dataclass(frozen=True)
class Finding:
    """One error or warning."""

    severity: str
    file: str
    line: int | None
    message: str


@dataclass(frozen=True)
class Outcome:
    """All findings of a run."""

    programs: int
    findings: list[Finding]
    unpaired: int

    def count(self, severity: str) -> int:
        """How many findings are errors, or warnings."""
        return sum(finding.severity == severity for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        totals = {"programs": self.programs, "errors": self.count("error"), "warnings": self.count("warning")}
        return {"schema": 1, **totals, "findings": [asdict(finding) for finding in self.findings]}

    def annotations(self) -> str:
        """GitHub's workflow commands."""
        lines = (
            f"::{f.severity} file={_escape(f.file, ':,')}{f',line={f.line}' if f.line else ''}::{_escape(f.message)}"
            for f in self.findings
        )
        return "\n".join([*lines, self._summary()])

    def _summary(self) -> str:
        totals = ", ".join(plural(self.count(severity), severity) for severity in ("error", "warning"))
        return f"Checked {plural(self.programs, 'program')}: {totals}."

    def __rich_console__(self, console: Console, options: object) -> Iterator[Any]:
        for finding in self.findings:
            place = finding.file + (f":{finding.line}" if finding.line else "")
            style = "bold red" if finding.severity == "error" else "bold yellow"
            line = Text.assemble((place, "bold"), ": ", (finding.severity, style), ": ", finding.message)
            yield from line.render(console, end="\n")  # unwrapped, so that editors and grep can follow it
        if self.unpaired > 1:
            note = f"{self.unpaired} vertex or fragment shaders have no partner of the same stem, and were not linked."
            yield Text(note, "dim")
        yield Text(self._summary(), "bold" if self.findings else "bold green")


def run(paths: Sequence[str], request: Callable[[list[Path]], Request]) -> Outcome:
    """Check every program under `paths`, with a progress bar on a terminal."""
    programs = discovery.programs(paths)
    if not programs:
        raise Error(f"There are no shaders in {plain(', '.join(paths))}.")
    workers = os.cpu_count() or 1
    size = min(_BATCH, max(8, -(-len(programs) // workers)))
    batches = [programs[start : start + size] for start in range(0, len(programs), size)]

    def check(batch: list[list[Path]]) -> list[Finding]:
        requests = [request(files) for files in batch]
        results = zip(batch, load_all(requests, [{} for _ in batch]), strict=True)
        progress.advance(task, len(batch))
        return [
            finding
            for files, result in results
            for finding in (_errors(plain(str(files[0])), result) if isinstance(result, Error) else _warnings(result))
        ]

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Checking", total=len(programs))
        with ThreadPoolExecutor(workers) as pool:
            findings = [finding for found in pool.map(check, batches) for finding in found]
    unpaired = sum(len(files) == 1 and stage_of(files[0]) in ("vertex", "fragment") for files in programs)
    return Outcome(len(programs), list(dict.fromkeys(findings)), unpaired)


def _errors(file: str, error: Error) -> Iterator[Finding]:
    messages = (
        re.split(r"\n(?! *\d+ \| |\.\.\.|  hint: )", str(error)) if isinstance(error, CompileError) else [str(error)]
    )
    for message in messages:
        if match := _LOCATED.fullmatch(message):
            yield Finding("error", match["file"], int(match["line"]) if match["line"] else None, match["message"])
        else:
            yield Finding("error", file, None, message.removeprefix(f"{file}: "))


def _warnings(program: LinkedProgram) -> Iterator[Finding]:
    files = {stage.stage: stage.file for stage in program.shaders}
    first = program.shaders[0].file
    for warning in program.warnings:
        yield Finding("warning", first, None, warning)
    for name, limit, need in limits.exceeded(program, limits.GUARANTEED.__getitem__):
        yield Finding("warning", first, None, f"needs {need}, but Vulkan guarantees only {limit:,} ({name}).")
    for binding in program.bindings.values():
        if not binding.used:
            message = f"{label(binding)} (set {binding.set}, binding {binding.binding}) is declared but unused."
            yield Finding("warning", files[binding.stages[0]], None, message)
    blocks = [(label(b), b.stages, b.members, b.type.startswith("uniform")) for b in program.bindings.values()]
    blocks += [(repr(block.name), block.stages, block.members, False) for block in program.push_constants]
    for name, stages, members, uniform in blocks:
        for struct, order, saved in savings(members, uniform):
            what = f"struct {struct} in {name}" if struct else name
            message = f"{what} would save {saved} bytes of padding in the order {', '.join(order)}."
            yield Finding("warning", files[stages[0]], None, message)


def _escape(text: str, also: str = "") -> str:
    return "".join(f"%{ord(c):02X}" if c in "%\r\n" + also else c for c in text)
