"""Set layouts, pipeline layouts and update templates. Equal ones are created once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

from reflectbind.descriptors.allocator import Allocator
from reflectbind.descriptors.arena import Arena
from reflectbind.descriptors.pools import DevicePools
from reflectbind.descriptors.sets import INFO_SIZE, SetCache
from reflectbind.errors import DeviceError
from reflectbind.layout import limits
from reflectbind.layout.bindings import DESCRIPTOR_TYPES, Binding, pool_sizes
from reflectbind.layout.program import LinkedProgram, require_counts, sets
from reflectbind.layout.push import push_ranges
from reflectbind.shader.model import stage_flags
from reflectbind.vulkan.objects import Objects, Owner

T = TypeVar("T", bound=Owner)


class PushConstantRange(NamedTuple):
    """The members of a VkPushConstantRange."""

    stageFlags: int
    offset: int
    size: int


class _LayoutBinding(NamedTuple):
    binding: int
    descriptorType: int
    descriptorCount: int
    stageFlags: int


class SetLayout(Owner):
    """A VkDescriptorSetLayout."""

    def __init__(self, objects: Objects, entries: tuple[_LayoutBinding, ...], label: str) -> None:
        super().__init__(objects)
        info = {"bindingCount": len(entries), "pBindings": [entry._asdict() for entry in entries]}
        self.handle = self.create("DescriptorSetLayout", info, label).handle


class PipelineLayout(Owner):
    """A VkPipelineLayout."""

    def __init__(
        self, objects: Objects, sets: tuple[SetLayout, ...], ranges: tuple[PushConstantRange, ...], label: str
    ) -> None:
        super().__init__(objects)
        self.sets, self.ranges = sets, ranges
        info = {
            "setLayoutCount": len(sets),
            "pSetLayouts": [layout.handle for layout in sets],
            "pushConstantRangeCount": len(ranges),
            "pPushConstantRanges": [each._asdict() for each in ranges],
        }
        self.handle = self.create("PipelineLayout", info, label).handle


class SetWriter(Owner):
    """An update template, which writes all the used bindings of a set in one call."""

    def __init__(self, objects: Objects, layout: SetLayout, bindings: Sequence[Binding]) -> None:
        super().__init__(objects)
        self.layout, self.per_set = layout, pool_sizes(bindings)
        self.caches: dict[Arena, SetCache] = {}
        entries, offset = [], 0
        for binding in (binding for binding in bindings if binding.used):
            entry = {"dstBinding": binding.binding, "descriptorCount": binding.count, "offset": offset}
            entries.append(entry | {"descriptorType": DESCRIPTOR_TYPES[binding.type], "stride": INFO_SIZE})
            offset += INFO_SIZE * (binding.count or 0)
        self.content_size = offset
        info = {"descriptorUpdateEntryCount": len(entries), "pDescriptorUpdateEntries": entries}
        self.handle = self.create("DescriptorUpdateTemplate", info | {"descriptorSetLayout": layout.handle}).handle

    def cache_for(self, frame: Arena) -> SetCache:
        """The sets that it has written for a frame, which its dictionary memory stands for."""
        if frame not in self.caches:
            allocator = Allocator(DevicePools(self.objects, self.layout.handle), self.per_set)
            self.caches[frame] = SetCache(self.objects, allocator, self.content_size // INFO_SIZE)
        return self.caches[frame]


class Layouts:
    """The layouts of one device, each kept for as long as something uses it."""

    def __init__(self, objects: Objects) -> None:
        self._objects = objects
        self._known: WeakValueDictionary[object, Owner] = WeakValueDictionary()

    def check(self, program: LinkedProgram) -> None:
        """Refuse a program that is over the device's limits."""
        require_counts(program)
        for name, limit, need in limits.exceeded(program, self._limit):
            raise DeviceError(f"{program.title} needs {need}, but this device allows {limit:,} ({name}).")

    def pipeline_layout(self, program: LinkedProgram) -> PipelineLayout:
        """The layout that a checked program needs."""
        layouts = tuple(self._set_layout(bindings) for bindings in sets(program))
        ranges = tuple(PushConstantRange(stage_flags(r.stages), *r[1:]) for r in push_ranges(program.push_constants))
        return self._once((layouts, ranges), lambda: PipelineLayout(self._objects, layouts, ranges, program.title))

    def writer(self, layout: SetLayout, bindings: Sequence[Binding]) -> SetWriter:
        """The template for the bindings of a set that a program uses."""
        used = tuple(binding.used for binding in bindings)
        return self._once((layout, used), lambda: SetWriter(self._objects, layout, bindings))

    def caches(self) -> list[SetCache]:
        """Every frame's sets of every layout."""
        writers = [each for each in self._known.values() if isinstance(each, SetWriter)]
        return [cache for writer in writers for cache in writer.caches.values()]

    def _limit(self, name: str) -> int:
        """A member of VkPhysicalDeviceLimits, which may be indexed, as in 'maxViewportDimensions[0]'."""
        name, _, index = name.partition("[")
        value = getattr(self._objects.limits, name)
        return int(value[int(index[:-1])] if index else value)

    def _set_layout(self, bindings: Sequence[Binding]) -> SetLayout:
        entries = tuple(
            _LayoutBinding(b.binding, DESCRIPTOR_TYPES[b.type], b.count or 0, _visible_to(b)) for b in bindings
        )
        return self._once(entries, lambda: SetLayout(self._objects, entries, ", ".join(b.name for b in bindings)))

    def _once(self, key: object, make: Callable[[], T]) -> T:
        found = self._known.get(key)
        if found is None:
            found = self._known[key] = make()
        return cast(T, found)


def _visible_to(binding: Binding) -> int:
    # Unused bindings are never written, and lavapipe crashes on an unwritten sampler that a stage can see.
    return 0 if "sampler" in binding.type and not binding.used else stage_flags(binding.stages)
