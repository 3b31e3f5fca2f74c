"""All linear comparisons that are no difference constraints, as one system of rows."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.cp.base cimport ARITHMETIC, CONSISTENT, FAILED, NativePropagator
from didpcp._ext.cp.store cimport (
    PAGE, Store, bit, is_fixed, put, remove_value, set_lb, set_ub, set_wide_lb, set_wide_ub, words_for,
)
from didpcp._ext.portable cimport int128, lowest_bit, rarely


cdef enum:
    AT_MOST, EQUAL, DIFFERENT
    ROUNDS = 200  # rows can creep through a huge domain one value at a time; stopping early is sound
    ROWS_PER_CHECKPOINT = 1024  # a few milliseconds


cdef struct Declared:
    int coefficient  # a fixed variable
    int var
    int guard  # the term counts only while this variable is active; or -1


cdef struct Term:
    int64_t coefficient
    int var


cdef struct Row:  # the sum of its terms, compared with zero
    int relation
    int cause
    int first, end  # of its declared terms
    int live_end  # of the terms that count in this state
    bint is_on
    bint is_unit  # each of them has the coefficient 1 or -1, or is a number
    bint repeats  # a variable, so that one pass may not be enough


cdef struct Least:  # the least value of a sum
    int128 finite  # without the terms that are too far below zero to add up
    int unbounded  # how many those are
    int128 widest  # the most that one term can add to it


@cython.final
cdef class LinearSystem(NativePropagator):
    """Rows are (cause, relation, terms): "le", "eq" or "ne", and (coefficient, variable, guard) for each term.

    `checkpoint` is called now and then while they are read, and may raise to give up.
    """

    cdef int count, words
    cdef Row* rows
    cdef Declared* declared
    cdef Term* terms
    cdef uint64_t* dirty
    cdef uint64_t* watched
    cdef int* first_use  # the rows of variable v are uses[first_use[v] .. first_use[v + 1]]
    cdef int* uses
    cdef dict rows_of

    def __cinit__(self, list rows, checkpoint):
        cdef int index, end = 0
        self.priority, self.idempotent, self.listens = ARITHMETIC, True, True
        self.count, self.words = len(rows), words_for(len(rows))
        size = sum([len(terms) for _, _, terms in rows])
        self.rows = <Row*>self.allocate(self.count, sizeof(Row))
        self.declared = <Declared*>self.allocate(size, sizeof(Declared))
        self.terms = <Term*>self.allocate(size + 1, sizeof(Term))
        self.dirty = <uint64_t*>self.allocate(self.words, sizeof(uint64_t))
        self.rows_of = {}
        for index, (cause, relation, terms) in enumerate(rows):
            if index % ROWS_PER_CHECKPOINT == 0:
                checkpoint()
            variables = {var for _, var, _ in terms}
            self.rows[index].relation, self.rows[index].cause = ("le", "eq", "ne").index(relation), cause
            self.rows[index].first, self.rows[index].end = end, end + len(terms)
            self.rows[index].repeats = len(variables) < len(terms)
            for var in variables:
                self.rows_of.setdefault(var, []).append(index)
            for coefficient, var, guard in terms:
                self.declared[end] = Declared(coefficient, var, guard)
                self.on_lb += [coefficient, var if guard == -1 else guard]
                end += 1
        self.on_lb += self.rows_of
        self.on_ub += self.rows_of

    cdef int attach(self, Store* s) except -1:
        cdef int var
        uses = []
        self.first_use = <int*>self.allocate(s.size + 1, sizeof(int))
        self.watched = <uint64_t*>self.allocate(s.pages, sizeof(uint64_t))
        for var in range(s.size):
            if var in self.rows_of:
                uses += self.rows_of[var]
                put(self.watched, var)
            self.first_use[var + 1] = len(uses)
        self.uses = self.ints(uses)
        return 0

    cdef void load(self, Store* s) noexcept nogil:
        cdef const uint8_t* active = s.active
        cdef Declared term
        cdef Row* row
        cdef int index, place, end
        cdef bint counts, is_off, is_unit
        cdef int64_t coefficient
        for index in range(self.count):
            row = self.rows + index
            end, is_off, is_unit = row.first, False, not row.repeats
            for place in range(row.first, row.end):
                term = self.declared[place]
                counts = term.guard < 0 or active[term.guard] != 0
                is_off |= counts & (active[term.var] == 0)
                coefficient = s.lb[term.coefficient]
                self.terms[end] = Term(coefficient, term.var)
                end += counts & (coefficient != 0)
                if rarely(<uint64_t>coefficient + 1 > 2) and counts:
                    is_unit &= s.lb[term.var] == 1 == s.ub[term.var]
            row.live_end, row.is_on, row.is_unit = end, not is_off, is_unit
            put(self.dirty, index)
            s.work += 5 + 2 * (row.end - row.first)

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef uint64_t members
        cdef int word, index, _round
        cdef bint worked
        self.dirty[0] |= self.count == 1
        for word in range(s.pages if self.count > 1 else 0):
            members = (self.raised[word] | self.lowered[word]) & self.watched[word]
            while members:
                self.wake_rows(word * PAGE + lowest_bit(members))
                members &= members - 1
        for _round in range(ROUNDS):
            worked = False
            for word in range(self.words):
                members = self.dirty[word]
                while members:
                    index = word * 64 + lowest_bit(members)
                    members &= members - 1
                    worked = True
                    if not self.filter_row(s, index):
                        return FAILED
            if not worked:
                break
        return CONSISTENT

    cdef inline void wake_rows(self, int var) noexcept nogil:
        cdef int use
        for use in range(self.first_use[var], self.first_use[var + 1]):
            put(self.dirty, self.uses[use])

    cdef bint filter_row(self, Store* s, int index) noexcept nogil:
        cdef const Row* row = self.rows + index
        cdef bint again = row.repeats
        self.dirty[index >> 6] &= ~bit(index)
        if not row.is_on:
            return True
        s.cause = row.cause
        s.work += 10 + (row.live_end - row.first) * (6 if row.is_unit or row.relation != EQUAL else 15)
        if row.relation == DIFFERENT:
            return self.differ(s, row)
        if row.is_unit and s.plain:
            if not self.filter_unit_row(s, row):
                return False
            self.dirty[index >> 6] &= ~bit(index)
            return True
        if not self.at_most_zero(s, row, 1, &again):
            return False
        if row.relation == EQUAL and not self.at_most_zero(s, row, -1, &again):
            return False
        if not again or row.relation == AT_MOST and not row.repeats:
            self.dirty[index >> 6] &= ~bit(index)
        return True

    cdef bint filter_unit_row(self, Store* s, const Row* row) noexcept nogil:
        # A term may rise above its least by what the least sum lacks of zero, and fall likewise.
        cdef int128 least = 0, widths = 0
        cdef uint64_t width, rise, fall, widest = 0
        cdef int64_t lb, ub
        cdef Term term
        for term in self.terms[row.first:row.live_end]:
            lb, ub = s.lb[term.var], s.ub[term.var]
            width = <uint64_t>ub - <uint64_t>lb
            least += <int128>term.coefficient * (lb if term.coefficient > 0 else ub)
            widths += width
            widest = max(widest, width)
        if least > 0 or (row.relation == EQUAL and least + widths < 0):
            return False
        rise = <uint64_t>min(-least, <int128>widest)
        fall = <uint64_t>min(least + widths, <int128>widest) if row.relation == EQUAL else widest
        if rise == fall == widest:
            return True
        for term in self.terms[row.first:row.live_end]:
            lb, ub = s.lb[term.var], s.ub[term.var]
            width = <uint64_t>ub - <uint64_t>lb
            if width > min(rise, fall):
                if self.count > 1:
                    self.wake_rows(term.var)
                ub, lb = (
                    <int64_t>(<uint64_t>lb + min(width, rise if term.coefficient > 0 else fall)),
                    <int64_t>(<uint64_t>ub - min(width, fall if term.coefficient > 0 else rise)),
                )
                if not (set_ub(s, term.var, ub) and set_lb(s, term.var, lb)):
                    return False
        return True

    cdef bint at_most_zero(self, Store* s, const Row* row, int sign, bint* again) noexcept nogil:
        # Sets `again` if a bound went further than the slack asked, which the other direction may use.
        cdef Least least = self.least_sum(s, row, sign)
        cdef int128 coefficient, low, high, room
        cdef int place, var
        if least.unbounded == 0 and least.finite > 0:
            return False
        if least.unbounded > 1 or (least.unbounded == 0 and least.finite + least.widest <= 0):
            return True
        for place in range(row.first, row.live_end):
            var = self.terms[place].var
            coefficient = <int128>self.terms[place].coefficient * sign
            low = coefficient * (s.lb[var] if coefficient > 0 else s.ub[var])
            high = coefficient * (s.ub[var] if coefficient > 0 else s.lb[var])
            if (low < -huge()) != least.unbounded:
                continue
            room = -least.finite if least.unbounded else min(low, huge()) - least.finite
            if high <= room:
                continue
            again[0] |= not (s.plain and -1 <= coefficient <= 1)
            self.wake_rows(var)
            if coefficient > 0:
                if not set_wide_ub(s, var, floor_division(room, coefficient)):
                    return False
            elif not set_wide_lb(s, var, -floor_division(room, -coefficient)):
                return False
        return True

    cdef inline Least least_sum(self, Store* s, const Row* row, int sign) noexcept nogil:
        cdef Least least = Least(0, 0, 0)
        cdef int128 low, high
        cdef Term term
        cdef int place
        for place in range(row.first, row.live_end):
            term = self.terms[place]
            low, high = <int128>term.coefficient * s.lb[term.var], <int128>term.coefficient * s.ub[term.var]
            if sign < 0:
                low, high = -low, -high
            if (term.coefficient < 0) != (sign < 0):
                low, high = high, low
            if rarely(low < -huge()):
                least.unbounded += 1
            else:
                low = min(low, huge())
                least.finite += low
                least.widest = max(least.widest, high - low)
        return least

    cdef bint differ(self, Store* s, const Row* row) noexcept nogil:
        cdef int128 value, total = 0, coefficient = 0
        cdef Term term
        cdef int place, free = -1
        for place in range(row.first, row.live_end):
            term = self.terms[place]
            if is_fixed(s, term.var):
                value = <int128>term.coefficient * s.lb[term.var]
                if not -huge() <= value <= huge():
                    return True
                total += value
            elif free == -1 or free == term.var:
                free = term.var
                coefficient += term.coefficient
            else:
                return True
        if coefficient == 0:
            return total != 0
        value = -total // coefficient
        if value * coefficient != -total or not s.lb[free] <= value <= s.ub[free]:
            return True
        if value == s.lb[free] or value == s.ub[free]:
            self.wake_rows(free)
        return remove_value(s, free, <int64_t>value)


cdef inline int128 huge() noexcept nogil:
    # Products are capped here, so that 2 ** 26 of them add up within 128 bits.
    return <int128>1 << 100


cdef inline int128 floor_division(int128 dividend, int128 divisor) noexcept nogil:
    if divisor == 1:
        return dividend
    return dividend // divisor if dividend >= 0 else -((divisor - 1 - dividend) // divisor)
