from libc.stdint cimport int64_t

from didpcp._ext.cp.base cimport Buffers
from didpcp._ext.learn.trail cimport Trail


cdef class Propagator(Buffers):
    # A filtering rule that can say why. It serves one solver.
    cdef int cause  # its number there
    cdef int priority
    cdef list views  # those whose rise wakes it
    cdef int longest  # the most premises of one explanation
    cdef bint remembers  # whether it needs `undo`

    cdef bint propagate(self, Trail* t) noexcept nogil
    # Call `because` with facts from before that entry, which imply that its view is at least `needed`; or, if it has no
    # view, which cannot all hold.
    cdef void explain(self, Trail* t, int position, int64_t needed) noexcept nogil
    # The entries from t.size on are gone, but can still be read.
    cdef void undo(self, Trail* t) noexcept nogil
