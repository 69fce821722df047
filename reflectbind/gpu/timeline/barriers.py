"""Recording barriers.

Every image has a resting layout, the one that shaders use. Whatever needs another layout changes
to it and back, so no layout is ever tracked, and a discarded recording leaves nothing to undo.
"""

from typing import Any, NamedTuple

from reflectbind.gpu.timeline.hazards import Timeline
from reflectbind.vulkan.functions import Functions
from reflectbind.vulkan.loader import Handle, ffi, vk
from reflectbind.vulkan.structs import Struct

TRANSFER = vk.VK_PIPELINE_STAGE_TRANSFER_BIT
GRAPHICS = vk.VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT
COMPUTE = vk.VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT | vk.VK_PIPELINE_STAGE_DRAW_INDIRECT_BIT
_EVERYTHING = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
_SAME_QUEUE = 0xFFFFFFFF  # VK_QUEUE_FAMILY_IGNORED
_WRITE = vk.VK_ACCESS_MEMORY_WRITE_BIT
_READ_WRITE = vk.VK_ACCESS_MEMORY_READ_BIT | _WRITE
_HOST, _HOST_READ = vk.VK_PIPELINE_STAGE_HOST_BIT, vk.VK_ACCESS_HOST_READ_BIT
_TO_DEVICE = Struct("VkMemoryBarrier", {"srcAccessMask": _WRITE, "dstAccessMask": _READ_WRITE})
_TO_HOST = Struct("VkMemoryBarrier", {"srcAccessMask": _WRITE, "dstAccessMask": _READ_WRITE | _HOST_READ})


class Transition(NamedTuple):
    """A change of layout for some mip levels of an image."""

    image: Handle
    subresources: dict[str, int]
    old: int
    new: int

    def reversed(self) -> "Transition":
        """The way back."""
        return self._replace(old=self.new, new=self.old)


def memory_barrier(call: Functions, commands: Handle, before: int, after: int = _EVERYTHING) -> None:
    """Order what the stages `before` did ahead of everything that follows."""
    barrier = _TO_HOST if after & _HOST else _TO_DEVICE
    call.vkCmdPipelineBarrier(commands, before, after, 0, 1, barrier.pointer, 0, ffi.NULL, 0, ffi.NULL)


def resolve_hazard(call: Functions, commands: Handle, timeline: Timeline) -> None:
    """If the current step conflicts with an earlier one, record the barrier that goes ahead of it."""
    if timeline.hazard and timeline.earlier_stages:
        memory_barrier(call, commands, timeline.earlier_stages)
        timeline.covered, timeline.earlier_stages = timeline.step - 1, 0
    timeline.hazard = False


def end_submission(call: Functions, commands: Handle) -> None:
    """Make a submission's results visible to later ones and to the host, so that each starts with no hazards."""
    memory_barrier(call, commands, _EVERYTHING, _EVERYTHING | _HOST)


def transition(call: Functions, commands: Handle, stages: int, changes: list[Transition] | Struct) -> None:
    """Change layouts as part of a step that runs in `stages`; the step's own barriers order it against others."""
    array = (changes if isinstance(changes, Struct) else image_barriers(changes)).pointer  # no pointers inside
    call.vkCmdPipelineBarrier(commands, stages, stages, 0, 0, ffi.NULL, 0, ffi.NULL, len(array), array)


def image_barriers(changes: list[Transition]) -> Struct:
    """Changes of layout in Vulkan's form, to use more than once."""
    barriers: list[dict[str, Any]] = [
        {
            "srcAccessMask": _WRITE,
            "dstAccessMask": _READ_WRITE,
            "oldLayout": change.old,
            "newLayout": change.new,
            "srcQueueFamilyIndex": _SAME_QUEUE,
            "dstQueueFamilyIndex": _SAME_QUEUE,
            "image": change.image,
            "subresourceRange": change.subresources,
        }
        for change in changes
    ]
    return Struct("VkImageMemoryBarrier", barriers)
