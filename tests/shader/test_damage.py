"""Damaged SPIR-V gives a result or an rb.Error, within 1 GiB and 10 s each."""

from pathlib import Path

from kit import CASES, MODEL, python

import reflectbind as rb


def test_truncations_and_mutations(write, tmp_path, long):
    for number, path in enumerate([*MODEL, *sorted(CASES.iterdir())]):
        program = rb.load(path, target=("vulkan1.0", "vulkan1.2", "vulkan1.3")[number % 3])
        write(f"{number:02}.spv", program.spirv(program.stages[0]))
    count = 20_000 if long else 1_000
    done = python(Path(__file__).with_name("damage.py"), tmp_path, count)
    assert done.returncode == 0, done.stderr
    (whole, cut), (loaded, refused) = (map(int, line.split()) for line in done.stdout.splitlines())
    assert (whole, cut) == (0, (tmp_path / "00.spv").stat().st_size)
    assert loaded + refused == count
    assert min(loaded, refused) > count // 10  # both outcomes are exercised
