"""Turning on what a device has, and refusing shaders that need more."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from reflectbind.errors import DeviceError
from reflectbind.gpu.driver.instance import Adapter, Instance, extension_names
from reflectbind.layout.bindings import declarations_of, label
from reflectbind.layout.program import LinkedProgram
from reflectbind.shader.model import Stage
from reflectbind.vulkan.loader import ffi
from reflectbind.vulkan.structs import new

_CORE = ("Features2", "Vulkan11Features", "Vulkan12Features", "Vulkan13Features")
_PORTABILITY = "VK_KHR_portability_subset"  # MoltenVK; it must be enabled where present
_EXTENSIONS = {
    "VK_KHR_swapchain": None,
    _PORTABILITY: None,
    "VK_EXT_shader_atomic_float": "ShaderAtomicFloatFeaturesEXT",
    "VK_EXT_shader_stencil_export": None,
    "VK_KHR_shader_clock": "ShaderClockFeaturesKHR",
}
# Endings of the features we have no use for. Update-after-bind may even rule out robust buffer access.
_LEFT_OFF = ("CaptureReplay", "MultiDevice", "protectedMemory", "UpdateAfterBind")
_SUBGROUP_OPERATIONS = ("BASIC", "VOTE", "ARITHMETIC", "BALLOT", "SHUFFLE", "SHUFFLE_RELATIVE", "CLUSTERED", "QUAD")
_INDEXED = "UniformBuffer SampledImage StorageBuffer StorageImage InputAttachment UniformTexelBuffer StorageTexelBuffer"
_ARRAYS = [f"shader{kind}Array" for kind in _INDEXED.split()]

# SPIR-V capabilities that every Vulkan 1.3 device has (the specification's appendix "SPIR-V Environment")
_ALWAYS = {0, 1, 40, 43, 44, 46, 47, 49, 50, 51, 4437, 5301, 6016, 6017, 6018, 6019}
# The others that we can turn on -> the feature, property or extension that each needs
_CAPABILITIES = {
    2: "geometryShader",
    3: "tessellationShader",
    9: "shaderFloat16",
    10: "shaderFloat64",
    11: "shaderInt64",
    12: "shaderBufferInt64Atomics",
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
    55: "shaderStorageImageReadWithoutFormat",
    56: "shaderStorageImageWriteWithoutFormat",
    57: "multiViewport",
    **{61 + i: f"VK_SUBGROUP_FEATURE_{name}_BIT" for i, name in enumerate(_SUBGROUP_OPERATIONS)},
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
    5013: "VK_EXT_shader_stencil_export",
    5055: "shaderSubgroupClock",
    5302: "runtimeDescriptorArray",
    **{5303 + i: f"{name}DynamicIndexing" for i, name in enumerate(_ARRAYS[4:])},
    **{5306 + i: f"{name}NonUniformIndexing" for i, name in enumerate(_ARRAYS)},
    5345: "vulkanMemoryModel",
    5346: "vulkanMemoryModelDeviceScope",
    5347: "bufferDeviceAddress",
    5379: "shaderDemoteToHelperInvocation",
    6033: "shaderBufferFloat32AtomicAdd",
    6034: "shaderBufferFloat64AtomicAdd",
}
_RUNNABLE = ("vertex", "tessellation_control", "tessellation_evaluation", "geometry", "fragment", "compute")


class Features:
    """What a physical device supports, as the chain that enables all of it.

    That includes robust buffer and image access, so an index out of bounds cannot take the process down.
    """

    def __init__(self, instance: Instance, adapter: Adapter) -> None:
        available = extension_names(instance.call, "vkEnumerateDeviceExtensionProperties", adapter.handle)
        self.extensions = [name for name in _EXTENSIONS if name in available]
        types = [*_CORE, *filter(None, map(_EXTENSIONS.get, self.extensions))]
        self.chain = [new(f"VkPhysicalDevice{type}") for type in types]
        self._portability = ffi.new("uint32_t[20]", [1000163000])  # its features: a header and 15 flags, not in cffi
        for first, second in pairwise([*self.chain, *[self._portability] * (_PORTABILITY in available)]):
            first.pNext = second
        instance.call.vkGetPhysicalDeviceFeatures2(adapter.handle, self.chain[0])

        self.names = set(self.extensions)
        for struct in (self.chain[0].features, *(pointer[0] for pointer in self.chain[1:])):
            for name, _ in ffi.typeof(struct).fields:
                if name.endswith(_LEFT_OFF):
                    setattr(struct, name, False)
                elif name not in ("sType", "pNext") and getattr(struct, name):
                    self.names.add(name)

        subgroups, sizes = new("VkPhysicalDeviceSubgroupProperties"), new("VkPhysicalDeviceMaintenance3Properties")
        views = new("VkPhysicalDeviceMultiviewProperties")
        subgroups.pNext, sizes.pNext = sizes, views
        instance.call.vkGetPhysicalDeviceProperties2(adapter.handle, {"pNext": subgroups})
        self.largest_allocation: int = sizes.maxMemoryAllocationSize
        self.most_views: int = min(views.maxMultiviewViewCount, 32)
        operations = enumerate(_SUBGROUP_OPERATIONS)
        self.names |= {
            f"VK_SUBGROUP_FEATURE_{name}_BIT" for i, name in operations if subgroups.supportedOperations >> i & 1
        }
        self._device = adapter.name

    def device_info(self) -> dict[str, Any]:
        """The members of VkDeviceCreateInfo that turn everything on."""
        names = self.extensions
        return {"pNext": self.chain[0], "enabledExtensionCount": len(names), "ppEnabledExtensionNames": names}

    def require(self, who: str, *features: str) -> None:
        """Refuse, naming the features that are missing."""
        if missing := [feature for feature in dict.fromkeys(features) if feature not in self.names]:
            raise DeviceError(f"{who} needs {', '.join(missing)}, which {self._device} does not have.")

    def check(self, program: LinkedProgram) -> None:
        """Refuse a program that we or the device cannot run."""
        for stage in program.shaders:
            if stage.stage not in _RUNNABLE:
                raise DeviceError(f"{stage.file} is a {stage.stage} shader, which reflectbind reflects but cannot run.")
        for binding in program.bindings.values():
            if binding.type in ("input_attachment", "acceleration_structure"):
                raise DeviceError(
                    f"{label(binding)} is of type {binding.type}, which reflectbind reflects but cannot run "
                    "outside rb.Binder."
                )
            if any(len(declaration.array) > 1 for declaration in declarations_of(binding)):
                raise DeviceError(f"{label(binding)} is an array of arrays, and Vulkan runs only one dimension.")
        for stage in program.shaders:
            self.require(stage.file, *_needs(stage))
            if unknown := sorted(stage.capabilities - _ALWAYS - _CAPABILITIES.keys()):
                origin = f" (from {', '.join(stage.extensions)})" if stage.extensions else ""
                raise DeviceError(
                    f"{stage.file} needs SPIR-V capability {unknown[0]}{origin}, which reflectbind does not turn on."
                )


def _needs(stage: Stage) -> Iterator[str]:
    yield from (_CAPABILITIES[number] for number in sorted(stage.capabilities) if number in _CAPABILITIES)
    if stage.stage != "compute" and any(d.used and d.access != "read" for d in stage.declarations):
        yield "fragmentStoresAndAtomics" if stage.stage == "fragment" else "vertexPipelineStoresAndAtomics"
