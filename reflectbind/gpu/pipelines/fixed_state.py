"""A graphics pipeline's options, checked, and the topology that its stages allow."""

from dataclasses import dataclass
from typing import Any, Literal

from reflectbind.errors import LayoutError, choose, whole_number
from reflectbind.gpu.resources.sampler import COMPARISONS
from reflectbind.layout.program import LinkedProgram
from reflectbind.shader.spirv import BuiltIn, Mode
from reflectbind.vulkan.loader import vk

Topology = Literal[
    "triangles", "triangle_strip", "triangle_fan", "lines", "line_strip", "points", "patches", "lines_adjacency",
    "triangles_adjacency",
]  # fmt: skip
Cull = Literal["back", "front", "none", False]
BlendName = Literal["alpha", "premultiplied", "add"]

TOPOLOGIES: dict[str, int] = {
    "points": vk.VK_PRIMITIVE_TOPOLOGY_POINT_LIST,
    "lines": vk.VK_PRIMITIVE_TOPOLOGY_LINE_LIST,
    "line_strip": vk.VK_PRIMITIVE_TOPOLOGY_LINE_STRIP,
    "triangles": vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST,
    "triangle_strip": vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP,
    "triangle_fan": vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_FAN,
    "lines_adjacency": vk.VK_PRIMITIVE_TOPOLOGY_LINE_LIST_WITH_ADJACENCY,
    "triangles_adjacency": vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST_WITH_ADJACENCY,
    "patches": vk.VK_PRIMITIVE_TOPOLOGY_PATCH_LIST,
}
# A geometry shader's input -> the topologies that feed it
_FEEDING: dict[int, tuple[str, ...]] = {
    Mode.INPUT_POINTS: ("points",),
    Mode.INPUT_LINES: ("lines", "line_strip"),
    Mode.INPUT_LINES_ADJACENCY: ("lines_adjacency",),
    Mode.TRIANGLES: ("triangles", "triangle_strip", "triangle_fan"),
    Mode.INPUT_TRIANGLES_ADJACENCY: ("triangles_adjacency",),
}
_CULL_MODES = dict.fromkeys((None, False, "none"), vk.VK_CULL_MODE_NONE)
_CULL_MODES |= {"front": vk.VK_CULL_MODE_FRONT_BIT, "back": vk.VK_CULL_MODE_BACK_BIT}
_ONE, _ALPHA, _REST = vk.VK_BLEND_FACTOR_ONE, vk.VK_BLEND_FACTOR_SRC_ALPHA, vk.VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA
# The factors of the new colour, and of what is there already
_BLENDS: dict[object, tuple[int, int] | None] = {
    None: None,
    False: None,
    True: (_ALPHA, _REST),
    "alpha": (_ALPHA, _REST),
    "premultiplied": (_ONE, _REST),
    "add": (_ONE, _ONE),
}
_DEPTH_TESTS = dict([(None, None), (False, None), (True, COMPARISONS["less_equal"]), *COMPARISONS.items()])


@dataclass(frozen=True)
class FixedState:
    """A graphics pipeline's options. All but the topology are Vulkan's values."""

    topology: str | None
    cull: int
    blend: tuple[int, int] | None
    depth: int | None
    depth_write: bool
    patch_size: int

    @classmethod
    def of(cls, topology: Any, cull: Any, blend: Any, depth: Any, depth_write: Any, patch_size: Any) -> "FixedState":
        """Check the options."""
        return cls(
            None if topology is None else choose("topology", topology, {name: name for name in TOPOLOGIES}),
            choose("cull", cull, _CULL_MODES),
            choose("blend", blend, _BLENDS),
            choose("depth", depth, _DEPTH_TESTS),
            bool(depth_write),
            whole_number("patch_size", patch_size, 1, 32),
        )

    @property
    def writes_depth_stencil(self) -> bool:
        """Whether a draw can change the depth attachment."""
        return self.depth is not None and self.depth_write


def topology_for(program: LinkedProgram, topology: str | None) -> str:
    """The one asked for if the stages allow it, or else the one that they take."""
    stages = program.stages
    tessellated = [stage for stage in stages if stage.startswith("tessellation")]
    if "vertex" not in stages or len(tessellated) == 1:
        missing = "a vertex shader" if "vertex" not in stages else "both tessellation stages"
        raise LayoutError(f"{program.title} cannot be drawn with: a graphics pipeline needs {missing}.")
    modes = (mode for shader in program.shaders if shader.stage == "geometry" for mode in shader.modes)
    if not tessellated and (feeding := next((_FEEDING[mode] for mode in modes if mode in _FEEDING), None)):
        topology = topology or feeding[0]
        if topology not in feeding:
            raise LayoutError(f"The geometry shader of {program.title} takes topology={feeding[0]!r}.")
    topology = topology or ("patches" if tessellated else "triangles")
    if (topology == "patches") != bool(tessellated):
        raise LayoutError(f"{program.title}: topology='patches' and tessellation stages only go together.")
    sized = "geometry" in stages or BuiltIn.POINT_SIZE in program.shaders[0].built_ins_written
    if topology == "points" and not sized:
        raise LayoutError(f"{program.shaders[0].file} draws points, so it must set gl_PointSize.")
    return topology
