"""What a shader needs of a device, by the table of SPIR-V capabilities in Vulkan's registry (vk.xml)."""

from collections.abc import Iterator

from reflectbind.shader.model import Stage

VERSION_1_3 = "VK_VERSION_1_3"
SUBGROUP_OPERATIONS = ("BASIC", "VOTE", "ARITHMETIC", "BALLOT", "SHUFFLE", "SHUFFLE_RELATIVE", "CLUSTERED", "QUAD")
FLOAT_CONTROLS = (
    "DenormPreserve",
    "DenormFlushToZero",
    "SignedZeroInfNanPreserve",
    "RoundingModeRTE",
    "RoundingModeRTZ",
)
_INDEXED = "UniformBuffer SampledImage StorageBuffer StorageImage InputAttachment UniformTexelBuffer StorageTexelBuffer"
_ARRAYS = [f"shader{kind}Array" for kind in _INDEXED.split()]
_PER_FORMAT = f"{VERSION_1_3} VK_KHR_format_feature_flags2"  # each format then says for itself
_SPIRV_1_6 = 0x00010600

_ALWAYS = {0, 1, 40, 43, 44, 46, 47, 49, 50, 51, 4437, 5301}  # in Vulkan 1.2
# The others that we can turn on -> the features, properties or extensions of which any one will do
_CAPABILITIES = {
    2: "geometryShader",
    3: "tessellationShader",
    9: "shaderFloat16",
    10: "shaderFloat64",
    11: "shaderInt64",
    12: "shaderBufferInt64Atomics shaderSharedInt64Atomics",
    22: "shaderInt16",
    23: "shaderTessellationAndGeometryPointSize",
    24: "shaderTessellationAndGeometryPointSize",
    25: "shaderImageGatherExtended",
    27: "shaderStorageImageMultisample",
    **{28 + i: f"{name}DynamicIndexing" for i, name in enumerate(_ARRAYS[:4])},
    32: "shaderClipDistance",
    33: "shaderCullDistance",
    34: "imageCubeArray",
    35: "sampleRateShading",
    39: "shaderInt8",
    41: "shaderResourceResidency",
    42: "shaderResourceMinLod",
    45: "imageCubeArray",
    48: "shaderStorageImageMultisample",
    52: "sampleRateShading",
    55: f"shaderStorageImageReadWithoutFormat {_PER_FORMAT}",
    56: f"shaderStorageImageWriteWithoutFormat {_PER_FORMAT}",
    57: "multiViewport",
    **{61 + i: f"VK_SUBGROUP_FEATURE_{name}_BIT" for i, name in enumerate(SUBGROUP_OPERATIONS)},
    69: "shaderOutputLayer",
    70: "shaderOutputViewportIndex",
    4427: "shaderDrawParameters",
    4433: "storageBuffer16BitAccess",
    4434: "uniformAndStorageBuffer16BitAccess",
    4435: "storagePushConstant16",
    4436: "storageInputOutput16",
    4439: "multiview",
    4441: "variablePointersStorageBuffer",
    4442: "variablePointers",
    4448: "storageBuffer8BitAccess",
    4449: "uniformAndStorageBuffer8BitAccess",
    4450: "storagePushConstant8",
    **{4464 + i: " ".join(f"shader{name}Float{n}" for n in (16, 32, 64)) for i, name in enumerate(FLOAT_CONTROLS)},
    5013: "VK_EXT_shader_stencil_export",
    5055: "VK_KHR_shader_clock",
    5302: "runtimeDescriptorArray",
    **{5303 + i: f"{name}DynamicIndexing" for i, name in enumerate(_ARRAYS[4:])},
    **{5306 + i: f"{name}NonUniformIndexing" for i, name in enumerate(_ARRAYS)},
    5345: "vulkanMemoryModel",
    5346: "vulkanMemoryModelDeviceScope",
    5347: "bufferDeviceAddress",
    5379: "shaderDemoteToHelperInvocation",
    **dict.fromkeys(range(6016, 6020), "shaderIntegerDotProduct"),
    6033: "shaderBufferFloat32AtomicAdd shaderSharedFloat32AtomicAdd shaderImageFloat32AtomicAdd",
    6034: "shaderBufferFloat64AtomicAdd shaderSharedFloat64AtomicAdd",
}
# SPIR-V extensions that came after Vulkan 1.2, and have no capability
_EXTENSIONS = {
    "SPV_KHR_non_semantic_info": f"VK_KHR_shader_non_semantic_info {VERSION_1_3}",
    "SPV_KHR_terminate_invocation": "shaderTerminateInvocation",
}


def needs(stage: Stage) -> Iterator[list[str]]:
    """For each thing that a stage needs, the names of which any one will do."""
    yield from ([feature] for feature in stage.features)
    yield from (_CAPABILITIES[number].split() for number in sorted(stage.capabilities) if number in _CAPABILITIES)
    yield from (_EXTENSIONS[name].split() for name in stage.extensions if name in _EXTENSIONS)
    if int.from_bytes(stage.code[4:8], "little") >= _SPIRV_1_6:
        yield [VERSION_1_3]
    if stage.stage != "compute" and any(d.used and d.access != "read" for d in stage.declarations):
        yield ["fragmentStoresAndAtomics" if stage.stage == "fragment" else "vertexPipelineStoresAndAtomics"]


def unknown(stage: Stage) -> list[int]:
    """Its capabilities that we never turn on."""
    return sorted(stage.capabilities - _ALWAYS - _CAPABILITIES.keys())
