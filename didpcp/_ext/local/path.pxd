cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from didpcp._ext.local.stepper cimport Frame, Piece, StepKernel, Stepper, Track
from didpcp._ext.memory cimport Buffer


cdef enum Repair:  # what becomes of a wish that does not apply
    REFUSE  # the move is given up
    HASTY  # and so is a move that a guess speaks against
    DROP
    SUBSTITUTE  # a sibling is taken, and failing that it is dropped
    DEFER  # a sibling is taken, and failing that it waits for the first state in which one applies
    FILL  # cheap steps are taken until it applies
    REPAIRS


cdef enum:
    MOST_PIECES = 10
    MOST_WAITING = 32


cdef struct Move:
    # The old path up to `start`, so many `greedy` steps after the first piece, the pieces, and the old path from
    # `resume` on.
    int start, resume, count, greedy
    double removed  # the weight of the old steps that no piece holds
    Piece pieces[MOST_PIECES]


@cython.final
cdef class Path:
    # A solution, and a trial of one move on it.
    cdef Stepper stepper
    cdef uint64_t seed
    cdef bint weights_are_positive, has_arc_costs
    cdef bint symmetric  # a stretch weighs the same backwards

    # Steps that use up the same member of a set are one item, and siblings. Any other step is an item of its own, and
    # all of those are siblings. A step's variant is its place among its siblings.
    cdef object tables
    cdef int members, item_count
    cdef bint has_variants  # some member has siblings
    cdef const int32_t* items
    cdef const int32_t* variants
    cdef const int32_t* groups  # for each member, and then the other items, where `grouped` lists the siblings
    cdef const int32_t* grouped

    cdef int length, capacity
    cdef double total
    cdef Track now
    cdef int32_t* places  # by item, where it last was on the path
    cdef Frame screen  # for estimates, on `now`
    cdef Buffer* memory

    # The trial. Its track holds the steps from `origin` to its position, and then the old path goes on from `joined`.
    cdef Frame trial
    cdef int origin, joined
    cdef double change  # in the total
    cdef int changed_first, changed_last  # by the last `commit`; the first is -1 if no label changed
    cdef int64_t deadline, patience  # the work at which it is given up, and what one trial may take
    cdef bint repaired  # some wish did not apply
    cdef int32_t* wishes
    cdef int64_t number  # of this trial
    cdef int64_t* used  # by item, the last trial that took it unasked
    cdef int32_t waiting[MOST_WAITING]
    cdef int waiting_count

    # Make these labels the path, repaired if they pass over forced steps. 0 if that fails, -1 if there is no room.
    cdef int load(self, const int32_t* labels, int count, double floor) noexcept nogil
    # Whether the move may add no more than the limit, going by the costs alone.
    cdef bint promises(self, Move* move, double limit, bint hasty) noexcept nogil
    # Whether it gives a solution and adds no more than the limit.
    cdef bint attempt(self, const Move* move, Repair repair, double limit) noexcept nogil
    cdef void commit(self) noexcept nogil
    # Put the stepper in the state before that step.
    cdef void seek(self, int position) noexcept nogil
    # What a step would weigh in place of that one.
    cdef double price(self, int position, int label) noexcept nogil

    cdef bint _make_room(self, int count) noexcept nogil
    cdef bint _is_within(self, StepKernel kernel, double removed) noexcept nogil
    cdef void _add_up_slopes(self, int first, int end, int joined) noexcept nogil
    cdef bint _is_symmetric(self) noexcept nogil
    cdef bint _follow(self, int count, int resume, int greedy, Repair repair, double limit) noexcept nogil
    cdef int _meets_old_path(self, int resume, bint too_heavy) noexcept nogil
    cdef int _mend(self, int label, Repair repair) noexcept nogil
    cdef int _take(self, int32_t label) noexcept nogil
    cdef int _take_sibling(self, int label) noexcept nogil
    cdef int _take_waiting(self) noexcept nogil
    cdef int _take_cheapest(self) noexcept nogil
    cdef void _recover(self) noexcept nogil


cdef inline int group_of(Path path, int label) noexcept nogil:
    return min(path.items[label], path.members)


cdef inline int sibling_count(Path path, int label) noexcept nogil:
    return path.groups[group_of(path, label) + 1] - path.groups[group_of(path, label)]


cdef inline int sibling(Path path, int label, int variant) noexcept nogil:
    return path.grouped[path.groups[group_of(path, label)] + variant]


cdef inline int in_manner_of(Path path, int label, int other) noexcept nogil:
    # The step that uses the first one's member as the other uses its own.
    if max(path.items[label], path.items[other]) >= path.members or path.variants[other] >= sibling_count(path, label):
        return label
    return sibling(path, label, path.variants[other])


cdef inline int place_of(Path path, int label) noexcept nogil:
    # Of the label's item, or -1.
    cdef int item = path.items[label], place = path.places[item]
    return place if place < path.length and path.items[path.now.labels[place]] == item else -1
