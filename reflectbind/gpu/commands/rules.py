"""The decisions that the compiled Recorder calls back for, and their errors."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NoReturn

from reflectbind.descriptors.slots import inner_of
from reflectbind.errors import BindError, whole_number
from reflectbind.gpu.commands.bundle import BundleRecorder
from reflectbind.gpu.commands.recorder import Recorder
from reflectbind.gpu.pipelines.pipeline import Pipeline
from reflectbind.gpu.pipelines.state import Pipelines
from reflectbind.gpu.pipelines.version import PipelineVersion
from reflectbind.gpu.resources.buffer_range import BufferRange
from reflectbind.gpu.resources.framebuffer import Clears, Framebuffer
from reflectbind.gpu.resources.geometry import Geometry
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.screen import Screen
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.resources.vertex_data import VertexData
from reflectbind.gpu.timeline.render_pass import RenderPass
from reflectbind.layout.bindings import label
from reflectbind.vulkan.loader import Handle


class Rules:
    """The DrawRules of one device."""

    def __init__(self, pipelines: Pipelines) -> None:
        self._pipelines, self._context, self.hook = pipelines, pipelines.context, pipelines.hook
        self.no_mesh = Mesh(VertexData(self._context, {}))

    def open_pass(self, recorder: Recorder, target: object, clear: tuple[object, ...]) -> tuple[RenderPass, Clears]:
        """The pass over a target or window, and its clear values."""
        if isinstance(recorder, BundleRecorder):
            raise BindError("A bundle has no pass of its own. Record its draws, and replay it inside cmd.render.")
        inner = inner_of(target) if isinstance(target, Resource) else None
        if inner is not None:
            inner.check_open(self._context, "render")
        if isinstance(inner, Screen):
            inner = inner.current_frame()
        if not isinstance(inner, Framebuffer):
            raise BindError(f"render takes a target from gpu.target() or a window, not {target!r}.")
        clears = inner.clears(*clear)
        if isinstance(target, Target) and _is_immutable(clear):
            inner.remember(recorder.timeline, (clear, inner.render_pass, clears))
        return inner.render_pass, clears

    def geometry(self, version: PipelineVersion, mesh: object) -> Geometry:
        """A mesh that has not met these vertex inputs."""
        if not isinstance(mesh, Mesh):
            raise BindError(f"draw takes a mesh from gpu.mesh() or a vertex count, not {mesh!r}.")
        return version.geometry(inner_of(mesh))

    def variant(self, version: PipelineVersion, render_pass: RenderPass, geometry: Geometry) -> Handle:
        """A VkPipeline that has not been needed before."""
        return version.variant(render_pass.formats, geometry.vertex_input)

    def try_draw(self, recorder: Recorder, mesh: Mesh | None) -> None:
        """The pipeline in use has been closed, or has just been reloaded."""

        def check() -> None:
            recorder.check_work(mesh)
            self.check_feedback(recorder)

        recorder.pipeline.check_open()
        self.hook.try_draw(recorder.pipeline, check)

    def check_feedback(self, recorder: Recorder) -> bool:
        """Refuse a draw that samples what it draws to."""
        render_pass = recorder.timeline.render_pass
        attachments = render_pass.color_usages + render_pass.depth_usages if render_pass else ()
        for slot in recorder.table.all_slots:
            usages = slot.found.usages if slot.found and slot.binding.used else ()
            if any(usage.overlaps(attachment) for usage in usages for attachment in attachments):
                raise BindError(
                    f"{label(slot.binding)} samples the target that this pass draws to. "
                    "Draw to a second target, or bind something else."
                )
        return False

    def check_range(self, geometry: Geometry, total: int, numbers: Mapping[str, int]) -> int:
        """The count of a draw that is not plainly inside its mesh of `total` vertices or indices."""
        instances = numbers["instances"]
        if instances > geometry.most_instances:
            raise BindError(
                f"{instances:,} instances need as many per-instance rows; the mesh has {geometry.most_instances:,}."
            )
        if instances:
            raise BindError("This mesh has no per-vertex attribute that the shader reads, so give it indices to draw.")
        return 0

    def check_arguments(self, arguments: BufferRange, size: int, call: str) -> None:
        """Refuse a buffer that cannot hold the commands of an indirect call."""
        arguments.check_open(self._context, call)
        if arguments.size < size or arguments.offset % 4:
            raise BindError(
                f"{call} needs {size} bytes at an offset that is a multiple of 4, "
                f"but was given {arguments.size} at offset {arguments.offset}."
            )

    def thread_counts(self, x: object, y: object, z: object, threads: object) -> list[int]:
        """The threads of a dispatch along each axis."""
        if x is not None or threads is None or (y, z) != (1, 1):
            raise BindError("dispatch takes either workgroup counts, as in dispatch(8, 8), or threads=.")
        wanted = [*threads] if isinstance(threads, Sequence) else [threads]
        if not 1 <= len(wanted) <= 3:
            raise BindError(f"threads takes one to three numbers, not {threads!r}.")
        return [whole_number("threads", count) for count in (*wanted, 1, 1)[:3]]

    def refuse_ended(self) -> NoReturn:
        """`cmd` has outlived its `with` block."""
        raise BindError("This recording has ended. Use cmd only inside its `with` block or its frame.")

    def refuse_no_pipeline(self) -> NoReturn:
        """A call needs names."""
        raise BindError("No pipeline is in use, so there are no names yet. Call cmd.use(pipeline) first.")

    def refuse_pipeline(self, pipeline: object) -> NoReturn:
        """`use` was given something else than an open pipeline of this device."""
        if isinstance(pipeline, Pipeline):
            inner_of(pipeline).check_open(self._context, "use")
        raise BindError(f"use takes a pipeline from gpu.pipeline(), not {type(pipeline).__name__}.")

    def refuse_kind(self, version: PipelineVersion) -> NoReturn:
        """A draw with a compute pipeline, or a dispatch with a graphics one."""
        kind, verb = ("compute", "dispatch") if version.compute else ("graphics", "draw")
        raise BindError(f"{version.program.title} is a {kind} pipeline. Call {verb}(), or use() another.")

    def refuse_place(self, compute: bool) -> NoReturn:
        """A dispatch inside a pass, or a draw outside one."""
        if compute:
            raise BindError("A dispatch cannot be inside `with cmd.render(...)`. Move it before or after.")
        raise BindError("A draw needs a target. Put it inside `with cmd.render(target):`.")

    def refuse_mixed_bundle(self) -> NoReturn:
        """A bundle that could be replayed neither inside a pass nor outside one."""
        raise BindError("A bundle holds either draws, or dispatches and copies. Make one of each.")

    def refuse_replay_place(self, outside_pass: bool) -> NoReturn:
        """A replay where its calls cannot be."""
        if outside_pass:
            raise BindError("This bundle holds dispatches or copies, so replay it outside `with cmd.render(...)`.")
        raise BindError("This bundle holds draws, so replay it inside `with cmd.render(target):`.")

    def refuse_workgroups(self, version: PipelineVersion, axis: int, count: int) -> NoReturn:
        """More workgroups than the device runs at once."""
        most = self._context.limits.maxComputeWorkGroupCount[axis]
        raise BindError(f"A workgroup count (maxComputeWorkGroupCount) must be from 0 to {most}, not {count}.")


def _is_immutable(value: object) -> bool:
    return all(map(_is_immutable, value)) if type(value) is tuple else isinstance(value, int | float | Enum | None)
