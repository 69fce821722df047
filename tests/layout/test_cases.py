"""Each shader in cases/ against the expected values at its top, which are model-labelled."""

import pytest
from kit import CASES, MODEL, refused

import reflectbind as rb
from reflectbind.layout.bindings import declarations_of
from reflectbind.layout.blocks import sized_for
from reflectbind.layout.packing import pack
from reflectbind.layout.plan import Plan
from reflectbind.layout.program import sets
from reflectbind.layout.push import push_ranges, push_updates
from reflectbind.layout.vertex import packed

UBO, SSBO, COMBINED = "uniform_buffer", "storage_buffer", "combined_image_sampler"
BINDINGS = {
    "access_flags.comp": [
        *[(0, n, name, SSBO, 1) for n, name in enumerate(("feed", "drain", "ledger"))],
        (0, 3, "before", "storage_image", 1),
        (0, 4, "after", "storage_image", 1),
    ],
    "aliased_binding.comp": [(0, 0, "words", SSBO, 1)],
    "block_names.vert": [(0, 0, "camera", UBO, 1), (0, 1, "Pose", UBO, 1), (0, 2, "Crowd", SSBO, 1)],
    "image_kinds.frag": [
        (0, 0, "ramp", "uniform_texel_buffer", 1),
        (0, 1, "tally", "storage_texel_buffer", 1),
        (0, 2, "earlier", "input_attachment", 1),
        (0, 3, "paper", "sampled_image", 1),
        (0, 4, "nearest", "sampler", 1),
        (0, 5, "shade", COMBINED, 1),
        (0, 6, "trace", "storage_image", 1),
    ],
    "matrix_major.vert": [(0, 0, "rig", UBO, 1)],
    "pointer_cycle.comp": [(0, 0, "chains", SSBO, 1)],
    "push_overlap.frag": [],
    "push_overlap.vert": [],
    "push_small.comp": [(0, 0, "levels", SSBO, 1)],
    "set_gaps.comp": [(1, 2, "early", UBO, 1), (1, 9, "late", UBO, 1), (3, 5, "result", SSBO, 1)],
    "spec_array.frag": [(0, 0, "history", COMBINED, 5), (0, 1, "masks", COMBINED, 11), (0, 2, "kernel", UBO, 1)],
    "ssbo_sizes.comp": [(0, 0, "stats", SSBO, 1), (0, 1, "swarm", SSBO, 1)],
    "stage_conflict.frag": [(0, 0, "bark", COMBINED, 1)],
    "stage_conflict.vert": [(0, 0, "wind", UBO, 1)],
    "stage_merge.frag": [(0, 0, "world", UBO, 1)],
    "stage_merge.vert": [(0, 0, "scene", UBO, 1)],
    "std140_padding.frag": [(0, 0, "sky", UBO, 1)],
    "twin_structs.comp": [(0, 0, "wanted", UBO, 1), (0, 1, "found", SSBO, 1)],
    "unbounded_array.frag": [
        (0, 0, "decals", "sampled_image", None),
        (0, 1, "filtering", "sampler", 1),
        (0, 2, "palettes", SSBO, None),
    ],
    "unused_binding.frag": [(0, 0, "paint", UBO, 1), (0, 1, "grain", COMBINED, 1)],
    "vertex_inputs.vert": [],
}


def case(*names, **options):
    return rb.load(*(CASES / name for name in names), **options)


def offsets(block):
    return {member.name: (member.offset, *member.array_strides) for member in block.members}


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir()))
def test_bindings(name):
    assert [(b.set, b.binding, b.name, b.type, b.count) for b in case(name).bindings.values()] == BINDINGS[name]


def test_the_model_program():
    program = rb.load(*MODEL)
    camera, objects = program.bindings["camera"], program.bindings["objects"]
    assert (camera.binding, camera.type, camera.size, camera.stages) == (0, UBO, 128, ("vertex",))
    assert (objects.binding, objects.type, objects.stages) == (1, SSBO, ("vertex",))
    assert offsets(objects) == {"model": (0, 64)}
    assert push_ranges(program.push_constants) == [(("vertex",), 0, 4)]
    assert packed(program.inputs)[1:] == ((0, 12, 24), 32)


def test_access_flags():
    bindings = case("access_flags.comp").bindings
    assert [b.access for b in bindings.values()] == ["read", "write", "read_write", "read", "write"]
    assert declarations_of(bindings["before"])[0].image.format == "r32f"


def test_aliased_binding():
    bindings = case("aliased_binding.comp").bindings
    assert bindings["words"] is bindings["quads"]
    assert [offsets(view) for view in declarations_of(bindings["words"])] == [{"w": (0, 4)}, {"q": (0, 16)}]


def test_block_names():
    program = case("block_names.vert")
    assert [(b.names, b.size) for b in program.bindings.values()] == [
        (("camera", "Lens"), 64),
        (("Pose",), 64),
        (("Crowd",), 0),
    ]
    assert offsets(program.bindings["Crowd"]) == {"objects": (0, 16)}
    (push,) = program.push_constants
    assert (push.name, push.stages, push.offset, push.size, offsets(push)) == (
        "Nudge",
        ("vertex",),
        0,
        4,
        {"lift": (0,)},
    )


def test_image_kinds():
    images = {name: declarations_of(binding)[0].image for name, binding in case("image_kinds.frag").bindings.items()}
    assert (images["tally"].format, images["trace"].format, images["earlier"].attachment_index) == ("r32ui", "rgba8", 1)


def test_matrix_major():
    rig = case("matrix_major.vert").bindings["rig"]
    assert rig.size == 240
    assert [(m.offset, m.shape, m.row_major, m.matrix_stride, m.size) for m in rig.members] == [
        (0, (3, 4), False, 16, 64),
        (64, (3, 4), True, 16, 48),
        (112, (2, 2), False, 16, 32),
        (144, (3, 2), True, 16, 96),
    ]
    assert (rig.members[3].array, rig.members[3].array_strides) == ((2,), (48,))
    marked = [[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    data = pack(Plan("rig", rig.members), {"byCol": marked, "byRow": marked})
    assert (4 * data.view("f4").nonzero()[0]).tolist() == [36, 88]


def test_pointer_cycle():
    chains = case("pointer_cycle.comp").bindings["chains"]
    assert offsets(chains) == {"total": (0,), "heads": (8, 8)}
    assert (chains.members[1].type, chains.members[1].array) == ("Link", (None,))


def test_push_overlap():
    program = case("push_overlap.vert", "push_overlap.frag")
    assert [offsets(block) for block in program.push_constants] == [
        {"pan": (0,), "zoom": (8,)},
        {"hue": (0,), "power": (16,)},
    ]
    ranges = push_ranges(program.push_constants)
    assert ranges == [(("vertex",), 0, 12), (("fragment",), 0, 20)]
    assert push_updates(ranges) == [(("vertex", "fragment"), 0, 12), (("fragment",), 12, 8)]
    assert [("view.pan" in w, "view.zoom" in w, "glow.hue" in w) for w in program.warnings] == [
        (True, False, True),
        (False, True, True),
    ]


def test_push_small():
    blocks = case("push_small.comp").push_constants
    assert push_ranges(blocks) == [(("compute",), 0, 12)]
    assert offsets(blocks[0]) == {"frame": (0,), "dt": (4,), "gain": (8,)}


def test_set_gaps():
    program = case("set_gaps.comp", dynamic=["result", "late", "early"])
    assert [[b.name for b in bindings] for bindings in sets(program)] == [[], ["early", "late"], [], ["result"]]
    assert all(binding.type.endswith("_buffer_dynamic") for binding in program.bindings.values())


@pytest.mark.parametrize(("constants", "taps"), [({}, 5), ({"TAPS": 7}, 7), ({3: 7}, 7)])
def test_spec_array(constants, taps):
    program = case("spec_array.frag", constants=constants)
    assert program.to_dict()["constants"] == [{"id": 3, "name": "TAPS", "type": "int", "value": taps}]
    history, masks, kernel = program.bindings.values()
    assert (history.count, masks.count, kernel.size) == (taps, 2 * taps + 1, 16 * taps)
    assert (kernel.members[0].array, offsets(kernel)) == ((taps,), {"weights": (0, 16)})


def test_ssbo_sizes():
    stats, swarm = case("ssbo_sizes.comp").bindings.values()
    assert (stats.size, offsets(stats)) == (24, {"bounds": (0,), "hits": (16,), "misses": (20,)})
    assert offsets(swarm) == {"alive": (0,), "bees": (16, 32)}
    assert offsets(swarm.members[1]) == {"at": (0,), "heading": (16,), "age": (28,)}
    assert sized_for(swarm.members, 5) == 16 + 32 * 5


def test_stage_conflict():
    with refused("wind", "bark", "set 0, binding 0", error=rb.LayoutError):
        case("stage_conflict.vert", "stage_conflict.frag")


def test_stage_merge():
    assert [case(f"stage_merge.{stage}").bindings["Scene"].size for stage in ("vert", "frag")] == [64, 80]
    (merged,) = case("stage_merge.frag", "stage_merge.vert").bindings.values()
    assert (merged.names, merged.stages, merged.size) == (("scene", "world", "Scene"), ("vertex", "fragment"), 80)
    assert offsets(merged) == {"toClip": (0,), "fog": (64,)}


def test_std140_padding():
    sky = case("std140_padding.frag").bindings["sky"]
    expected = {"sun": (0,), "haze": (12,), "bands": (16, 16), "stops": (64, 16), "tilt": (96,), "night": (144,)}
    assert (sky.size, offsets(sky)) == (148, expected)
    assert (sky.members[4].matrix_stride, sky.members[4].size, sky.members[5].size) == (16, 48, 4)


def test_twin_structs():
    wanted, found = case("twin_structs.comp").bindings.values()
    assert (wanted.members[0].type, found.members[0].type, found.members[1].offset) == ("Route", "Route", 16)


def test_unbounded_array():
    bindings = case("unbounded_array.frag", counts={"decals": 40, (0, 2): 3}).bindings
    assert (bindings["decals"].count, bindings["palettes"].count) == (40, 3)
    assert offsets(bindings["palettes"]) == {"tone": (0, 16)}


def test_unused_binding():
    plain, optimized = (case("unused_binding.frag", optimize=flag) for flag in (False, True))
    assert [binding.used for binding in plain.bindings.values()] == [True, False]
    assert optimized.to_dict() == plain.to_dict()
    assert len(optimized.spirv("fragment")) < len(plain.spirv("fragment"))


def test_vertex_inputs():
    program = case("vertex_inputs.vert")
    assert not program.push_constants
    assert [(v.location, v.name, v.type) for v in program.inputs] == [
        (0, "spot", "vec3"),
        (1, "frame", "mat3"),
        (4, "bones", "uvec2"),
    ]
    columns = [(n, "R32G32B32_SFLOAT", 12 * n) for n in range(4)]
    assert list(packed(program.inputs).attributes) == [*columns, (4, "R32G32_UINT", 48)]
