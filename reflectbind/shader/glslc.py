"""Running glslc on a batch of units, and pointing its messages at the user's files."""

import re
import tempfile
from pathlib import Path

from reflectbind.errors import CompileError, plain
from reflectbind.shader import child
from reflectbind.shader.child import TIME_LIMIT
from reflectbind.shader.messages import Message, worded
from reflectbind.shader.unit import TOO_DEEP, Unit

_COPY = r"(?P<unit>\d+)[/\\](?:(?P<file>\d+)\.include|[\w.]+)"
_MESSAGE = re.compile(rf"(?:{_COPY}|(?P<other>.*?))(?::(?P<line>-?\d+))?: ?(?P<text>(?:error|warning): .*)")
_HLSL = re.compile(r"\b(SV_\w+|cbuffer|float[234](x[234])?|numthreads)\b", re.IGNORECASE)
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
            log, failure = child.call("glslc", [str(glslc), "-c", *arguments, *names], scratch, TIME_LIMIT)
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


def _explain(index: int, unit: Unit, log: list[str]) -> str:
    """`file:line: error: ...` for each message, with the source line under it."""
    matches = [match for line in log if (match := _MESSAGE.fullmatch(line[:1000]))]
    matches = list({match[0]: match for match in matches if match["text"].startswith("error")}.values())
    matches = [match for match in matches if TOO_DEEP in match["text"]][:1] or matches  # the rest are its echoes
    if not matches:
        return f"{unit.name}: glslc failed. {plain(' '.join(log)[:1000])}".strip()
    messages = []
    for match in matches:
        name, text = unit.originals[int(match["file"] or 0)] if match["unit"] == str(index) else (unit.name, "")
        if match["other"] and match["line"]:
            name = plain(match["other"])
        messages.append(Message(name, text, int(match["line"] or 0), match["text"].removeprefix("error:")))
    hints = [hint for symptom, hint in _HINTS.items() if any(re.search(symptom, match["text"]) for match in matches)]
    if _HLSL.search(unit.originals[0][1]) and "#version" not in unit.originals[0][1]:
        hints = ['this looks like HLSL: say language="hlsl" or --language hlsl, or add .hlsl to its name']
    return "\n".join([worded(unit, messages), *(f"  hint: {hint}" for hint in hints)])
