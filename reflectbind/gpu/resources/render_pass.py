"""A render pass over some attachments, with Vulkan's structs for it built once."""

import sys
from typing import Any

from reflectbind.errors import BindError
from reflectbind.gpu.resources.formats import DEPTH, Format
from reflectbind.gpu.resources.image_memory import ImageMemory
from reflectbind.gpu.timeline import barriers
from reflectbind.layout.values import as_numbers
from reflectbind.vulkan.functions import Functions
from reflectbind.vulkan.loader import Handle, vk
from reflectbind.vulkan.structs import Struct

_STAGES = (
    vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT
    | vk.VK_PIPELINE_STAGE_EARLY_FRAGMENT_TESTS_BIT
    | vk.VK_PIPELINE_STAGE_LATE_FRAGMENT_TESTS_BIT
)
_CLEAR_MEMBERS = {"f": "float32", "i": "int32", "u": "uint32"}


class RenderPass:
    """Colour attachments come first, then any depth. It holds their memory, so closing a target is safe."""

    def __init__(self, resolved: list[ImageMemory], multisampled: list[ImageMemory], samples: int) -> None:
        self._resolved, self._drawn = resolved, multisampled or resolved
        self.formats = [memory.format for memory in resolved if memory.format is not DEPTH]
        self.has_depth, self.samples = resolved[-1].format is DEPTH, samples
        self.key = sys.intern(repr(([memory.format.name for memory in resolved], samples)))
        self.usages = [memory.usage for memory in resolved + multisampled]

        changes = [memory.change(memory.resting, _layout(memory)) for memory in resolved + multisampled]
        self._into = barriers.image_barriers(changes)
        self._out_of = barriers.image_barriers([change.reversed() for change in changes])
        self._size = width, height = resolved[0].extent[:2]
        self._viewport = Struct("VkViewport", {"width": width, "height": height, "maxDepth": 1})
        self._scissor = Struct("VkRect2D", {"extent": self._size})
        self.keeping = self._info([None] * len(resolved))
        self._last: tuple[object, Struct] = None, self.keeping

    def clearing(self, clear: Any, clear_depth: Any) -> Struct:
        """The VkRenderingInfo that starts with these values, or with what is there if `clear` is None."""
        if clear is None:
            return self.keeping
        is_plain = type(clear) is tuple and {int, float}.issuperset(map(type, (*clear, clear_depth)))
        if not is_plain or self._last[0] != (clear, clear_depth):
            info = self._info([_clear_value(memory.format, clear, clear_depth) for memory in self._drawn])
            if self.formats and all(format.scalar == "u1" and format.sampled == "f" for format in self.formats):
                _check_not_bytes(clear)
            self._last = (clear, clear_depth) if is_plain else None, info
        return self._last[1]

    def begin(self, call: Functions, commands: Handle, info: Struct) -> None:
        """Start rendering."""
        barriers.transition(call, commands, _STAGES, self._into)
        call.vkCmdBeginRendering(commands, info.pointer)
        call.vkCmdSetViewport(commands, 0, 1, self._viewport.pointer)
        call.vkCmdSetScissor(commands, 0, 1, self._scissor.pointer)

    def end(self, call: Functions, commands: Handle) -> None:
        """Stop rendering, and put the images back in their resting layout."""
        call.vkCmdEndRendering(commands)
        barriers.transition(call, commands, _STAGES, self._out_of)

    def _info(self, clears: list[Any]) -> Struct:
        colors = [_attachment(*parts) for parts in zip(self._drawn, self._resolved, clears, strict=True)]
        info: dict[str, Any] = {"renderArea": {"extent": self._size}, "layerCount": 1}
        if self.has_depth:
            info["pDepthAttachment"] = colors.pop()
        return Struct("VkRenderingInfo", info | {"colorAttachmentCount": len(colors), "pColorAttachments": colors})


def _layout(memory: ImageMemory) -> int:
    depth, color = vk.VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL, vk.VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL
    return int(depth if memory.format is DEPTH else color)


def _attachment(drawn: ImageMemory, resolved: ImageMemory, clear: dict[str, Any] | None) -> dict[str, Any]:
    info = {"imageView": drawn.view, "imageLayout": _layout(drawn)}
    if clear:
        info |= {"loadOp": vk.VK_ATTACHMENT_LOAD_OP_CLEAR, "clearValue": clear}
    if resolved is not drawn:
        averages = drawn.format is not DEPTH and drawn.format.sampled == "f"
        info["resolveMode"] = vk.VK_RESOLVE_MODE_AVERAGE_BIT if averages else vk.VK_RESOLVE_MODE_SAMPLE_ZERO_BIT
        info |= {"resolveImageView": resolved.view, "resolveImageLayout": _layout(resolved)}
    return info


def _clear_value(format: Format, clear: Any, depth: Any) -> dict[str, Any]:
    if format is DEPTH:
        value = float(as_numbers(depth, "f4", (), "clear_depth"))
        if not 0 <= value <= 1:
            raise BindError(f"clear_depth must be from 0 to 1, not {depth!r}.")
        return {"depthStencil": {"depth": value}}
    if hasattr(clear, "__len__") and len(clear) == 3:
        clear = [*clear, 1]
    scalar = f"{format.sampled}4"
    values = as_numbers(clear, scalar, (4,), f"clear, as (r, g, b, a) for format {format.name},")
    return {"color": {_CLEAR_MEMBERS[format.sampled]: values.astype(scalar).tolist()}}


def _check_not_bytes(clear: Any) -> None:
    if max(clear) > 1:
        raise BindError(f"clear takes colours from 0 to 1, not {clear!r}. Divide bytes by 255.")
