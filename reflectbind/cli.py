"""The `reflectbind` command. Each subcommand imports what it needs, to keep start-up short."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from reflectbind import __version__
from reflectbind.errors import Error, plain
from reflectbind.layout.load import as_compiled, load_request
from reflectbind.layout.program import LinkedProgram
from reflectbind.layout.request import make_request
from reflectbind.report import terminal
from reflectbind.shader.compiler import TARGETS
from reflectbind.shader.source import LANGUAGES


def run() -> int:
    """The process's entry point."""
    status = main()
    gc.freeze()  # collecting on the way out is a tenth of a warm `inspect`
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all is well and 1 for a problem in the input; wrong usage exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(arguments.failed)
    except (Error, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return status


def _inspect(arguments: argparse.Namespace) -> int:
    program = _load(arguments, *arguments.files)
    if arguments.json:
        _print_json(program.to_dict())
    else:
        terminal.show_program(program)
    return 0


def _check(arguments: argparse.Namespace) -> int:
    from reflectbind.report import check

    outcome = check.run(arguments.paths, _options(arguments), arguments.ignore, arguments.exclude)
    arguments.failed = bool(outcome.count("error") or (arguments.strict and outcome.count("warning")))
    if arguments.json:
        _print_json(outcome.to_dict())
    elif arguments.github or os.environ.get("GITHUB_ACTIONS") == "true":
        print(outcome.annotations())
    else:
        terminal.show(outcome)
    return int(arguments.failed)


def _diff(arguments: argparse.Namespace) -> int:
    from reflectbind.report import diff

    sides = arguments.old, arguments.new
    saved = [diff.read_saved(Path(side)) if side.lower().endswith(".json") else None for side in sides]
    old, new = (
        own or diff.interface(_load(arguments, side, strict=False), other)
        for side, own, other in zip(sides, saved, reversed(saved), strict=True)
    )
    difference = diff.compare(old, new)
    arguments.failed = difference.breaking
    if arguments.json:
        _print_json(difference.to_dict())
    else:
        terminal.show(difference)
    return int(difference.breaking)


def _generate(arguments: argparse.Namespace) -> int:
    from reflectbind.report import generate_c, generate_python

    program = _load(arguments, *arguments.files)
    named = as_compiled(program) if all(stage.precompiled for stage in program.shaders) else program
    code = (generate_c if arguments.lang == "c" else generate_python).generate(named, arguments.prefix)
    if arguments.output is None:
        sys.stdout.write(code)
    elif Path(arguments.output).resolve() in (path.resolve() for path in program.files):
        raise Error(f"{plain(arguments.output)} is one of the shader's own files; choose another output.")
    else:
        _replace(Path(arguments.output), code)
    return 0


def _doctor(arguments: argparse.Namespace) -> int:
    from reflectbind.doctor import examine

    examination = examine()
    arguments.failed = not examination.healthy
    terminal.show(examination)
    return int(not examination.healthy)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of `load` that were given."""
    options = {name: dict(getattr(arguments, name)) for name in ("defines", "constants", "counts")}
    others = {name: getattr(arguments, name) for name in ("include", "dynamic", "target", "language")}
    return options | {name: value for name, value in others.items() if value} | {"entry_point": arguments.entry_points}


def _load(arguments: argparse.Namespace, *files: str, strict: bool = True) -> LinkedProgram:
    return load_request(make_request(files, **_options(arguments), strict=strict), {})


def _print_json(data: object) -> None:
    import json

    print(json.dumps(data, indent=2))


def _replace(path: Path, text: str) -> None:
    """Readers see the old file or the new one, never a part."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if target.exists() and not target.is_file():  # such as /dev/null, which must not be replaced
            target.write_text(text, encoding="utf-8")
            return
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise Error(f"Cannot write {plain(str(path))}: {error.strerror}.") from None


def _define(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    return name, value


def _binding(text: str) -> str | tuple[int, int]:
    set_number, _, binding = text.partition(",")
    return (int(set_number), int(binding)) if set_number.isdecimal() and binding.isdecimal() else text


def _constant(text: str) -> tuple[str | int, bool | int | float]:
    name, _, value = text.partition("=")
    readers: tuple[Callable[[str], Any], ...] = ({"true": True, "false": False}.__getitem__, lambda v: int(v, 0), float)
    for reader in readers:
        try:
            return int(name) if name.isdecimal() else name, reader(value.lower())
        except (KeyError, ValueError):
            continue
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE with a number, true or false")


def _count(text: str) -> tuple[str | tuple[int, int], int]:
    name, _, value = text.partition("=")
    if not value.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=N with a whole number")
    return _binding(name), int(value)


def _code(text: str) -> str:
    from reflectbind.report.config import unknown_code

    if problem := unknown_code(text):
        raise argparse.ArgumentTypeError(problem)
    return text


def _identifier(text: str) -> str:
    if not (text.isascii() and text.isidentifier() and text.strip("_")):
        raise argparse.ArgumentTypeError(f"{text!r} is not an identifier")
    return text


def _parser() -> argparse.ArgumentParser:
    def repeated(group: Any, flag: str, dest: str, metavar: str, help: str, type: Callable[[str], Any] = str) -> None:
        group.add_argument(flag, dest=dest, metavar=metavar, help=help, type=type, action="append", default=[])

    # Left to find the width itself, argparse imports shutil and the compression libraries.
    formatter: Any = partial(argparse.HelpFormatter, width=terminal.width() - 2)
    new_parser: Any = partial(argparse.ArgumentParser, formatter_class=formatter)

    options = new_parser(add_help=False)
    group = options.add_argument_group("compiling")
    repeated(group, "-D", "defines", "NAME[=VALUE]", "define a macro", _define)
    repeated(group, "-I", "include", "FOLDER", "look for includes here too")
    group.add_argument("--target", choices=TARGETS, metavar="ENV", help="default: vulkan1.2")
    group.add_argument("--language", choices=LANGUAGES, help="default: by the extension, or else glsl")
    group = options.add_argument_group("what a shader cannot say (a binding's NAME may also be SET,BINDING)")
    repeated(group, "--constant", "constants", "NAME=VALUE", "specialize a constant, by name or id", _constant)
    repeated(group, "--dynamic", "dynamic", "NAME", "make a buffer's offset dynamic", _binding)
    repeated(group, "--count", "counts", "NAME=N", "the length of an unbounded descriptor array", _count)
    repeated(group, "--entry-point", "entry_points", "NAME", "choose among a module's entry points")

    parser: argparse.ArgumentParser = new_parser(
        prog="reflectbind",
        description="Show, check and export what shaders ask of Vulkan.",
        epilog="Exit status: 0 fine, 1 a problem in the input, 2 wrong usage.",
    )
    parser.add_argument("--version", action="version", version=f"reflectbind {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=new_parser)

    def command(name: str, action: Callable[..., int], parents: list[Any], summary: str, more: str) -> Any:
        description = f"{summary[0].upper()}{summary[1:]}. {more}"
        added = commands.add_parser(name, parents=parents, help=summary, description=description)
        added.set_defaults(run=action, failed=False)  # a verdict is noted before printing, which may break
        if name in ("inspect", "check", "diff"):
            added.add_argument("--json", action="store_true", help="print JSON instead")
        return added

    stages = {"nargs": "+", "metavar": "FILE", "help": "the stages of one program, as GLSL, HLSL, Slang or SPIR-V"}
    inspect = command(
        "inspect", _inspect, [options], "show a program's bindings, blocks, push ranges and inputs",
        "Example: reflectbind inspect model.vert model.frag",
    )  # fmt: skip
    inspect.add_argument("files", **stages)

    check = command(
        "check", _check, [options], "compile and link shaders, and warn of common mistakes",
        "Stages that share a folder and a stem are one program. Example: reflectbind check --strict shaders/",
    )  # fmt: skip
    check.add_argument("paths", nargs="+", metavar="PATH", help="shader files, or folders to search")
    check.add_argument("--strict", action="store_true", help="fail on warnings too")
    repeated(check, "--ignore", "ignore", "CODE", "leave out findings with this code", _code)
    repeated(check, "--exclude", "exclude", "GLOB", "leave out these files or folders")
    check.add_argument("--github", action="store_true", help="print annotations (the default in GitHub Actions)")

    diff = command(
        "diff", _diff, [options], "show how an interface changed, and whether host code breaks",
        "Exits with 1 for a breaking change. Example: reflectbind diff released.json model.vert",
    )  # fmt: skip
    for side in ("old", "new"):
        diff.add_argument(side, metavar=side.upper(), help="a shader, or a .json saved from inspect --json")

    generate = command(
        "generate", _generate, [options], "write structs and layout tables for your own host code",
        "Example: reflectbind generate --lang c model.vert model.frag -o model.h",
    )  # fmt: skip
    generate.add_argument("files", **stages)
    generate.add_argument("--lang", choices=("c", "python"), required=True, help="C11 and C++, or numpy and typing")
    generate.add_argument("--prefix", metavar="NAME", type=_identifier, help="start every name with this")
    generate.add_argument("-o", dest="output", metavar="FILE", help="write here, not to standard output")

    command(
        "doctor", _doctor, [], "check the compiler, the reflector and the Vulkan drivers",
        "Draws a test picture, and says how to install whatever is missing.",
    )  # fmt: skip
    return parser
