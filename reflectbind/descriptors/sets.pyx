"""A hash table from a descriptor set's content to its handle. A dict would cost more than the draw."""

from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcmp, memcpy, memset

cdef enum:
    SMALLEST = 4
    SPREAD = 4  # buckets per row, which keeps collisions rare


cdef class SetCache:
    """Each row is `width` words of content and then a handle. A bucket holds a row's number plus one, or 0.

    Rows are in the order they were first needed, which the next frame is likely to repeat.
    """

    def __init__(self, Py_ssize_t content_size):
        self.width, self.spare = content_size // 8, []
        self.resize(SMALLEST)

    def __dealloc__(self):
        free(self.rows)
        free(self.buckets)

    def clear(self):
        """Forget every set, and give back room that was hardly used."""
        count, self.count = self.count, 0
        if count:
            memset(self.buckets, 0, SPREAD * self.capacity * sizeof(uint32_t))
            if self.capacity > max(8 * count, SMALLEST):
                self.resize(self.capacity // 2)

    cdef uint64_t find(self, const uint64_t* content) noexcept:
        """The set with this content, or 0."""
        cdef Py_ssize_t number = self.bucket_for(content)[0]
        self.lookups += 1
        return self.rows[number * (self.width + 1) - 1] if number else 0

    cdef uint64_t add(self, const uint64_t* content) except 0:
        """A spare set, filed under content that the caller then writes to it."""
        if not self.spare:
            self.refill()
        if self.count == self.capacity:
            self.resize(2 * self.capacity)
        cdef uint64_t* row = self.rows + self.count * (self.width + 1)
        memcpy(row, content, 8 * self.width)
        row[self.width] = self.spare.pop()
        self.count += 1
        self.bucket_for(content)[0] = self.count
        return row[self.width]

    cdef uint32_t* bucket_for(self, const uint64_t* content) noexcept:
        cdef uint64_t index = 0
        cdef uint32_t* bucket
        cdef Py_ssize_t word
        for word in range(self.width):
            index = (index ^ content[word]) * 0x9E3779B97F4A7C15ULL
            index ^= index >> 32
        while True:
            bucket = self.buckets + (index & (SPREAD * self.capacity - 1))
            if not bucket[0] or not memcmp(self.rows + (bucket[0] - 1) * (self.width + 1), content, 8 * self.width):
                return bucket
            index += 1

    cdef int resize(self, Py_ssize_t capacity) except -1:
        cdef Py_ssize_t row
        cdef void* buckets = calloc(SPREAD * capacity, sizeof(uint32_t))
        cdef void* rows = realloc(self.rows, 8 * capacity * (self.width + 1)) if buckets else NULL
        if rows == NULL:
            free(buckets)
            raise MemoryError
        free(self.buckets)
        self.rows, self.buckets, self.capacity = <uint64_t*>rows, <uint32_t*>buckets, capacity
        for row in range(self.count):
            self.bucket_for(self.rows + row * (self.width + 1))[0] = row + 1
        return 0
