"""Checking SPIR-V from elsewhere before a driver sees it. Reflection reads only a module's interface."""

import subprocess

from reflectbind import tools
from reflectbind.errors import ReflectError, plain
from reflectbind.shader.glslc import TIME_LIMIT
from reflectbind.shader.model import Stage


def validate(stage: Stage) -> None:
    """Refuse a module that spirv-val rejects. Where that is not installed, the module is taken on trust."""
    if program := tools.find_program("spirv-val"):
        command = [str(program), "--target-env", "vulkan1.3", "--scalar-block-layout", "--allow-localsizeid", "-"]
        try:
            done = subprocess.run(command, input=stage.code, capture_output=True, timeout=TIME_LIMIT)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ReflectError(f"Cannot check {stage.file} with spirv-val: {error}.") from None
        if done.returncode:
            reason = plain(" ".join((done.stderr or done.stdout).decode(errors="replace").split())[:500])
            raise ReflectError(f"{stage.file} is not valid SPIR-V for Vulkan. spirv-val says: {reason}")
