"""The inside of an image: some levels and layers of an ImageMemory, and the host's copies to and from them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from reflectbind.errors import BindError, choose, whole_number
from reflectbind.gpu.resources import pixels
from reflectbind.gpu.resources.context import Context, DeviceChild
from reflectbind.gpu.resources.formats import FORMATS
from reflectbind.gpu.resources.image_memory import ImageMemory, Role
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.image_transfers import DESTINATION, SOURCE, ImageTransfer
from reflectbind.gpu.timeline.transfers import Transfer
from reflectbind.layout.values import Array
from reflectbind.vulkan.loader import Handle, vk
from reflectbind.vulkan.objects import Object

_MOST_TRANSFERS = 6


class ImageView(DeviceChild):
    """`shape` is that of the array of its first level, with the channels."""

    def __init__(self, memory: ImageMemory) -> None:
        super().__init__(memory.context, memory.role)
        self.memory, self.format, self.kind = memory, memory.format, memory.kind
        self.part = memory.subresources(range(memory.levels), range(memory.layers))
        self.shape = (*memory.shape, memory.format.channels)
        # Shaders and the host see the depth of an image that also has stencil.
        self.aspect: int = self.format.aspects & ~vk.VK_IMAGE_ASPECT_STENCIL_BIT
        self._transfers: dict[object, Transfer] = {}

    def __str__(self) -> str:
        return f"{self.noun}, {self.format.name} {self.shape}"

    def release(self) -> None:
        """Let go of the memory."""
        del self.memory

    def shader_view(self) -> Object:
        """The VkImageView for descriptors."""
        return self.memory.view(self.part, self.kind, self.aspect)

    def clear(self) -> None:
        """Fill a new image with zeros, or with the farthest depth."""
        part, transfer = self.part, ImageTransfer(self.context.call)
        transfer.destination(part, discard=True)
        if self.format.is_depth:
            transfer.add("vkCmdClearDepthStencilImage", part.image, DESTINATION, {"depth": 1}, 1, part.as_range())
        else:
            transfer.add("vkCmdClearColorImage", part.image, DESTINATION, {}, 1, part.as_range())
        self.context.timeline.transfer(transfer.finish(), lasting=True)

    def write(self, source: object) -> None:
        """Replace the pixels from an array or a file."""
        self.check_open()
        if self.memory.role == "render target":
            raise BindError("A render target is filled by drawing. For pixels of your own, use gpu.texture().")
        array, _ = pixels.pixels_of(source, self.kind, self.format.name)
        if array.shape != self.shape:
            raise BindError(f"This {self.noun} has shape {self.shape}, but was given {array.shape}.")
        self.upload(array)

    def upload(self, array: Array, once: bool = False) -> None:
        """Replace the first level, and make the others from it."""
        place = self.context.timeline.stage(array)
        transfer = self._copy_from(place) if once else self._transfer(ImageView._copy_from, place)
        self.context.timeline.transfer(transfer, lasting=True)

    def read(self) -> Array:
        """The first level, once everything recorded so far has run."""
        self.check_open()
        data = np.empty(math.prod(self.shape[:-1]) * self.format.size, np.uint8)
        self.context.timeline.read_back(data, partial(self._transfer, ImageView._copy_to))
        return data.view(self.format.scalar).reshape(self.shape)

    def _transfer(self, build: Callable[..., Transfer], *arguments: object) -> Transfer:
        """Building one costs more than a small copy, and frame memory offers the same few places again and again."""
        key = build, arguments
        if key not in self._transfers:
            if len(self._transfers) >= _MOST_TRANSFERS:
                self._transfers.clear()
            self._transfers[key] = build(self, *arguments)
        return self._transfers[key]

    def _copy_from(self, place: tuple[Handle, int]) -> Transfer:
        buffer, offset = place
        first, transfer = self.part.level(0), ImageTransfer(self.context.call)
        transfer.destination(first, discard=True)
        transfer.add("vkCmdCopyBufferToImage", buffer, first.image, DESTINATION, 1, self._region(offset))
        transfer.mipmaps(self.part, self.memory.filterable)
        return transfer.finish()

    def _copy_to(self, place: tuple[Usage, Handle, int]) -> Transfer:
        usage, buffer, offset = place
        first, transfer = self.part.level(0), ImageTransfer(self.context.call)
        transfer.source(first)
        transfer.writes.append(usage)
        transfer.add("vkCmdCopyImageToBuffer", first.image, SOURCE, buffer, 1, self._region(offset))
        return transfer.finish()

    def _region(self, offset: int) -> dict[str, Any]:
        layers = self.part.as_layers(self.aspect)
        return {"bufferOffset": offset, "imageSubresource": layers, "imageExtent": self.part.extent}


def image_from(context: Context, role: Role, source: object, format: str | None, kind: str, mipmaps: bool) -> ImageView:
    """An image that holds an array or a file."""
    array, chosen = pixels.pixels_of(source, kind, format)
    image = ImageView(ImageMemory(context, role, chosen, array.shape[:-1], kind, mipmaps))
    image.upload(array, once=True)
    return image


def storage_image(context: Context, source: Any, height: Any, format: str | None, kind: str, layers: Any) -> ImageView:
    """A storage image: blank if `source` is a width, or else holding it."""
    if not isinstance(source, int | np.integer):
        if height is not None or layers is not None:
            raise BindError("An image takes either a width and a height, or an array or file that has its own size.")
        return image_from(context, "storage image", source, format, kind, mipmaps=False)
    axes = choose("kind", kind, pixels.AXES)
    given = {"width": source, "height": height, axes[0]: layers or (6 if "cube" in kind else None)}
    if axes[0] in ("width", "height"):
        if layers is not None:
            raise BindError("With layers, say kind='array', 'cube' or '3d'.")
        given = {"width": source, "height": height}
    shape = tuple(
        whole_number(f"The {a if a in ('width', 'height') else 'layers'} of an image", given[a], 1) for a in axes
    )
    image = ImageView(ImageMemory(context, "storage image", choose("format", format or "rgba8", FORMATS), shape, kind))
    image.clear()
    return image
