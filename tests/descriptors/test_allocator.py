"""The pool allocator, alone."""

from reflectbind.descriptors.allocator import Allocator


class FakePools:
    """Stands in for a driver whose pools run out when told to."""

    def __init__(self):
        self.created, self.failures, self.resets = [], 0, 0

    def create(self, sets, sizes):
        self.created.append((sets, dict(sizes)))
        return len(self.created)

    def allocate(self, pool, count):
        self.failures -= 1
        return None if self.failures >= 0 else [pool] * count

    def reset(self, pool):
        self.resets += 1


def test_pools_grow_by_half_up_to_a_limit_and_are_reused():
    pools = FakePools()
    allocator = Allocator(pools, {"uniform_buffer": 2, "sampler": 1})
    for _ in range(2):
        while allocator.allocated < 20_000:
            allocator.allocate()
        allocator.reset()
    sizes = [sets for sets, _ in pools.created]
    assert (sizes[:4], sizes[-2:]) == ([32, 48, 72, 108], [4092, 4092])
    assert sum(sizes[:-1]) < 20_000 <= sum(sizes)
    assert pools.created[1][1] == {"uniform_buffer": 96, "sampler": 48}


def test_a_pool_that_fails_early_is_passed_over():
    pools = FakePools()
    allocator = Allocator(pools, {"sampler": 1})
    assert allocator.allocate() == [1]
    pools.failures = 1
    assert allocator.allocate() == [2]
    pools.failures = 99
    assert (allocator.allocate(), len(pools.created)) == (None, 3)
