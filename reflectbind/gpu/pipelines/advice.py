"""Warnings about what Vulkan allows but is rarely meant, and that would leave a picture wrong in silence."""

import logging

from reflectbind.gpu.pipelines.fixed_state import FixedState
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.context import Context
from reflectbind.layout.bindings import Binding, label, views_of
from reflectbind.layout.blocks import Members
from reflectbind.layout.program import LinkedProgram
from reflectbind.shader.spirv import BuiltIn
from reflectbind.vulkan.loader import vk

log = logging.getLogger("reflectbind")


def on_program(program: LinkedProgram, state: FixedState, context: Context) -> None:
    """When a pipeline is made."""
    for warning in program.warnings:
        log.warning("%s", warning)
    if program.stages == ("vertex", "fragment") and BuiltIn.POSITION not in program.shaders[0].built_ins_written:
        log.warning("%s never sets gl_Position, so nothing will be drawn.", program.shaders[0].file)
    sized = any(BuiltIn.POINT_SIZE in shader.built_ins_written for shader in program.shaders)
    if state.rasterization["polygonMode"] == vk.VK_POLYGON_MODE_POINT and not sized:
        log.warning(
            "%s has polygon='point' but never sets gl_PointSize, so drivers differ in what they draw.", program.title
        )
    for shader in program.shaders:
        if b"NonSemantic.DebugPrintf\0" in shader.code and not context.device.instance.prints:
            context.warn(f"{shader.file} uses debugPrintfEXT, which prints nothing without rb.Device(printf=True).")


def on_colour_target(program: LinkedProgram) -> None:
    """When a pipeline first meets a target with colour."""
    if "fragment" not in program.stages:
        log.warning("%s has no fragment shader, so it draws depth but no colour.", program.title)


def on_raw_buffer(binding: Binding, buffer: BufferRange) -> None:
    """When a raw buffer is first bound to a block."""
    dtype = buffer.dtype
    if (
        dtype is not None
        and dtype.kind in "fi"
        and dtype.itemsize == 8
        and not any(map(_has_wide_member, views_of(binding)))
    ):
        log.warning(
            "%s was given a raw buffer of %s, but has no 64-bit member. Use .astype(np.%s), or bind its .raw.",
            *(label(binding), dtype, dtype.name.replace("64", "32")),
        )


def _has_wide_member(members: Members) -> bool:
    return any(member.scalar.endswith("8") or _has_wide_member(member.members) for member in members)
