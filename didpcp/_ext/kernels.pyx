"""A compiled model's kernels, and the buffers for calling them."""

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy


@cython.final
cdef class Kernels:
    def __init__(self, code, bytes pool, *, scratch_size, state_size, key_words, label_count, most_changes):
        self.code, self.pool, self.data = code, pool, pool
        self.expand = <Kernel> <size_t> code.address("expand")
        self.compare = <Kernel> <size_t> code.address("compare")
        self.load = <Kernel> <size_t> code.address("load")
        self.implies = <Kernel> <size_t> code.address("implies")
        self.bound = <Kernel> <size_t> code.address("bound")
        self.scratch_size, self.state_size, self.key_words = scratch_size, state_size, key_words
        self.label_count, self.most_changes = label_count, most_changes
        self.stride = sizeof(Record) + (self.state_size + 7) // 8 * 8


@cython.final
cdef class Caller:
    def __cinit__(self, Kernels kernels not None):
        self.kernels, self.data = kernels, kernels.data
        self.context.cap = self.context.cut_f = self.context.cut_tie = INFINITE
        self.scratch = <char*> calloc(kernels.scratch_size + OVERRUN, 1)
        self.successors = <char*> calloc((kernels.label_count + 1) * kernels.stride + OVERRUN, 1)
        self.failed_state = <char*> calloc(kernels.state_size + 1, 1)
        if not (self.scratch and self.successors and self.failed_state):
            raise MemoryError

    def __dealloc__(self):
        free(self.scratch)
        free(self.successors)
        free(self.failed_state)

    @property
    def failure(self):
        """The number of the check that failed and the state it failed in, or None."""
        return (self.context.error, self.failed_state[:self.kernels.state_size]) if self.context.error else None

    cdef void note_failure(self, const char* state) noexcept nogil:
        memcpy(self.failed_state, state, self.kernels.state_size)
