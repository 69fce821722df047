"""Samplers. Equal ones are one VkSampler, which lives as long as the device."""

from typing import NamedTuple

from reflectbind.errors import choose, whole_number
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.resource import Resource
from reflectbind.vulkan.loader import address, vk

# Each in the order of its Vulkan enumeration
COMPARISONS = {
    name: number
    for number, name in enumerate("never less equal less_equal greater not_equal greater_equal always".split())
}
_FILTERS = {"nearest": 0, "linear": 1}
_WRAPS = {"repeat": 0, "mirror": 1, "clamp": 2, "border": 3}


class _Settings(NamedTuple):
    filter: int
    wrap: int
    compare: int | None
    anisotropy: int


class Sampler(Resource):
    """How a texture is filtered and wrapped."""

    _noun = "sampler"

    def __init__(self, context: Context, filter: str, wrap: str, compare: str | None, anisotropy: int = 1) -> None:
        super().__init__(context)
        self._description = ", ".join(str(part) for part in (filter, wrap, compare) if part)
        self._settings = settings = _Settings(
            choose("filter", filter, _FILTERS),
            choose("wrap", wrap, _WRAPS),
            None if compare is None else choose("compare", compare, COMPARISONS),
            min(whole_number("anisotropy", anisotropy, 1), int(context.limits.maxSamplerAnisotropy)),
        )
        if anisotropy > 1:
            context.features.require("anisotropy", "samplerAnisotropy")
        if settings not in context.samplers:
            context.samplers[settings] = context.objects.create("Sampler", _info(settings))
        self._handle = address(context.samplers[settings])

    def __repr__(self) -> str:
        return f"<{'closed ' * self._closed}sampler, {self._description}>"


def _info(settings: _Settings) -> dict[str, object]:
    shadow = settings.compare is not None
    return {
        **dict.fromkeys(("magFilter", "minFilter", "mipmapMode"), settings.filter),
        **dict.fromkeys(("addressModeU", "addressModeV", "addressModeW"), settings.wrap),
        "anisotropyEnable": settings.anisotropy > 1,
        "maxAnisotropy": settings.anisotropy,
        "compareEnable": shadow,
        "compareOp": settings.compare or 0,
        "maxLod": 1000,  # VK_LOD_CLAMP_NONE
        # Outside a shadow map, everything is lit.
        "borderColor": vk.VK_BORDER_COLOR_FLOAT_OPAQUE_WHITE if shadow else vk.VK_BORDER_COLOR_FLOAT_TRANSPARENT_BLACK,
    }
