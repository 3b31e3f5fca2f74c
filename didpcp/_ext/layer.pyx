"""Keeps the best states of a beam's layer. A function that returns False or -1 ran out of memory."""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport nth_element, sort

from didpcp._ext.kernels cimport INFINITE, NO_BOUND, OVERRUN, Caller, Record, state_of
from didpcp._ext.memory cimport Budget, Buffer, reserve
from didpcp._ext.portable cimport leading_zeros, prefetch
from didpcp._ext.states cimport (
    CHAIN_END, DEAD, DOMINATED, NO_ROOM, SHORT_HEADER, StateStore, copy_words, hash_key, next_of, record_at, relation,
)


cdef enum:
    LONG_CHAIN = 12  # from here on, sorting a key's states beats comparing each newcomer with all
    GRADES = 32  # of an axis; finer ones take longer to set up than the comparisons that they spare
    NEAR_WORDS = 256  # a state is held against this many times 64 that are next in cost, which keeps a sweep linear
    MOST_RIVALS = 512  # and compared with this many at most, which takes as long as some dozens of expansions
    SWEEP_WORK = 300  # for each state, in the kernels' instructions
    SHORT = 24  # the standard library handles ranges up to this size
    SORTED_LEVELS = 5  # a layer in 32 ordered parts brings the cut-off down about as fast as a sorted one


cdef inline int bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef int64_t split(Rank* ranks, int64_t count) noexcept nogil:
    """Partition without branches, which random ranks would mispredict. Returns the pivot's place."""
    cdef Rank a = ranks[count // 4], b = ranks[count // 2], c = ranks[count - count // 4], rank
    cdef int64_t number, less = 0
    cdef int64_t middle = count // 2 if (a < b) == (b < c) else count // 4 if (b < a) == (a < c) else count - count // 4
    cdef Rank pivot = ranks[middle]
    ranks[middle] = ranks[count - 1]
    for number in range(count - 1):
        rank = ranks[number]
        ranks[number] = ranks[less]
        ranks[less] = rank
        less += rank < pivot
    ranks[count - 1] = ranks[less]
    ranks[less] = pivot
    return less


cdef void select_least(Rank* ranks, int64_t count, int64_t wanted) noexcept nogil:
    """Put the least `wanted` ranks first, and the next one after them."""
    cdef int64_t place
    cdef int rounds = 2 * bit_length(count)
    while count > SHORT and rounds:
        place = split(ranks, count)
        if place == wanted:
            return
        if place < wanted:
            ranks, count, wanted = ranks + place + 1, count - place - 1, wanted - place - 1
        else:
            count = place
        rounds -= 1
    nth_element(ranks, ranks + wanted, ranks + count)


cdef void sort_roughly(Rank* ranks, int64_t count, int levels) noexcept nogil:
    cdef int64_t place
    if count <= SHORT:
        sort(ranks, ranks + count)
    elif levels:
        place = split(ranks, count)
        sort_roughly(ranks, place, levels - 1)
        sort_roughly(ranks + place + 1, count - place - 1, levels - 1)


cdef inline double along(Axis axis, const Record* record) noexcept nogil:
    cdef const char* place = state_of(record) + axis.offset
    cdef double real
    cdef int64_t whole
    if axis.width == 0:
        memcpy(&real, place, 8)
        return axis.sign * max(-1e300, min(real, 1e300))
    if axis.width == 8:
        memcpy(&whole, place, 8)
    else:
        whole = (<const int16_t*> place)[0] if axis.width == 2 else (<const int32_t*> place)[0]
    return axis.sign * <double> whole


@cython.final
@cython.no_gc_clear
cdef class Layer:
    def __cinit__(self, Budget budget not None, Caller caller not None, bint acyclic, bint totally_ordered, axes):
        self.budget, self.context = budget, &caller.context
        self.candidates = StateStore(budget, caller, sizeof(Record))
        self.totally_ordered = totally_ordered
        for offset, width, sign in axes[:MOST_AXES]:
            self.axes[self.axis_count] = Axis(offset, width, sign)
            self.axis_count += 1
        if totally_ordered or axes:
            self.candidates.most_compared = LONG_CHAIN
        self.seen = None if acyclic else StateStore(budget, caller, SHORT_HEADER)

    def __dealloc__(self):
        if self.budget is not None:
            self.budget.release(&self.ranks)
            self.budget.release(&self.sieve)

    cdef bint restart(self, int64_t width) noexcept nogil:
        self.width = width
        self.least_discarded = self.context.cut_f = self.context.cut_tie = INFINITE
        self.candidates.count = 0
        if self.seen is not None:
            self.seen.count = 0
        return self.candidates.reindex(0) and (self.seen is None or self.seen.reindex(0))

    cdef bint offer(self, const Record* record, uint64_t hash) noexcept nogil:
        if record.f > self.context.cut_f or (record.f == self.context.cut_f and record.tie >= self.context.cut_tie):
            return True
        if self.seen is not None and self.seen.holds_better(record, hash):
            return True
        if self.candidates.insert(record, hash) == NO_ROOM:
            return False
        return self.candidates.count < 2 * self.width + 2 or self._cut_back()

    cdef bint _sweep_chains(self, Rank* ranks) noexcept nogil:
        """Finish what `insert` left, with each long chain in order of cost."""
        cdef uint32_t* slots = <uint32_t*> self.candidates.slots.data
        cdef int64_t place, count, number
        cdef Record* record
        for place in range(<int64_t> self.candidates.mask + 1):
            number, count = <int64_t> (slots[place] & self.candidates.mask) - 1, 0
            while number != CHAIN_END:
                record = record_at(self.candidates, number)
                ranks[count] = <Rank> (<uint64_t> record.g ^ 1ULL << 63) << 32 | number
                number, count = next_of(self.candidates, record)[0], count + 1
            if count <= LONG_CHAIN:
                continue
            sort(ranks, ranks + count)
            self.context.work += SWEEP_WORK * count
            if self.totally_ordered:
                self._sweep_in_order(ranks, count)
            elif not self._sweep_by_axes(ranks, count):
                return False
        self.candidates.unfinished = False
        return True

    cdef void _sweep_in_order(self, const Rank* ranks, int64_t count) noexcept nogil:
        """A state lives if its one resource beats the last survivor's."""
        cdef int64_t at, order
        cdef Record* record
        cdef Record* survivor = record_at(self.candidates, <uint32_t> ranks[0])
        for at in range(1, count):
            record = record_at(self.candidates, <uint32_t> ranks[at])
            order = relation(self.candidates, survivor, state_of(record))
            if order & 1 or (order & 2 and record.g == survivor.g):
                next_of(self.candidates, record if order & 1 else survivor)[0] = DEAD
                self.candidates.dropped += 1
            if not order & 1:
                survivor = record

    cdef bint _sweep_by_axes(self, const Rank* ranks, int64_t count) noexcept nogil:
        """Sets of states are rows of bits, so that 64 rivals at a time are ruled out by a worse grade on some axis."""
        cdef int64_t words = (count + 63) >> 6, per_axis = GRADES * words, at, word, bit, left, end = 0, scanned = 0
        cdef int axis, axes = self.axis_count
        if not reserve(self.budget, &self.sieve, 8 * (words + axes * per_axis) + axes * count):
            return False
        cdef uint64_t* alive = <uint64_t*> self.sieve.data
        cdef uint8_t* grades = <uint8_t*> (alive + words + axes * per_axis)
        cdef const uint64_t* no_worse[MOST_AXES]
        cdef uint64_t rivals
        cdef Record* record
        cdef Record* rival
        memset(alive, 0, 8 * (words + axes * per_axis))
        for axis in range(axes):
            self._grade(axis, ranks, count, alive + words + axis * per_axis, grades + axis * count)
        for at in range(count):
            while end < count and ranks[end] >> 32 <= ranks[at] >> 32:
                alive[end >> 6] |= 1ULL << (end & 63)
                end += 1
            for axis in range(axes):
                no_worse[axis] = alive + words + axis * per_axis + grades[axis * count + at] * words
            record, left = record_at(self.candidates, <uint32_t> ranks[at]), MOST_RIVALS
            alive[at >> 6] ^= 1ULL << (at & 63)
            word = min((end - 1) >> 6, (at >> 6) + NEAR_WORDS)
            while left > 0 and word >= max(0, (at >> 6) - NEAR_WORDS):
                rivals = alive[word]
                for axis in range(axes):
                    rivals &= no_worse[axis][word]
                while rivals and left > 0:
                    bit = bit_length(rivals) - 1
                    rival = record_at(self.candidates, <uint32_t> ranks[64 * word + bit])
                    left = -1 if relation(self.candidates, rival, state_of(record)) & 1 else left - 1
                    rivals ^= 1ULL << bit
                word, scanned = word - 1, scanned + 1
            if left < 0:
                next_of(self.candidates, record)[0] = DEAD
                self.candidates.dropped += 1
            else:
                alive[at >> 6] ^= 1ULL << (at & 63)
        self.context.work += (4 * scanned + 40 * count) * axes
        return True

    cdef void _grade(self, int axis, const Rank* ranks, int64_t count, uint64_t* rows, uint8_t* grades) noexcept nogil:
        """Give each state a grade, and each grade a row of the states whose grade is no higher."""
        cdef int64_t words = (count + 63) >> 6, at
        cdef double value, low = 1e300, high = -1e300
        for at in range(count):
            value = along(self.axes[axis], record_at(self.candidates, <uint32_t> ranks[at]))
            low, high = min(low, value), max(high, value)
        cdef double scale = (GRADES - 0.5) / max(high - low, 1e-300)
        for at in range(count):
            value = along(self.axes[axis], record_at(self.candidates, <uint32_t> ranks[at]))
            grades[at] = <uint8_t> ((value - low) * scale)
            rows[grades[at] * words + (at >> 6)] |= 1ULL << (at & 63)
        for at in range(words, GRADES * words):
            rows[at] |= rows[at - words]

    cdef int64_t _select(self) noexcept nogil:
        """Rank the living candidates, and discard all but the first `width`. Returns how many are kept."""
        cdef int64_t number, count = 0, low_f = INFINITE, low_tie = INFINITE, high_f = NO_BOUND, high_tie = NO_BOUND
        cdef Record* record
        if not reserve(self.budget, &self.ranks, (self.candidates.count + 1) * sizeof(Rank)):
            return -1
        cdef Rank* ranks = <Rank*> self.ranks.data
        if self.candidates.unfinished and not self._sweep_chains(ranks):
            return -1
        for number in range(self.candidates.count):
            record = record_at(self.candidates, number)
            low_f, high_f = min(low_f, record.f), max(high_f, record.f)
            low_tie, high_tie = min(low_tie, record.tie), max(high_tie, record.tie)
        # f is ranked exactly. The tie gives up its last bits if both do not fit in 96.
        cdef int tie_bits = bit_length(<uint64_t> high_tie - <uint64_t> low_tie)
        cdef int lost = max(0, bit_length(<uint64_t> high_f - <uint64_t> low_f) + tie_bits - 96)
        for number in range(self.candidates.count):
            record = record_at(self.candidates, number)
            ranks[count] = <Rank> (<uint64_t> record.f - <uint64_t> low_f) << (tie_bits - lost)
            ranks[count] = (ranks[count] | (<uint64_t> record.tie - <uint64_t> low_tie) >> lost) << 32 | number
            count += (next_of(self.candidates, record)[0] != DEAD) & (record.f < self.context.cap)
        if count <= self.width:
            return count
        select_least(ranks, count, self.width)
        record = record_at(self.candidates, <uint32_t> ranks[self.width])
        self.context.cut_f, self.context.cut_tie = record.f, record.tie
        self.least_discarded = min(self.least_discarded, record.f)
        for number in range(self.width, count):
            next_of(self.candidates, record_at(self.candidates, <uint32_t> ranks[number]))[0] = DEAD
        return self.width

    cdef bint _cut_back(self) noexcept nogil:
        cdef int64_t number, kept = 0
        cdef Record* record
        cdef bint lives
        if self._select() < 0:
            return False
        for number in range(self.candidates.count):
            record = record_at(self.candidates, number)
            lives = (next_of(self.candidates, record)[0] != DEAD) & (record.f < self.context.cap)
            copy_words(record_at(self.candidates, kept), record, self.candidates.stride)
            kept += lives
        self.candidates.count = kept
        return self.candidates.reindex(3 * self.width)

    cdef int64_t close(self, Buffer* chosen) noexcept nogil:
        cdef int64_t number, place, kept = 0, count = self._select(), offered = self.candidates.count
        cdef size_t stride = self.candidates.stride
        cdef Record* record
        if count < 0 or not reserve(self.budget, chosen, count * stride + OVERRUN):
            return -1
        cdef Rank* ranks = <Rank*> self.ranks.data
        sort_roughly(ranks, count, SORTED_LEVELS)
        for number in range(count):
            if number + 8 < count:
                prefetch(record_at(self.candidates, <uint32_t> ranks[number + 8]))
            record = record_at(self.candidates, <uint32_t> ranks[number])
            if self.seen is not None:
                place = self.seen.insert(record, hash_key(state_of(record), self.seen.key_words))
                if place == NO_ROOM:
                    return -1
                if place == DOMINATED:
                    continue
            copy_words(chosen.data + kept * stride, record, stride)
            kept += 1
        self.context.cut_f = self.context.cut_tie = INFINITE
        self.candidates.count = 0
        return kept if self.candidates.reindex(min(3 * self.width, 2 * offered)) else -1
