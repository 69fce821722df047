"""Transfers as data: what each reads and writes, and the commands that do it.

Recording one runs no Python, so Ctrl-C cannot leave an image between layouts. It can be recorded again, which is
how the host's writes outlive a discarded recording, and how bundles replay.
"""

cimport cython

from reflectbind.gpu.timeline.hazards cimport REQUIRE, STAMP, access
from reflectbind.vulkan.types cimport STAGE_TRANSFER

from reflectbind.vulkan.loader import ffi


cdef class Transfer:
    """One step at the transfer stage. Changing an image's layout counts as writing it."""

    cdef int note(self, Hazards hazards) except -1:
        cdef Usage usage
        cdef int how
        for how in (REQUIRE, STAMP):
            for usage in self.reads:
                access(hazards, usage, STAGE_TRANSFER, False, how)
            for usage in self.writes:
                access(hazards, usage, STAGE_TRANSFER, True, how)
        return 0

    cdef int record(self, Calls calls, Handle commands) except -1:
        raise NotImplementedError


@cython.final
cdef class Upload(Transfer):
    """The host's bytes, from frame memory to a buffer."""

    cdef int note(self, Hazards hazards) except -1:
        return hazards.write_span(self.writes[0], self.region.dstOffset, self.region.dstOffset + self.region.size)

    cdef int record(self, Calls calls, Handle commands) except -1:
        calls.vkCmdCopyBuffer(commands, self.source, self.target, 1, &self.region)
        return 0


cdef Upload new_upload(Handle source, uint64_t start, Usage usage, Handle target, uint64_t offset, uint64_t size):
    cdef Upload upload = Upload.__new__(Upload)
    upload.reads, upload.writes = (), (usage,)
    upload.source, upload.target, upload.region = source, target, VkBufferCopy(start, offset, size)
    return upload


@cython.final
cdef class BufferCopy(Transfer):
    """Bytes from one buffer to another. Each side is (usage, buffer, offset)."""

    cdef Handle source, target
    cdef VkBufferCopy region

    def __init__(self, tuple source, tuple target, uint64_t size):
        read, self.source, self.region.srcOffset = source
        written, self.target, self.region.dstOffset = target
        self.reads, self.writes, self.region.size = (<Usage?>read,), (<Usage?>written,), size

    cdef int record(self, Calls calls, Handle commands) except -1:
        calls.vkCmdCopyBuffer(commands, self.source, self.target, 1, &self.region)
        return 0


@cython.final
cdef class BufferFill(Transfer):
    """One 32-bit word, over and over, into (usage, buffer, offset)."""

    cdef Handle target
    cdef uint64_t offset, size
    cdef uint32_t word

    def __init__(self, tuple target, uint64_t size, uint32_t word):
        written, self.target, self.offset = target
        self.reads, self.writes, self.size, self.word = (), (<Usage?>written,), size, word

    cdef int record(self, Calls calls, Handle commands) except -1:
        calls.vkCmdFillBuffer(commands, self.target, self.offset, self.size, self.word)
        return 0


@cython.final
cdef class PreparedTransfer(Transfer):
    """Any commands, each Prepared without its first argument, the command buffer."""

    cdef tuple commands

    def __init__(self, reads, writes, commands):
        self.reads, self.writes, self.commands = tuple(reads), tuple(writes), tuple(commands)

    cdef int record(self, Calls calls, Handle commands) except -1:
        buffer = ffi.cast("VkCommandBuffer", commands)
        for command in self.commands:
            command.function(buffer, *command.arguments)
        return 0
