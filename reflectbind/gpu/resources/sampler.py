"""Samplers. Equal ones are one VkSampler, which lives as long as the device."""

from typing import Literal

from reflectbind.errors import choose, whole_number
from reflectbind.gpu.resources.context import Context, DeviceChild
from reflectbind.gpu.resources.resource import Resource
from reflectbind.vulkan.loader import vk

Comparison = Literal["never", "less", "equal", "less_equal", "greater", "not_equal", "greater_equal", "always"]
Filter = Literal["nearest", "linear"]
Wrap = Literal["repeat", "mirror", "clamp", "border"]

COMPARISONS: dict[str, int] = {
    "never": vk.VK_COMPARE_OP_NEVER,
    "less": vk.VK_COMPARE_OP_LESS,
    "equal": vk.VK_COMPARE_OP_EQUAL,
    "less_equal": vk.VK_COMPARE_OP_LESS_OR_EQUAL,
    "greater": vk.VK_COMPARE_OP_GREATER,
    "not_equal": vk.VK_COMPARE_OP_NOT_EQUAL,
    "greater_equal": vk.VK_COMPARE_OP_GREATER_OR_EQUAL,
    "always": vk.VK_COMPARE_OP_ALWAYS,
}
_FILTERS = {"nearest": vk.VK_FILTER_NEAREST, "linear": vk.VK_FILTER_LINEAR}
_MIPMAP_MODES = {"nearest": vk.VK_SAMPLER_MIPMAP_MODE_NEAREST, "linear": vk.VK_SAMPLER_MIPMAP_MODE_LINEAR}
_WRAPS = {
    "repeat": vk.VK_SAMPLER_ADDRESS_MODE_REPEAT,
    "mirror": vk.VK_SAMPLER_ADDRESS_MODE_MIRRORED_REPEAT,
    "clamp": vk.VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE,
    "border": vk.VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
}
_NO_LOD_CLAMP = 1000  # VK_LOD_CLAMP_NONE


class SamplerState(DeviceChild):
    """The inside of a sampler: its options, checked, as the members of a VkSamplerCreateInfo."""

    def __init__(self, context: Context, filter: str, wrap: str, compare: str | None, anisotropy: int = 1) -> None:
        super().__init__(context, "sampler")
        self._options = [str(option) for option in (filter, wrap, compare) if option]
        self.filters, self.compares = filter == "linear", compare is not None
        anisotropy = min(whole_number("anisotropy", anisotropy, 1), int(context.limits.maxSamplerAnisotropy))
        if anisotropy > 1:
            context.device.features.require("anisotropy", "samplerAnisotropy")
        white, transparent = vk.VK_BORDER_COLOR_FLOAT_OPAQUE_WHITE, vk.VK_BORDER_COLOR_FLOAT_TRANSPARENT_BLACK
        self._info = {
            **dict.fromkeys(("magFilter", "minFilter"), choose("filter", filter, _FILTERS)),
            "mipmapMode": _MIPMAP_MODES[filter],
            **dict.fromkeys(("addressModeU", "addressModeV", "addressModeW"), choose("wrap", wrap, _WRAPS)),
            "anisotropyEnable": anisotropy > 1,
            "maxAnisotropy": anisotropy,
            "compareEnable": self.compares,
            "compareOp": 0 if compare is None else choose("compare", compare, COMPARISONS),
            "maxLod": _NO_LOD_CLAMP,
            "borderColor": white if self.compares else transparent,  # outside a shadow map, everything is lit
        }
        self.handle()

    def __str__(self) -> str:
        return ", ".join(["sampler", *self._options])

    def handle(self) -> int:
        """The VkSampler."""
        key = tuple(self._info.values())
        if key not in self.context.samplers:
            self.context.samplers[key] = self.context.objects.create("Sampler", self._info).handle
        return self.context.samplers[key]


class Sampler(Resource[SamplerState]):
    """How a texture is filtered and wrapped. Made by `gpu.sampler`; bind it alone, or as `(texture, sampler)`."""

    __slots__ = ()
