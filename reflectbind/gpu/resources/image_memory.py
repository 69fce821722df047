"""A VkImage with its memory and view, and the copies to and from it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from reflectbind.errors import BindError, DeviceError
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.formats import DEPTH, Format
from reflectbind.gpu.resources.storage import Backing, read_back
from reflectbind.gpu.timeline import barriers
from reflectbind.gpu.timeline.barriers import Transition
from reflectbind.layout.values import Array
from reflectbind.vulkan.functions import Functions, VulkanError
from reflectbind.vulkan.loader import Handle, vk

SOURCE = vk.VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL
DESTINATION = vk.VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL
_VIEW_TYPES = ("1d", "2d", "3d", "cube", "1d_array", "array", "cube_array")  # by VkImageViewType
_COPIES = vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
_BLITS = vk.VK_FORMAT_FEATURE_BLIT_SRC_BIT | vk.VK_FORMAT_FEATURE_BLIT_DST_BIT


class ImageMemory(Backing):
    """`shape` is that of its array without the channels; `role` is 'texture', 'storage image' or 'attachment'."""

    def __init__(
        self,
        context: Context,
        role: str,
        format: Format,
        shape: tuple[int, ...],
        kind: str = "2d",
        mipmaps: bool = False,
        samples: int = 1,
    ) -> None:
        super().__init__(context)
        self.role, self.format, self.shape, self.view_kind = role, format, shape, kind
        layered = kind not in ("1d", "2d", "3d")
        self.layers = shape[0] if layered else 1
        self.extent = (*reversed(shape[layered:]), 1, 1)[:3]
        self.levels = max(self.extent).bit_length() if mipmaps else 1
        self.aspect = vk.VK_IMAGE_ASPECT_DEPTH_BIT if format is DEPTH else vk.VK_IMAGE_ASPECT_COLOR_BIT
        features = context.format_features(format.vulkan).optimalTilingFeatures
        self.filterable = bool(features & vk.VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT)
        if mipmaps and features & _BLITS != _BLITS:
            raise DeviceError(f"This device cannot make mipmaps of format {format.name}.")

        usage, self.resting = _COPIES | vk.VK_IMAGE_USAGE_SAMPLED_BIT, vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL
        if role == "storage image":
            usage, self.resting = usage | vk.VK_IMAGE_USAGE_STORAGE_BIT, vk.VK_IMAGE_LAYOUT_GENERAL
        elif role == "attachment":
            depth, color = vk.VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
            usage |= depth if format is DEPTH else color
        info = {
            "flags": vk.VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT * kind.startswith("cube"),
            "imageType": len(shape) - layered - 1,
            "format": format.vulkan,
            "extent": self.extent,
            "mipLevels": self.levels,
            "arrayLayers": self.layers,
            "samples": samples,
            "usage": usage,
        }
        self._check(info)
        self.make("Image", info, "image")
        view = {"image": self.handle, "viewType": _VIEW_TYPES.index(kind), "format": format.vulkan}
        self.view = self.create("ImageView", view | {"subresourceRange": self._range()})

    def _check(self, info: dict[str, Any]) -> None:
        context, kind, (width, height, _) = self.context, self.view_kind, self.extent
        if kind.startswith("cube") and (width != height or self.layers % 6 or (kind == "cube" and self.layers != 6)):
            raise BindError(f"A cube takes 6 square faces, (6, size, size, channels), not {self.shape}.")
        if kind == "cube_array":
            context.features.require("An array of cubes", "imageCubeArray")
        what = f"a {kind} {self.role} of format {self.format.name}"
        query = (context.adapter.handle, info["format"], info["imageType"], 0, info["usage"], info["flags"])
        try:
            most = context.instance.call.fetch(
                "vkGetPhysicalDeviceImageFormatProperties", "VkImageFormatProperties", *query
            )
        except VulkanError:
            raise DeviceError(f"This device does not support {what}.") from None
        largest = (most.maxExtent.width, most.maxExtent.height, most.maxExtent.depth, most.maxArrayLayers)
        dimensions = "Cube" if info["flags"] else f"{info['imageType'] + 1}D"
        limits = [f"maxImageDimension{dimensions}"] * 3 + ["maxImageArrayLayers"]
        for size, limit, name in zip((*self.extent, self.layers), largest, limits, strict=True):
            if size > limit:
                raise DeviceError(f"A size of {size:,} is too large for {what}: this device allows {limit:,} ({name}).")
        if not most.sampleCounts & info["samples"]:
            counts = ", ".join(str(1 << bit) for bit in range(7) if most.sampleCounts >> bit & 1)
            raise DeviceError(f"This device cannot take {info['samples']} samples for {what}; it can take {counts}.")
        context.memory.check_size(math.prod(self.shape) * self.format.size * info["samples"])

    def _range(self, first: int = 0, count: int | None = None) -> dict[str, int]:
        levels = self.levels if count is None else count
        return {"aspectMask": self.aspect, "baseMipLevel": first, "levelCount": levels, "layerCount": self.layers}

    def layers_of(self, level: int = 0) -> dict[str, int]:
        """A VkImageSubresourceLayers."""
        return {"aspectMask": self.aspect, "mipLevel": level, "layerCount": self.layers}

    def change(self, old: int, new: int) -> Transition:
        """A change of layout for all of it."""
        return Transition(self.handle, self._range(), old, new)

    def clear(self) -> None:
        """Fill with zeros, or with the farthest depth."""
        call, image, whole = self.context.call, self.handle, self._range()
        if self.format is DEPTH:
            self._overwrite(
                lambda cmd: call.vkCmdClearDepthStencilImage(cmd, image, DESTINATION, {"depth": 1}, 1, whole)
            )
        else:
            self._overwrite(lambda cmd: call.vkCmdClearColorImage(cmd, image, DESTINATION, {}, 1, whole))

    def write(self, pixels: Array) -> None:
        """Replace the pixels, and make the mipmaps again."""
        source, offset, staged = self.context.stage(pixels.nbytes)
        staged.view(pixels.dtype).reshape(pixels.shape)[...] = pixels
        region = {"bufferOffset": offset, "imageSubresource": self.layers_of(), "imageExtent": self.extent}

        def record(commands: Handle) -> None:
            self.context.call.vkCmdCopyBufferToImage(commands, source, self.handle, DESTINATION, 1, region)
            for level in range(1, self.levels):
                self._shrink(self.context.call, commands, level)

        self._overwrite(record)

    def read(self) -> Array:
        """The largest level, once everything recorded so far has run."""
        call, to_source = self.context.call, self.change(self.resting, SOURCE)
        region = {"imageSubresource": self.layers_of(), "imageExtent": self.extent}

        def copy(commands: Handle, buffer: Handle) -> None:
            barriers.transition(call, commands, barriers.TRANSFER, [to_source])
            call.vkCmdCopyImageToBuffer(commands, self.handle, SOURCE, buffer, 1, region)
            barriers.transition(call, commands, barriers.TRANSFER, [to_source.reversed()])

        data = read_back(self.context, self.usage, math.prod(self.shape) * self.format.size, copy)
        return data.view(np.dtype(self.format.scalar)).reshape(*self.shape, self.format.channels)

    def _overwrite(self, fill: Callable[[Handle], object]) -> None:
        def record(commands: Handle) -> None:
            call = self.context.call
            barriers.transition(
                call, commands, barriers.TRANSFER, [self.change(vk.VK_IMAGE_LAYOUT_UNDEFINED, DESTINATION)]
            )
            fill(commands)
            barriers.transition(call, commands, barriers.TRANSFER, [self.change(DESTINATION, self.resting)])

        self.context.transfer(self.usage, record, lasting=True)

    def _shrink(self, call: Functions, commands: Handle, level: int) -> None:
        above = Transition(self.handle, self._range(level - 1, 1), DESTINATION, SOURCE)
        source, target = ([(0, 0, 0), tuple(max(size >> n, 1) for size in self.extent)] for n in (level - 1, level))
        blit = {"srcSubresource": self.layers_of(level - 1), "srcOffsets": source}
        blit |= {"dstSubresource": self.layers_of(level), "dstOffsets": target}
        barriers.transition(call, commands, barriers.TRANSFER, [above])
        call.vkCmdBlitImage(commands, self.handle, SOURCE, self.handle, DESTINATION, 1, blit, int(self.filterable))
        barriers.transition(call, commands, barriers.TRANSFER, [above.reversed()])
