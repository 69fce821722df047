"""`cmd`: what a script records with."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

from reflectbind.descriptors.view import Bindings
from reflectbind.errors import BindError, DeviceError, Error, whole_number
from reflectbind.gpu.commands.columns import prepare_columns, row, row_count
from reflectbind.gpu.commands.recorder import Geometry, Recorder
from reflectbind.gpu.context import Context
from reflectbind.gpu.pipelines.pipeline import Pipeline
from reflectbind.gpu.pipelines.variants import Version
from reflectbind.gpu.reload import reload
from reflectbind.gpu.resources.buffer import BaseBuffer
from reflectbind.gpu.resources.mesh import Mesh
from reflectbind.gpu.resources.resource import Resource
from reflectbind.gpu.resources.target import Target
from reflectbind.gpu.signatures import shows_signature
from reflectbind.gpu.timeline import barriers
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.recording import Recording
from reflectbind.layout.bindings import label
from reflectbind.layout.names import merged


class Commands(Recorder):
    """Records draws and dispatches. What is bound and pushed lasts, by name, until the recording ends."""

    _runnable: Version | None

    def __init__(self, context: Context, no_mesh: Mesh) -> None:
        context.check()
        super().__init__(context.driver, context.timeline)
        self._context, self._no_mesh = context, no_mesh
        self._pipeline: Pipeline | None = None
        self._tried: set[Version] = set()
        if context.recording is None:
            reload.poll(context)
        Recording(context, self)

    @property
    def bindings(self) -> Bindings:
        """What is bound, as a mutable mapping that prints as a table."""
        return Bindings(self)

    def use(self, pipeline: Pipeline) -> None:
        """Select the pipeline for the draws or dispatches that follow."""
        self._recording()
        if not isinstance(pipeline, Pipeline):
            raise BindError(f"use takes a pipeline from gpu.pipeline(), not {type(pipeline).__name__}.")
        if pipeline._closed or pipeline._context is not self._context:
            pipeline._check_open(self._context, "use")
        self._pipeline = pipeline
        if pipeline._version is not self._runnable:
            self._select(pipeline._version)

    @shows_signature
    def render(
        self, target: Resource, clear: Sequence[float] | None = (0, 0, 0, 1), clear_depth: float = 1.0
    ) -> AbstractContextManager["Commands"]:
        """A `with` block that draws to a target or a window. With `clear=None`, colour and depth are kept."""
        return _Pass(self, target, clear, clear_depth)

    def draw_each(self, what: Mesh | int, mapping: Mapping[Any, Any] | None = None, /, **columns: Any) -> None:
        """One draw per row. A column is a push member (an array) or a binding (a sequence of resources)."""
        given = merged("draw_each", mapping, columns)
        rows = row_count(self._current().table, given)
        if rows:
            with self._undone_on_error():
                # The first row goes the usual way, which also settles a reload that is on trial.
                table, first = self._current().table, {key: row(column, 0) for key, column in given.items()}
                self.push({key: value for key, value in first.items() if key not in table.slots})
                self.bind({key: value for key, value in first.items() if key not in table.fields})
                self._check_draw(what)
                self._draw_rows(what, *prepare_columns(self, self._current().table, given, rows))

    def draw_indirect(self, arguments: BaseBuffer, mesh: Mesh | None = None, count: int = 1) -> None:
        """`count` draws from a buffer of VkDrawIndirectCommand, or the indexed form if the mesh has indices."""
        commands = self._recording()
        count = whole_number("count", count, 0, self._context.limits.maxDrawIndirectCount)
        if not isinstance(mesh, Mesh | None):
            raise BindError(f"draw_indirect takes a mesh or None after the buffer, not {type(mesh).__name__}.")
        indexed = mesh is not None and mesh._indices is not None
        stride = 20 if indexed else 16
        self._prepare_indirect(mesh, self._arguments(arguments, count * stride, "draw_indirect"))
        draw = getattr(self._context.call, "vkCmdDrawIndexedIndirect" if indexed else "vkCmdDrawIndirect")
        draw(commands.commands, arguments._storage.handle, arguments._offset, count, stride)

    def dispatch(
        self, x: int | None = None, y: int = 1, z: int = 1, *, threads: int | Sequence[int] | None = None
    ) -> None:
        """Run x * y * z workgroups, or enough of them to cover `threads`: a number, or up to three."""
        size = self._current().program.workgroup_size
        if size is None:
            self._refuse_work(compute=True)
        if (x is None) == (threads is None) or (x is None and (y, z) != (1, 1)):
            raise BindError("dispatch takes either workgroup counts, as in dispatch(8, 8), or threads=.")
        groups: Sequence[Any] = (x, y, z)
        if threads is not None:
            wanted = [*threads] if isinstance(threads, Sequence) else [threads]
            if not 1 <= len(wanted) <= 3:
                raise BindError(f"threads takes one to three numbers, not {threads!r}.")
            groups = [-(-whole_number("threads", n) // step) for n, step in zip([*wanted, 1, 1], size, strict=False)]
        limits = self._context.limits.maxComputeWorkGroupCount
        what = "A workgroup count (maxComputeWorkGroupCount)"
        groups = [whole_number(what, count, 0, most) for count, most in zip(groups, limits, strict=True)]
        self._prepare_dispatch(barriers.COMPUTE, None)
        if self._current().program.workgroup_size != size:  # a reload was turned down just now
            return self.dispatch(x, y, z, threads=threads)
        return self._dispatch(*groups)

    def dispatch_indirect(self, arguments: BaseBuffer) -> None:
        """Dispatch the three workgroup counts, as uint32, at the start of a buffer."""
        recording = self._recording()
        self._prepare_dispatch(barriers.COMPUTE, self._arguments(arguments, 12, "dispatch_indirect"))
        self._context.call.vkCmdDispatchIndirect(recording.commands, arguments._storage.handle, arguments._offset)

    def _recording(self) -> Recording:
        self._context.check()
        if self._frame is None or self._context.recording is None:
            raise BindError("This recording has ended. Use cmd only inside its `with gpu.record()` or its frame.")
        return self._context.recording

    def _current(self) -> Version:
        self._recording()
        if self._runnable is None:
            raise BindError("No pipeline is in use, so there are no names yet. Call cmd.use(pipeline) first.")
        return self._runnable

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        self._save()
        bound, pushed = dict(self._bound), dict(self._pushed)
        try:
            yield
        except BindError:
            self._enter(None)
            for state, before in ((self._bound, bound), (self._pushed, pushed)):
                state.clear()
                state.update(before)  # type: ignore[arg-type]
            self._select(self._runnable)
            raise

    def _arguments(self, buffer: object, size: int, call: str) -> Usage:
        if not isinstance(buffer, BaseBuffer):
            raise BindError(f"{call} takes a buffer of arguments first, not {type(buffer).__name__}.")
        buffer._check_open(self._context, call)
        if buffer.size < size or buffer._offset % 4:
            raise BindError(
                f"{call} needs {size} bytes at an offset that is a multiple of 4, "
                f"but was given {buffer.size} at offset {buffer._offset}."
            )
        return buffer._storage.usage

    # The rest is called by the core.

    def _refuse(self) -> NoReturn:
        self._current()
        raise DeviceError("This recording belongs to another thread.")

    def _refuse_work(self, compute: bool) -> NoReturn:
        version = self._current()
        if version.compute != compute:
            kind, verb = ("compute", "dispatch") if version.compute else ("graphics", "draw")
            raise BindError(f"{version.program.title} is a {kind} pipeline. Call {verb}(), or use() another.")
        if compute:
            raise BindError("A dispatch cannot be inside `with cmd.render(...)`. Move it before or after.")
        raise BindError("A draw needs a target. Put it inside `with cmd.render(target):`.")

    def _refuse_counts(self, geometry: Geometry, instances: int) -> NoReturn:
        if geometry.count < 0:
            raise BindError("This mesh has no per-vertex attribute that the shader reads, so give it indices to draw.")
        raise BindError(
            f"{instances:,} instances need as many per-instance rows; the mesh has {geometry.most_instances:,}."
        )

    def _variant(self, geometry: Geometry) -> int:
        render_pass = self._recording().render_pass
        assert render_pass is not None
        return self._current().variant(render_pass, geometry)

    def _barrier(self) -> None:
        barriers.resolve_hazard(self._context.call, self._recording().commands, self._context.timeline)

    def _split(self) -> None:
        """A draw conflicts with an earlier one of the same pass, so a barrier must come between them."""
        self._refuse_feedback()
        with self._recording().outside_pass():
            pass

    def _refuse_feedback(self) -> None:
        render_pass = self._recording().render_pass
        for slot in self._current().table.all_slots:
            if render_pass and slot.binding.used and any(map(slot.holds, render_pass.usages)):
                raise BindError(
                    f"{label(slot.binding)} samples the target that this pass draws to. "
                    "Draw to a second target, or bind something else."
                )

    def _try_out(self, mesh: Mesh | None) -> None:
        """The pipeline in use has been closed, or is on trial after a reload."""
        pipeline = self._pipeline
        assert pipeline is not None
        pipeline._check_open()
        try:
            self._rehearse(mesh)
            self._refuse_feedback()
            self._tried.add(self._current())
        except Error as error:
            reload.retreat(pipeline, error)


class _Pass(AbstractContextManager[Commands]):
    def __init__(self, commands: Commands, target: Any, clear: object, clear_depth: object) -> None:
        self._commands, self._target, self._clear = commands, target, (clear, clear_depth)

    def __enter__(self) -> Commands:
        recording, target = self._commands._recording(), self._target
        if recording.render_pass:
            raise BindError("A render pass is already open. Leave its `with` block before starting another.")
        if isinstance(target, Resource):
            target._check_open(self._commands._context, "render")
        if hasattr(target, "_canvas_for"):
            target = target._canvas_for(self._commands)
        if not isinstance(target, Target):
            raise BindError(f"render takes a target from gpu.target() or a window, not {target!r}.")
        recording.begin_pass(target._pass, target._pass.clearing(*self._clear))
        return self._commands

    def __exit__(self, *exception: object) -> None:
        if self._commands._frame is not None:
            self._commands._recording().end_pass()


class Recorded(AbstractContextManager[Commands]):
    """A recording that is submitted on leaving, or discarded on an exception."""

    def __init__(self, context: Context, no_mesh: Mesh) -> None:
        self._context, self._no_mesh = context, no_mesh

    def __enter__(self) -> Commands:
        self._commands = Commands(self._context, self._no_mesh)
        self._recording = self._commands._recording()
        return self._commands

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self._commands._pipeline = None
        while self._commands._tried:
            reload.accept(self._commands._tried.pop())
        if kind is not None:
            self._recording.discard()
        elif self._context.recording is self._recording:
            self._recording.submit()

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name!r} belongs to cmd. Write `with gpu.record() as cmd:` to get one.")
