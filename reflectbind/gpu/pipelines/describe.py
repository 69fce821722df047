"""Checking our own resources against bindings, and turning them into descriptors."""

from weakref import WeakKeyDictionary

import numpy as np

from reflectbind.descriptors import checks
from reflectbind.descriptors.slots import Descriptors
from reflectbind.errors import BindError
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines import advice
from reflectbind.gpu.resources.buffer import BaseBuffer, Buffer
from reflectbind.gpu.resources.formats import FORMATS, NUMBER_KINDS, Format, usual_format
from reflectbind.gpu.resources.image import Image, is_depth
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.sampler import Sampler
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.resources.typed import TypedBuffer
from reflectbind.layout.bindings import Binding, declarations_of, is_array, is_block, label, views_of
from reflectbind.layout.blocks import disagreement, spelled
from reflectbind.layout.names import Key
from reflectbind.layout.packing import Packed
from reflectbind.shader.model import ImageType
from reflectbind.vulkan.loader import address, vk

_WANTED = {
    "sampler": "a sampler",
    "combined_image_sampler": "a texture or (texture, sampler)",
    "sampled_image": "a texture",
    "storage_image": "a storage image from gpu.image()",
}


class DeviceResources:
    """One per pipeline. `typed` notes the typed buffers it has seen, which a reload may have to repack."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.typed: WeakKeyDictionary[TypedBuffer, Binding] = WeakKeyDictionary()

    def describe(self, binding: Binding, value: object) -> Descriptors:
        """One descriptor."""
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, Resource) and (part._closed or part._context is not self._context):
                part._check_open(self._context, label(binding))
        if is_block(binding):
            return self._block(binding, value)
        if "texel" in binding.type:
            return self._texels(binding, value)
        return self._image(binding, value)

    def pointees(self, packed: Packed) -> object:
        """The buffers behind these values' addresses."""
        return self._context.addresses.pointees(packed)

    def elsewhere(self, key: Key) -> str:
        """A sentence that names another pipeline with this name, or nothing."""
        for program in (pipeline._program for pipeline in self._context.pipelines):
            if key in program.bindings or key in program.push_members:
                return f"\n{program.title} has it; call cmd.use() with that pipeline first."
        return ""

    def _block(self, binding: Binding, buffer: object) -> Descriptors:
        if not isinstance(buffer, BaseBuffer):
            raise checks.wrong_kind(binding, "a buffer or a dictionary of its members", buffer)
        if isinstance(buffer, TypedBuffer):
            if buffer._members is not binding.members:
                _check_layout(binding, buffer)
            self.typed[buffer] = binding
        elif isinstance(buffer, Buffer):
            advice.on_raw_buffer(binding, buffer)
        storage = buffer._storage
        found = checks.buffer_descriptor(
            binding, self._context.limits, address(storage.handle), buffer._offset, buffer.size, (storage.usage,)
        )
        storage.describe_as(binding.name)
        return found

    def _texels(self, binding: Binding, buffer: object) -> Descriptors:
        if not isinstance(buffer, Buffer):
            raise checks.wrong_kind(binding, "a raw buffer from gpu.buffer()", buffer)
        context, format = self._context, _texel_format(binding, buffer)
        needed = getattr(vk, f"VK_FORMAT_FEATURE_{binding.type.upper()}_BIT")
        if not context.format_features(format.vulkan).bufferFeatures & needed:
            raise BindError(f"This device cannot use format {format.name} for {label(binding)}, a {binding.type}.")
        count, most = buffer.size // format.size, context.limits.maxTexelBufferElements
        if not 0 < count <= most or buffer.size % format.size:
            raise BindError(
                f"{label(binding)} takes 1 to {most:,} texels (maxTexelBufferElements) of {format.size} bytes each, "
                f"but was given {buffer.size:,} bytes."
            )
        checks.check_alignment(binding, buffer._offset, context.limits)
        storage = buffer._storage
        storage.describe_as(binding.name)
        return checks.handle_descriptor(buffer._texel_view(format.vulkan), (storage.usage,))

    def _image(self, binding: Binding, value: object) -> Descriptors:
        image, sampler = value if isinstance(value, tuple) and len(value) == 2 else (value, None)
        if binding.type == "sampler" and isinstance(value, Sampler):
            _check_sampler(binding, value)
            return checks.image_descriptor(value._handle, 0, 0)
        if isinstance(image, Target):
            image = image._images[0]
            image._check_open(self._context, label(binding))
        combined = binding.type == "combined_image_sampler"
        if (
            not isinstance(image, Image)
            or binding.type == "sampler"
            or (isinstance(value, tuple) and not (combined and isinstance(sampler, Sampler)))
            or (binding.type == "storage_image" and image._memory.role != "storage image")
        ):
            raise checks.wrong_kind(binding, _WANTED[binding.type], value)

        demands = _image_types(binding)
        demand = next((each for each in demands if not _mismatch(each, image)), None)
        if demand is None:
            raise BindError(f"{label(binding)} {_mismatch(demands[0], image)}.")
        memory, handle = image._memory, 0
        if combined:
            handle = self._sampler(binding, demand, image, sampler)._handle
        memory.describe_as(binding.name)
        return checks.image_descriptor(handle, address(memory.view), memory.resting, (memory.usage,))

    def _sampler(self, binding: Binding, demand: ImageType, image: Image, given: Sampler | None) -> Sampler:
        memory = image._memory
        if given is None:
            filter = "linear" if memory.filterable else "nearest"
            wrap = "repeat" if memory.role == "texture" else "clamp"
            shadow = demand.shadow or _lookups(binding) == {True}
            return Sampler(self._context, filter, wrap, "less_equal" if shadow else None)
        _check_sampler(binding, given, demand.shadow)
        if given._settings.filter and not memory.filterable and given._settings.compare is None:
            raise BindError(f"{label(binding)}: format {image.format} cannot be filtered; use filter='nearest'.")
        return given


def _check_layout(binding: Binding, buffer: TypedBuffer) -> None:
    """Refuse a typed buffer that agrees with no declaration of the block."""
    problems = [disagreement(members, buffer._members) for members in views_of(binding)]
    if problems[0] and all(problems):
        wanted, found = problems[0]
        raise BindError(
            f"{label(binding)} has {spelled(wanted)}, but the buffer was laid out for {buffer._name!r}, which has "
            f"{spelled(found) if found else 'nothing there'}. Make one with pipeline.buffer({label(binding)}), "
            "or bind its .raw to use the bytes as they are."
        )


def _lookups(binding: Binding) -> set[bool]:
    return {compares for declaration in declarations_of(binding) for compares in declaration.compares}


def _check_sampler(binding: Binding, sampler: Sampler, declared_shadow: bool | None = None) -> None:
    """By how the shader uses it, since the type of a sampler on its own says nothing."""
    lookups, compares = _lookups(binding), sampler._settings.compare is not None
    if lookups == {not compares} or (not lookups and declared_shadow is (not compares)):
        need = "is no shadow sampler, so it cannot take" if compares else "is a shadow sampler, so it needs"
        raise BindError(f"{label(binding)} {need} a sampler made with compare=.")
    if sampler._settings.filter and not is_array(binding) and any(d.samples_integers for d in declarations_of(binding)):
        raise BindError(f"{label(binding)} samples integers, which cannot be filtered; use filter='nearest'.")


def _image_types(binding: Binding) -> list[ImageType]:
    return [d.image for d in sorted(declarations_of(binding), key=lambda d: not d.used) if d.image]


def _mismatch(demand: ImageType, image: Image) -> str | None:
    memory = image._memory
    if demand.multisampled:
        return "takes a multisampled image, and targets are resolved before they can be read"
    if demand.kind != memory.view_kind:
        return f"takes an image of kind {demand.kind!r}, but was given one of kind {memory.view_kind!r}"
    if demand.format and demand.format != image.format:
        return f"is declared with format {demand.format}, but was given {image.format}"
    if demand.sampled != memory.format.sampled:
        kinds = NUMBER_KINDS[demand.sampled], NUMBER_KINDS[memory.format.sampled]
        return f"reads {kinds[0]} values, but was given format {image.format}, which reads as {kinds[1]}"
    if demand.shadow and not is_depth(image):
        return f"is a shadow sampler, so it takes a target's .depth, but was given format {image.format}"
    return None


def _texel_format(binding: Binding, buffer: Buffer) -> Format:
    """The one the shader declares, or else the one that the buffer's array suggests."""
    demand, row = _image_types(binding)[0], buffer._row
    format = FORMATS.get(demand.format or "")
    if not format and (row is not None or buffer._shape is not None):
        row = np.dtype(np.uint8) if row is None else row
        format = usual_format(row.base, row.shape[-1] if row.shape else 1)
        if format and demand.sampled == "u":
            format = FORMATS.get(format.name + "ui", format)
    if not format or format.sampled != demand.sampled or (row is not None and row.base != format.scalar):
        wanted = f"format {demand.format}" if demand.format else f"{NUMBER_KINDS[demand.sampled]} values"
        raise BindError(
            f"{label(binding)} reads {wanted}, so it takes a buffer made from an array of that type, with shape (n,), "
            f"(n, 2) or (n, 4); this one has {'bytes' if row is None else f'rows of {row}'}."
        )
    return format
