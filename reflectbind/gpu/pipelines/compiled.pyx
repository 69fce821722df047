"""What a draw or dispatch needs to know of a pipeline."""

from reflectbind.gpu.timeline.render_pass cimport MULTIVIEW, READ_ONLY_DEPTH, RENDERING


cdef class CompiledVersion:
    """One version of the shaders. `variants` has its VkPipelines, by (attachments, vertex input).

    Versions with the same `geometry_key` lay a mesh out alike. It can draw while the mode of the pass, under
    `mode_mask`, is `mode`. While it is `doubtful`, every draw asks the rules first.
    """

    def __init__(self, Table table not None, geometry_key):
        self.table, self.variants, self.geometry_key = table, {}, geometry_key
        self.writes = any([slot.writes for slot in table.all_slots])

    def set_graphics(self, bint multiview, bint writes_depth_stencil):
        self.mode = RENDERING | MULTIVIEW * multiview
        self.mode_mask = RENDERING | MULTIVIEW | READ_ONLY_DEPTH * writes_depth_stencil

    def set_compute(self, workgroup_size, most_workgroups):
        self.compute, self.workgroup_size, self.most_workgroups = True, list(workgroup_size), list(most_workgroups)

    def set_addressed(self, Usage addressed not None, uint32_t stages, bint writes):
        """Say that these stages follow buffer references."""
        self.addressed, self.address_stages, self.writes_addresses = addressed, stages, writes
        self.writes |= writes


cdef class CompiledPipeline(DeviceChild):
    """A pipeline, whose `version` is None once it is closed. After replacing that, call `changed`."""
