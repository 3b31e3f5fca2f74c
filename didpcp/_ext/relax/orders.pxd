cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

from didpcp._ext.relax.space cimport StateSpace, Step
from didpcp._ext.relax.support cimport Charged


cdef enum:
    LONGEST_RUN = 4


cdef struct Run:
    # Steps in a row, each of which takes a member.
    int32_t source, count
    int32_t steps[LONGEST_RUN]


cdef struct Move:
    int64_t cost
    int32_t target  # -1 if there is no such step
    int32_t step


@cython.final
cdef class Orders(Charged):
    cdef StateSpace space
    cdef vector[int32_t] ranks
    cdef vector[Move] moves  # the cheapest step, by state and member
    cdef int64_t least_cost  # of any step
    cdef bint has_needs
    cdef int64_t work  # since the caller last took it

    # Of the run that is being tested.
    cdef int32_t count, target
    cdef int32_t members[LONGEST_RUN]
    cdef vector[uint64_t] gone

    # Whether the same members in another order beat the run. `gone` is what is known to be gone after it.
    cdef bint beat(self, const Run* run, const uint64_t* gone) noexcept nogil
    cdef bint _complete(self, int32_t state, int64_t gain, int used, int place, int order) noexcept nogil
    cdef bint _has_gone(self, const uint64_t* needs, int used) noexcept nogil


cdef inline bint beats_pair(
    Orders orders, int32_t source, int32_t first, int32_t second, const uint64_t* gone
) noexcept nogil:
    # As `beat`, for two steps. Most pairs are settled by their costs.
    cdef const Step* early = &orders.space.steps[first]
    cdef const Step* late = &orders.space.steps[second]
    cdef const Move* moves = orders.moves.data()
    cdef const Move* move = moves + <size_t> source * orders.space.end + late.member
    cdef int64_t gain = early.cost + late.cost - move.cost
    cdef Run run
    orders.work += 10
    if early.member == late.member:
        return True
    if move.target < 0:
        return False
    move = moves + <size_t> move.target * orders.space.end + early.member
    if move.target < 0 or gain - move.cost < (orders.ranks[late.member] >= orders.ranks[early.member]):
        return False
    if move.target == late.target and not orders.has_needs:
        return True
    run.source, run.count, run.steps[0], run.steps[1] = source, 2, first, second
    return orders.beat(&run, gone)
