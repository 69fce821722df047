"""Deciding where barriers are needed, from who read and wrote what.

Work is counted in steps: a dispatch, a copy, or a render pass. A barrier orders all the steps before
it against all those after. A step needs one if it conflicts with a step that no barrier covers yet.
"""

cimport cython


@cython.final
cdef class Usage:
    """When a buffer or image was last used."""

    @property
    def last_frame(self):
        return self.frame if self.shared is None else self.shared.frame

    @property
    def last_step(self):
        return max(self.read_step, self.write_step) if self.shared is None else self.shared.last_step

    def join(self, Usage shared not None):
        """From now on, a use of either counts as a use of both."""
        shared.frame = max(shared.frame, self.frame)
        shared.read_step = max(shared.read_step, self.read_step)
        shared.write_step = max(shared.write_step, self.write_step)
        self.shared = shared


@cython.final
cdef class Timeline:
    """The current frame and step. `closings` counts the events after which bound values need another look."""

    def __init__(self):
        self.frame = 1

    cpdef begin_step(self, uint32_t stages):
        self.earlier_stages |= self.stages
        self.step, self.stages, self.hazard = self.step + 1, stages, False

    def touch(self, Usage usage not None, bint write):
        """Note an access by the current step."""
        touch(self, usage, write)
