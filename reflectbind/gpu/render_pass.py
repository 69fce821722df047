"""A render pass over a target, which can be suspended and taken up again."""

import sys
from typing import Any

from reflectbind.descriptors.api import Functions, Handle, vk
from reflectbind.errors import BindError
from reflectbind.gpu import barriers
from reflectbind.gpu.formats import DEPTH, Format
from reflectbind.gpu.image_memory import ImageMemory
from reflectbind.gpu.target import Target
from reflectbind.layout.values import as_numbers

_STAGES = (
    vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT
    | vk.VK_PIPELINE_STAGE_EARLY_FRAGMENT_TESTS_BIT
    | vk.VK_PIPELINE_STAGE_LATE_FRAGMENT_TESTS_BIT
)
_CLEAR_MEMBERS = {"f": "float32", "i": "int32", "u": "uint32"}


class RenderPass:
    """It holds the target's memory, so closing the target does not cut it short."""

    def __init__(self, target: Target, clear: Any, clear_depth: Any) -> None:
        for image in target._images:
            image._check_open()
        self.formats, self.has_depth, self.samples = target._formats, target._has_depth, target._samples
        self.key = sys.intern(repr(([format.name for format in self.formats], self.has_depth, self.samples)))
        self._size = target.width, target.height
        self._resolved = [image._memory for image in target._images]
        self._drawn = list(target._multisampled) or self._resolved
        self.usages = [memory.usage for memory in (*self._resolved, *target._multisampled)]
        self._changes = [m.change(m.resting, _layout(m)) for m in (*self._resolved, *target._multisampled)]
        self._clears: list[dict[str, Any] | None] = [None] * len(self._drawn)
        if clear is not None:
            self._clears = [_clear_value(memory.format, clear, clear_depth) for memory in self._drawn]

    def begin(self, call: Functions, commands: Handle) -> None:
        """Start rendering. Only the first time clears."""
        attachments = [_attachment(*parts) for parts in zip(self._drawn, self._resolved, self._clears, strict=True)]
        self._clears = [None] * len(self._drawn)
        area = {"extent": self._size}
        info = {"renderArea": area, "layerCount": 1, "pDepthAttachment": attachments.pop() if self.has_depth else None}
        barriers.transition(call, commands, _STAGES, self._changes)
        call.vkCmdBeginRendering(
            commands, info | {"colorAttachmentCount": len(attachments), "pColorAttachments": attachments}
        )
        call.vkCmdSetViewport(commands, 0, 1, {"width": self._size[0], "height": self._size[1], "maxDepth": 1})
        call.vkCmdSetScissor(commands, 0, 1, area)

    def end(self, call: Functions, commands: Handle) -> None:
        """Stop rendering, and put the images back in their resting layout."""
        call.vkCmdEndRendering(commands)
        barriers.transition(call, commands, _STAGES, [change.reversed() for change in self._changes])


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
