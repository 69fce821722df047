"""One version of a pipeline's shaders, and the VkPipelines made from it."""

import struct
import sys
from typing import Any

from reflectbind.descriptors.layouts import Layouts
from reflectbind.descriptors.rules import ProgramTable, pipeline_stages
from reflectbind.errors import BindError, DeviceError
from reflectbind.gpu.pipelines import advice
from reflectbind.gpu.pipelines.compiled import CompiledVersion
from reflectbind.gpu.pipelines.describe import DeviceResources
from reflectbind.gpu.pipelines.fixed_state import TOPOLOGIES, FixedState, topology_for
from reflectbind.gpu.resources.context import Context
from reflectbind.gpu.resources.formats import NUMBER_KINDS, Format
from reflectbind.gpu.resources.framebuffer import Formats
from reflectbind.gpu.resources.geometry import Geometry
from reflectbind.gpu.resources.typed import BlockMaker
from reflectbind.gpu.resources.vertex_data import VertexData, VertexInput
from reflectbind.layout.names import Key
from reflectbind.layout.program import LinkedProgram, vertex_inputs
from reflectbind.shader.constants import constant_bytes
from reflectbind.shader.members import column_count
from reflectbind.shader.model import Stage, stage_flags
from reflectbind.shader.spirv import Capability
from reflectbind.shader.validator import validate
from reflectbind.vulkan.loader import Handle, ffi, vk
from reflectbind.vulkan.objects import Owner


class PipelineVersion(CompiledVersion):
    """A reload makes a new one. A graphics VkPipeline is made for each set of attachments and vertex layout."""

    table: ProgramTable

    def __init__(
        self, context: Context, layouts: Layouts, program: LinkedProgram, state: FixedState, resources: DeviceResources
    ) -> None:
        context.device.features.check(program)
        layouts.check(program)
        compute = program.stages == ("compute",)
        self.topology = "" if compute else topology_for(program, state.topology)
        for shader in program.shaders:
            if shader.precompiled:
                validate(shader)
        advice.on_program(program)

        self.program, self.state, self._context = program, state, context
        self.block_makers: dict[Key, BlockMaker] = {}
        self._owner = Owner(context.objects)
        geometry_key = sys.intern(repr((id(context), vertex_inputs(program), self.topology == "triangles")))
        super().__init__(ProgramTable(program, layouts, resources, context.limits), geometry_key)
        if addressing := [shader for shader in program.shaders if Capability.ADDRESSES in shader.capabilities]:
            stages = pipeline_stages([shader.stage for shader in addressing])
            self.set_addressed(context.addressed, stages, any(shader.writes_addresses for shader in addressing))
        self._stages = [self._stage(shader) for shader in program.shaders]
        if compute:
            self.set_compute(program.workgroup_size or (), context.limits.maxComputeWorkGroupCount)
            self.variants[None, None] = self._create("Compute", {"stage": self._stages[0]})
        else:
            self.set_graphics(False, state.writes_depth_stencil)

    def geometry(self, mesh: VertexData) -> Geometry:
        """A mesh as these shaders read it."""
        mesh.check_open(self._context, "draw")
        if self.topology == "triangles" and mesh.index_width % 3:
            raise BindError(f"This mesh has rows of {mesh.index_width} indices; split its faces into triangles.")
        return mesh.geometry(self.program.title, vertex_inputs(self.program))

    def variant(self, formats: Formats, vertex_input: VertexInput) -> Handle:
        """Make the VkPipeline for a pass and a vertex layout."""
        state = self.state
        if formats.colors:
            advice.on_colour_target(self.program)
        tests_depth = formats.depth is not None and state.depth is not None
        blends = [self._blend(location, format) for location, format in enumerate(formats.colors)]
        dynamic = [vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR]
        info = {
            "pNext": ("VkPipelineRenderingCreateInfo", formats.attachment_info()),
            "stageCount": len(self._stages),
            "pStages": self._stages,
            "pVertexInputState": vertex_input.info,
            "pInputAssemblyState": {"topology": TOPOLOGIES[self.topology]},
            "pTessellationState": {"patchControlPoints": state.patch_size} if self.topology == "patches" else None,
            "pViewportState": {"viewportCount": 1, "scissorCount": 1},
            "pRasterizationState": {"cullMode": state.cull, "lineWidth": 1},
            "pMultisampleState": {"rasterizationSamples": formats.samples},
            "pDepthStencilState": {
                "depthTestEnable": tests_depth,
                "depthWriteEnable": tests_depth and state.depth_write,
                "depthCompareOp": state.depth or 0,
            },
            "pColorBlendState": {"attachmentCount": len(blends), "pAttachments": blends},
            "pDynamicState": {"dynamicStateCount": len(dynamic), "pDynamicStates": dynamic},
        }
        return self._create("Graphics", info)

    def _create(self, variety: str, info: dict[str, Any]) -> Handle:
        info["layout"] = self.table.pipeline_layout.handle
        return self._owner.create("Pipeline", info, self.program.title, variety=variety).handle

    def _stage(self, stage: Stage) -> dict[str, Any]:
        code = {"codeSize": len(stage.code), "pCode": ffi.from_buffer("uint32_t[]", stage.code)}
        module = self._owner.create("ShaderModule", code, stage.file).handle
        info: dict[str, Any] = {"stage": stage_flags((stage.stage,)), "module": module, "pName": stage.entry_point}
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
        if self.state.blend is None or format.sampled != "f" or not mask:
            return {"colorWriteMask": mask}
        features = self._context.device.format_features(format.vulkan).optimalTilingFeatures
        if not features & vk.VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BLEND_BIT:
            raise DeviceError(f"This device cannot blend into format {format.name}.")
        new, old = self.state.blend
        factors = {"srcColorBlendFactor": new, "dstColorBlendFactor": old}
        return {
            "colorWriteMask": mask,
            "blendEnable": 1,
            "srcAlphaBlendFactor": vk.VK_BLEND_FACTOR_ONE,
            "dstAlphaBlendFactor": old,
        } | factors
