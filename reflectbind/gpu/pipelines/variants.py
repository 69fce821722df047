"""One version of a pipeline's shaders, and the VkPipelines made from it."""

import struct
from dataclasses import dataclass
from typing import Any

from reflectbind.descriptors.table import Table
from reflectbind.errors import BindError, DeviceError, LayoutError, choose, whole_number
from reflectbind.gpu.commands.recorder import Geometry, Runnable
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines import advice
from reflectbind.gpu.pipelines.describe import DeviceResources
from reflectbind.gpu.resources.formats import DEPTH, NUMBER_KINDS, Format
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.render_pass import RenderPass
from reflectbind.gpu.resources.sampler import COMPARISONS
from reflectbind.layout.program import LinkedProgram, vertex_inputs
from reflectbind.shader.constants import constant_bytes
from reflectbind.shader.members import column_count
from reflectbind.shader.model import Stage, stage_flags
from reflectbind.shader.spirv import BuiltIn, Capability
from reflectbind.shader.validator import validate
from reflectbind.vulkan.loader import address, ffi, vk
from reflectbind.vulkan.objects import Owner

_TOPOLOGIES = {"points": 0, "lines": 1, "line_strip": 2, "triangles": 3, "triangle_strip": 4, "triangle_fan": 5}
_TOPOLOGIES |= {"lines_adjacency": 6, "triangles_adjacency": 8, "patches": 10}
# A geometry shader's input, by execution mode -> the topologies that feed it
_FEEDING: dict[int, tuple[str, ...]] = {
    19: ("points",),
    20: ("lines", "line_strip"),
    21: ("lines_adjacency",),
    22: ("triangles", "triangle_strip", "triangle_fan"),
    23: ("triangles_adjacency",),
}
_CULL_MODES = {None: 0, False: 0, "none": 0, "front": 1, "back": 2}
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
_MOST_GEOMETRIES = 64


@dataclass(frozen=True)
class FixedState:
    """A graphics pipeline's options, as Vulkan's values."""

    topology: int | None
    cull: int
    blend: tuple[int, int] | None
    depth: int | None
    depth_write: bool
    patch_size: int

    @classmethod
    def of(cls, topology: Any, cull: Any, blend: Any, depth: Any, depth_write: Any, patch_size: Any) -> "FixedState":
        """Check the options."""
        return cls(
            None if topology is None else choose("topology", topology, _TOPOLOGIES),
            choose("cull", cull, _CULL_MODES),
            choose("blend", blend, _BLENDS),
            choose("depth", depth, _DEPTH_TESTS),
            bool(depth_write),
            whole_number("patch_size", patch_size, 1, 32),
        )


class Version(Runnable):
    """A graphics pipeline is made for each combination of attachments and vertex layout that it meets."""

    table: Table

    def __init__(self, context: Context, program: LinkedProgram, state: FixedState, resources: DeviceResources) -> None:
        context.features.check(program)
        context.layouts.check(program)
        compute = program.stages == ("compute",)
        self._topology = 0 if compute else _topology(program, state)
        for stage in program.shaders:
            if stage.precompiled:
                validate(stage)
        advice.on_program(program)

        self.program, self._context, self._state = program, context, state
        self._owner = Owner(context.objects)
        addressed = any(Capability.ADDRESSES in stage.capabilities for stage in program.shaders)
        super().__init__(
            Table(program, context.layouts, resources, context.limits),
            compute,
            context.addresses.usage if addressed else None,
            any(stage.writes_addresses for stage in program.shaders),
        )
        self._stages = [self._stage(stage) for stage in program.shaders]
        if compute:
            self.variants[None, None] = self._create("Compute", {"stage": self._stages[0]})

    def geometry(self, mesh: object) -> Geometry:
        """Called by the core for a mesh that has not met this version."""
        if not isinstance(mesh, Mesh):
            raise BindError(f"draw takes a mesh from gpu.mesh() or a vertex count, not {mesh!r}.")
        mesh._check_open(self._context, "draw")
        if self._topology == _TOPOLOGIES["triangles"] and mesh._index_width % 3:
            raise BindError(f"This mesh has rows of {mesh._index_width} indices; split its faces into triangles.")
        if len(mesh._checked) >= _MOST_GEOMETRIES:
            mesh._checked.clear()
        geometry = mesh._checked[self.token] = mesh._geometry(self.program.title, vertex_inputs(self.program))
        return geometry

    def variant(self, render_pass: RenderPass, geometry: Geometry) -> int:
        """Make the VkPipeline for a pass and a vertex layout."""
        state, formats = self._state, render_pass.formats
        if formats:
            advice.on_colour_target(self.program)
        rendering = {
            "colorAttachmentCount": len(formats),
            "pColorAttachmentFormats": [format.vulkan for format in formats],
            "depthAttachmentFormat": DEPTH.vulkan * render_pass.has_depth,
        }
        tests_depth = render_pass.has_depth and state.depth is not None
        tessellated = self._topology == _TOPOLOGIES["patches"]
        blends = [self._blend(location, format) for location, format in enumerate(formats)]
        dynamic = [vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR]
        info = {
            "pNext": ("VkPipelineRenderingCreateInfo", rendering),
            "stageCount": len(self._stages),
            "pStages": self._stages,
            "pVertexInputState": geometry.vertex_input,
            "pInputAssemblyState": {"topology": self._topology},
            "pTessellationState": {"patchControlPoints": state.patch_size} if tessellated else None,
            "pViewportState": {"viewportCount": 1, "scissorCount": 1},
            "pRasterizationState": {"cullMode": state.cull, "lineWidth": 1},
            "pMultisampleState": {"rasterizationSamples": render_pass.samples},
            "pDepthStencilState": {
                "depthTestEnable": tests_depth,
                "depthWriteEnable": tests_depth and state.depth_write,
                "depthCompareOp": state.depth or 0,
            },
            "pColorBlendState": {"attachmentCount": len(blends), "pAttachments": blends},
            "pDynamicState": {"dynamicStateCount": len(dynamic), "pDynamicStates": dynamic},
        }
        return self._create("Graphics", info)

    def _create(self, variety: str, info: dict[str, Any]) -> int:
        info["layout"] = self.table.pipeline_layout.handle
        return address(self._owner.create("Pipeline", info, self.program.title, variety))

    def _stage(self, stage: Stage) -> dict[str, Any]:
        code = {"codeSize": len(stage.code), "pCode": ffi.from_buffer("uint32_t[]", stage.code)}
        module = self._owner.create("ShaderModule", code, stage.file)
        info = {"stage": stage_flags((stage.stage,)), "module": module, "pName": stage.entry_point}
        if stage.constants:
            values = [constant_bytes(constant) for constant in stage.constants]
            entries = [
                {"constantID": constant.id, "offset": 8 * index, "size": len(values[index])}
                for index, constant in enumerate(stage.constants)
            ]
            data = ffi.new("char[]", struct.pack("8s" * len(values), *values))
            info["pSpecializationInfo"] = {"mapEntryCount": len(entries), "pMapEntries": entries}
            info["pSpecializationInfo"] |= {"dataSize": 8 * len(values), "pData": data}
        return info

    def _blend(self, location: int, format: Format) -> dict[str, int]:
        outputs = self.program.outputs if "fragment" in self.program.stages else ()
        writers = [each for each in outputs if each.location <= location < each.location + column_count(each)]
        mask = 0  # channels that the shader does not write keep what they had
        for output in writers:
            if output.scalar[0] != format.sampled:
                raise BindError(
                    f"{self.program.title} writes {output.type} '{output.name}' at location {location}, but the "
                    f"target has format {format.name} there, which takes {NUMBER_KINDS[format.sampled]} values."
                )
            mask |= (1 << (output.shape or (1,))[0]) - 1 << output.component
        if self._state.blend is None or format.sampled != "f" or not mask:
            return {"colorWriteMask": mask}
        features = self._context.format_features(format.vulkan).optimalTilingFeatures
        if not features & vk.VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BLEND_BIT:
            raise DeviceError(f"This device cannot blend into format {format.name}.")
        new, old = self._state.blend
        factors = {"srcColorBlendFactor": new, "dstColorBlendFactor": old}
        return {
            "colorWriteMask": mask,
            "blendEnable": 1,
            "srcAlphaBlendFactor": _ONE,
            "dstAlphaBlendFactor": old,
        } | factors


def _topology(program: LinkedProgram, state: FixedState) -> int:
    stages, patches = program.stages, _TOPOLOGIES["patches"]
    tessellated = [stage for stage in stages if stage.startswith("tessellation")]
    if "vertex" not in stages or len(tessellated) == 1:
        missing = "a vertex shader" if "vertex" not in stages else "both tessellation stages"
        raise LayoutError(f"{program.title} cannot be drawn with: a graphics pipeline needs {missing}.")
    topology = state.topology
    modes = (mode for stage in program.shaders if stage.stage == "geometry" for mode in stage.modes)
    if not tessellated and (feeding := next((_FEEDING[mode] for mode in modes if mode in _FEEDING), None)):
        topology = _TOPOLOGIES[feeding[0]] if topology is None else topology
        if topology not in (_TOPOLOGIES[name] for name in feeding):
            raise LayoutError(f"The geometry shader of {program.title} takes topology={feeding[0]!r}.")
    if topology is None:
        topology = patches if tessellated else _TOPOLOGIES["triangles"]
    if (topology == patches) != bool(tessellated):
        raise LayoutError(f"{program.title}: topology='patches' and tessellation stages only go together.")
    sized = "geometry" in stages or BuiltIn.POINT_SIZE in program.shaders[0].built_ins_written
    if topology == _TOPOLOGIES["points"] and not sized:
        raise LayoutError(f"{program.shaders[0].file} draws points, so it must set gl_PointSize.")
    return topology
