"""Running glslc on a batch of units, and pointing its messages at the user's files."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from reflectbind.errors import CompileError, plain
from reflectbind.shader.unit import TOO_DEEP, Unit

TIME_LIMIT = 60
_MEMORY_LIMIT = 4 << 30
_MAX_MESSAGES = 10
_MAX_LINE = 200
_COPY = r"(?P<unit>\d+)[/\\](?:(?P<file>\d+)\.include|[\w.]+)"
_MESSAGE = re.compile(rf"(?:{_COPY}|(?P<other>.*?))(?::(?P<line>-?\d+))?: ?(?P<text>(?:error|warning): .*)")
# For habits from OpenGL
_HINTS = {
    "not supported for this version|require version 140": "start the file with #version 450",
    "non-opaque uniforms outside a block": "put it in a block: layout(binding = 0) uniform Name { ... } name;",
    r"requires? layout\(binding": "give each block and sampler a number of its own: layout(binding = 0)",
    "requires location": "number each input and output: layout(location = 0)",
    "'sampler/image' : cannot construct": "texture2D is a type in Vulkan; sample with texture()",
    "'gl_FragColor'": "declare an output instead: layout(location = 0) out vec4 color;",
}


def run(glslc: Path, units: dict[int, Unit], arguments: tuple[str, ...]) -> dict[int, bytes | CompileError]:
    """Compile the units together, since glslc is slow to start and quick after that."""
    try:
        with tempfile.TemporaryDirectory(prefix="reflectbind-") as scratch:
            names = [_write(Path(scratch), index, unit) for index, unit in units.items()]
            log, failure = _call([str(glslc), "-c", *arguments, *names], scratch)
            outputs = {int(path.name.split(".")[0]): path.read_bytes() for path in Path(scratch).glob("*.spv")}
    except OSError as error:
        raise CompileError(f"Cannot run {plain(str(glslc))}: {error.strerror}.") from None

    results: dict[int, bytes | CompileError] = {index: code for index, code in outputs.items() if code}
    for index, unit in units.items():
        if index in results:
            continue
        if len(units) == 1:
            results[index] = CompileError(f"{unit.name}: {failure}" if failure else _explain(index, unit, log))
        elif any(_is_about(index, line) and "error: " in line for line in log):
            results[index] = CompileError(_explain(index, unit, [line for line in log if _is_about(index, line)]))
        elif failure:  # glslc works in order, so the first without an answer is the one that stopped it
            results[index] = CompileError(f"{unit.name}: {failure}")
            rest = {later: units[later] for later in units if later not in results}
            return results | (run(glslc, rest, arguments) if rest else {})
        else:  # its messages name no file of ours (#line, the optimizer): alone, they are all its own
            results |= run(glslc, {index: unit}, arguments)
    return results


def _is_about(index: int, line: str) -> bool:
    return line.startswith((f"{index}/", f"{index}\\"))


def _write(scratch: Path, index: int, unit: Unit) -> str:
    (scratch / str(index)).mkdir()
    main = f"{index}.{unit.extension}"
    for name, text in {main: unit.main, **unit.copies}.items():
        (scratch / str(index) / name).write_bytes(text.encode(errors="replace"))
    return f"{index}/{main}"


def _call(command: list[str], folder: str) -> tuple[list[str], str | None]:
    """The lines glslc printed, and why it stopped early, if it did."""
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        if sys.platform == "linux":
            import resource

            with suppress(OSError, ValueError):  # a runaway macro must not take the machine down
                resource.prlimit(process.pid, resource.RLIMIT_AS, (_MEMORY_LIMIT, _MEMORY_LIMIT))
        try:
            status = _wait(process, folder)
            failure = None if status in (0, 1, 2) else f"glslc crashed or ran out of memory (status {status})."
        except subprocess.TimeoutExpired:
            failure = f"compiling took longer than the limit of {TIME_LIMIT} s."
        finally:
            process.kill()
            process.wait()
        log.seek(0)
        return log.read(16 << 20).decode(errors="replace").splitlines(), failure


def _wait(process: "subprocess.Popen[bytes]", folder: str) -> int:
    """The time limit is for each file, so it starts again whenever one has been finished."""
    finished, since = 0, time.monotonic()
    while True:
        try:
            return process.wait(min(1, TIME_LIMIT))
        except subprocess.TimeoutExpired:
            if (count := sum(name.endswith(".spv") for name in os.listdir(folder))) > finished:
                finished, since = count, time.monotonic()
            elif time.monotonic() - since >= TIME_LIMIT:
                raise


def _explain(index: int, unit: Unit, log: list[str]) -> str:
    """`file:line: error: ...` for each message, with the source line under it."""
    matches = [match for line in log if (match := _MESSAGE.fullmatch(line[:1000]))]
    matches = list({match[0]: match for match in matches if match["text"].startswith("error")}.values())
    matches = [match for match in matches if TOO_DEEP in match["text"]][:1] or matches  # the rest are its echoes
    if not matches:
        return f"{unit.name}: glslc failed. {plain(' '.join(log)[:1000])}".strip()
    lines = []
    for match in matches[:_MAX_MESSAGES]:
        name, text = unit.originals[int(match["file"] or 0)] if match["unit"] == str(index) else (unit.name, "")
        if match["other"] and match["line"]:
            name = plain(match["other"])
        message = plain(match["text"].strip())
        if missing := re.search(r"(\d+)\.missing", message):
            message = f"error: cannot find the include '{unit.missing[int(missing[1])]}' beside it or in an -I folder"
        number = int(match["line"] or 0)
        lines.append(f"{name}:{number}: {message}" if number else f"{name}: {message}")
        source = [] if re.search(r"#\s*line\b", text) else text.split("\n")  # else the number is not the file's
        if 0 < number <= len(source) and source[number - 1].strip():
            lines.append(f"{number:5} | {plain(source[number - 1].expandtabs(4)[:_MAX_LINE])}")
    if len(matches) > _MAX_MESSAGES:
        lines.append(f"... and {len(matches) - _MAX_MESSAGES} more")
    hints = (hint for symptom, hint in _HINTS.items() if any(re.search(symptom, match["text"]) for match in matches))
    return "\n".join([*lines, *(f"  hint: {hint}" for hint in hints)])
