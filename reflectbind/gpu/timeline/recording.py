"""The command buffers of one recording, and the barriers between its steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reflectbind.errors import BindError
from reflectbind.gpu.commands.recorder import Recorder, Runnable
from reflectbind.gpu.context import Context
from reflectbind.gpu.resources.render_pass import RenderPass
from reflectbind.gpu.timeline import barriers
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.queue import Semaphores
from reflectbind.vulkan.loader import Handle, address
from reflectbind.vulkan.structs import Struct


class Recording:
    """A pass starts a new command buffer. The one before stays open, to take the pass's barrier when it ends."""

    def __init__(self, context: Context, recorder: Recorder) -> None:
        if context.recording is not None:
            raise BindError("A recording is already open on this device. Use its cmd, or leave its `with` first.")
        self._context, self._recorder = context, recorder
        self._call, self._queue, self._timeline = context.call, context.queue, context.timeline
        self.render_pass: RenderPass | None = None
        recorder._begin(self._queue.frame().sets)
        self._start_over()
        context.recording = self

    @property
    def commands(self) -> Handle:
        """The command buffer being recorded."""
        return self._buffers[-1]

    def has_used(self, usage: Usage) -> bool:
        """Whether commands not yet submitted use a resource."""
        return usage.last_step > self._start

    def replace(self, old: Runnable, new: Runnable) -> None:
        """Follow a reload, if it is of the pipeline in use."""
        if self._recorder._runnable is old:
            self._recorder._select(new)

    def begin_pass(self, render_pass: RenderPass, info: Struct) -> None:
        """Open a pass, with one of its VkRenderingInfos."""
        self._next_buffer()
        self._timeline.begin_step(barriers.GRAPHICS)
        for usage in render_pass.usages:
            self._timeline.touch(usage, True)
        render_pass.begin(self._call, self.commands, info)
        self.render_pass, self._recorder._attachments = render_pass, render_pass.key

    def end_pass(self) -> None:
        """Close the pass, now that its resources are known."""
        if self.render_pass:
            self.render_pass.end(self._call, self.commands)
            self.render_pass = self._recorder._attachments = None
            barriers.resolve_hazard(self._call, self._buffers[-2], self._timeline)

    @contextmanager
    def outside_pass(self) -> Iterator[None]:
        """Suspend any open pass: barriers and copies cannot be recorded inside one."""
        suspended = self.render_pass
        self.end_pass()
        yield
        if suspended:
            self.begin_pass(suspended, suspended.keeping)

    def transfer(self, usage: Usage, record: Callable[[Handle], object], lasting: bool) -> None:
        """Record a copy after the commands so far. Even one that only reads may change a layout, which is a write."""
        with self.outside_pass():
            self._timeline.begin_step(barriers.TRANSFER)
            self._timeline.touch(usage, True)
            barriers.resolve_hazard(self._call, self.commands, self._timeline)
            record(self.commands)
        if lasting:
            self._writes.append((usage, record))

    def run_so_far(self) -> None:
        """Submit the commands so far and wait for them, so that the host can read their results."""
        with self.outside_pass():
            self._call.raise_messages()
            self._queue.submit(self._buffers, stay=True)
            self._start_over()

    def submit(self, semaphores: Semaphores | None = None) -> None:
        """End the recording, and hand it to the GPU."""
        try:
            self.end_pass()
            self._call.raise_messages()
        except BaseException:
            self.discard()
            raise
        self.end()
        self._queue.submit(self._buffers, semaphores)
        self._call.raise_messages()

    def discard(self) -> None:
        """End the recording, and drop its commands. Writes from the host were no commands, so they still land."""
        if self._context.recording is self:
            self.end()
            if not self._queue.failure:
                for usage, record in self._writes:
                    record(self._queue.uploads(usage))
                self._queue.submit(())

    def end(self) -> None:
        """Let go of everything bound."""
        self._context.recording = self.render_pass = self._recorder._attachments = None
        self._recorder._select(None)
        self._recorder._begin(None)

    def _start_over(self) -> None:
        timeline = self._timeline
        self._start = timeline.covered = timeline.step  # every submission ends with a full barrier
        timeline.stages = timeline.earlier_stages = 0
        self._buffers: list[Handle] = []
        self._writes: list[tuple[Usage, Callable[[Handle], object]]] = []
        self._next_buffer()

    def _next_buffer(self) -> None:
        self._buffers.append(self._queue.command_buffer())
        self._recorder._restart(address(self.commands))
