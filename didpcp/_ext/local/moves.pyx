"""Draws moves. Each is a few pieces of the old path in a new order, and perhaps a new step."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from didpcp._ext.local.chance cimport below, draw
from didpcp._ext.local.path cimport in_manner_of, place_of, sibling, sibling_count
from didpcp._ext.local.stepper cimport Frame, Piece, run


cdef enum:
    NEAR = 10  # alternatives kept for each step; good tours rarely use a dearer one
    MOST_PRICED = 1 << 16  # with more labels, listing the cheapest takes longer than it saves
    SMALL_BLOCK = 3  # steps, as in Or's moves
    CONTESTANTS = 4  # of which the dearest is a costly step
    MOST_VARIED = 4  # steps at once: enough to trade two items for two
    REDRAWS = 6  # to find a step of the variant wanted
    LONGEST_RUN = 64  # of steps of one variant, so that looking for its end stays cheap
    LIVELY_SLOTS = 1 << 12
    LINK_BITS = 15  # so that the counts stay in the nearest cache
    FRESH = 2  # a move that was made more often only goes to and fro
    FEWEST_LIVELY = 12
    LIVELY_SHARE = 8  # one position in so many is remembered


cdef inline void begin(Move* move, int start, int resume) noexcept nogil:
    move.start, move.resume, move.count, move.greedy, move.removed = start, resume, 0, 0, 0


cdef inline void keep(Moves moves, int first, int end, bint backwards=False) noexcept nogil:
    """Add the old steps from `first` up to `end`, if there are any."""
    cdef Piece* piece = moves.move.pieces + moves.move.count
    if first < end:
        if backwards and first + 1 < end:
            piece.first, piece.last, piece.direction = end - 1, first, -1
        else:
            piece.first, piece.last, piece.direction = first, end - 1, 1
        piece.head = moves.path.now.labels[piece.first]
        moves.move.count += 1


cdef inline void put(Moves moves, int label) noexcept nogil:
    moves.move.pieces[moves.move.count] = Piece(label, 0, 0, 0)
    moves.move.count += 1


cdef inline void leave_out(Moves moves, int position) noexcept nogil:
    moves.move.removed += moves.path.now.weights[position]


cdef inline bint reverse(Moves moves, int first, int end) noexcept nogil:
    if first < 0 or first + 1 >= end or end > moves.path.length:
        return False
    begin(&moves.move, first, end)
    keep(moves, first, end, True)
    return True


cdef inline bint swap(Moves moves, int a, int a_end, int b, int b_end, bint turn_a, bint turn_b) noexcept nogil:
    """Let two blocks change places. If one is empty, the other moves there."""
    if b < a or (b == a and b_end < a_end):
        a, a_end, turn_a, b, b_end, turn_b = b, b_end, turn_b, a, a_end, turn_a
    if a < 0 or a_end > b or b_end > moves.path.length:
        return False
    begin(&moves.move, a, b_end)
    keep(moves, b, b_end, turn_b)
    keep(moves, a_end, b)
    keep(moves, a, a_end, turn_a)
    return moves.move.count > 1


cdef inline int length_at(uint64_t* seed, int scale) noexcept nogil:
    return (1 << scale) + below(seed, 1 << scale)


@cython.final
cdef class Moves:
    def __cinit__(self, Path path not None, kernels, uint64_t seed):
        self.path, self.seed = path, seed
        self.has_near = path.stepper.distances != NULL and kernels.label_count <= MOST_PRICED
        if self.has_near:
            self.near = <int32_t*> path.stepper.allocate((path.item_count + 1) * (NEAR + 1) * sizeof(int32_t))
        self.lively = <int32_t*> path.stepper.allocate(LIVELY_SLOTS * sizeof(int32_t))
        self.links = <uint8_t*> path.stepper.allocate(1 << LINK_BITS)
        self.is_lively = <uint8_t*> path.stepper.allocate(LIVELY_SLOTS)

    cdef bint suits(self, Kind kind) noexcept nogil:
        cdef bint has_others = self.path.item_count > self.path.members
        if kind in (NEAR_TAILS, TRADE) and not self.path.has_variants:
            return False
        if NEAR_REVERSE <= kind <= NEAR_TAILS:
            return self.has_near
        return self.path.has_variants or has_others or kind not in (VARY, VARY_SEVERAL)

    cdef bint propose(self, const Recipe* recipe) noexcept nogil:
        cdef int here = self._place(recipe.source)
        if recipe.kind >= INSERT:
            return self._edit(here, recipe)
        if recipe.kind >= TRADE:
            return self._vary(here, recipe)
        if not (self._bring_near(here, recipe) if recipe.kind >= NEAR_REVERSE else self._reorder(here, recipe)):
            return False
        if recipe.manner != KEPT:
            self._share_variants(recipe.manner)
        return True

    cdef double note_change(self, bint matters) noexcept nogil:
        cdef int first = self.path.changed_first, last = max(self.path.changed_last, 0)
        cdef int times = min(self._count_link(first), self._count_link(last + 1))
        if matters and times <= FRESH:
            self._enliven(first)
            self._enliven(last)
        return 1.0 / (times * times)

    cdef void forget(self) noexcept nogil:
        memset(self.links, 0, 1 << LINK_BITS)
        self.link_count = 0
        self.path.stepper.plain_work += 1 << LINK_BITS >> 5

    cdef inline int _count_link(self, int position) noexcept nogil:
        """A member of a set is placed by the step before it, and any other step by its position."""
        cdef const int32_t* labels = self.path.now.labels
        cdef uint64_t label = labels[position] if position < self.path.length else 0, before = position
        if position and self.path.items[labels[position - 1]] < self.path.members:
            before = self.path.items[labels[position - 1]]
        elif position:
            before = position * 0x10001ULL + labels[position - 1]
        cdef uint8_t* count = self.links + (((before << 32 | label) * 0x9E3779B97F4A7C15ULL) >> (64 - LINK_BITS))
        self.link_count += count[0] == 0
        if self.link_count > 1 << (LINK_BITS - 2):
            self.forget()
        count[0] += count[0] < 255
        return count[0]

    cdef inline void _enliven(self, int position) noexcept nogil:
        cdef int room = min(max(<int> FEWEST_LIVELY, self.path.length // LIVELY_SHARE), LIVELY_SLOTS // 2)
        if self.is_lively[position % LIVELY_SLOTS]:
            return
        if self.lively_count < room:
            self.lively_next = self.lively_count
            self.lively_count += 1
        else:
            self.lively_next = self.lively_next + 1 if self.lively_next + 1 < self.lively_count else 0
            self.is_lively[self.lively[self.lively_next] % LIVELY_SLOTS] = False
        self.lively[self.lively_next], self.is_lively[position % LIVELY_SLOTS] = position, True

    cdef inline int _place(self, Source source) noexcept nogil:
        cdef int other, length = self.path.length, place
        if source >= LIVELY and self.lively_count:
            place = min(self.lively[below(&self.seed, self.lively_count)], length - 1)
        else:
            place = below(&self.seed, length)
        if source == COSTLY:
            for _ in range(CONTESTANTS - 1):
                other = below(&self.seed, length)
                place = other if self.path.now.weights[other] > self.path.now.weights[place] else place
        # Where a step is forced there is nothing to decide.
        while self.path.now.labels[place] < self.path.stepper.forced_labels and place > 0:
            place -= 1
        return place

    cdef inline int _other_end(self, int here, const Recipe* recipe) noexcept nogil:
        if recipe.source == BOTH_LIVELY:
            return self._place(LIVELY)
        cdef int length = self.path.length, offset = length_at(&self.seed, recipe.scale)
        offset = offset if draw(&self.seed) & 1 else -offset
        if 0 <= here + offset < length:
            return here + offset
        return here - offset if 0 <= here - offset < length else below(&self.seed, length)

    cdef inline bint _reorder(self, int here, const Recipe* recipe) noexcept nogil:
        cdef int there = self._other_end(here, recipe), low = min(here, there), high = max(here, there), size, cut
        if recipe.kind == SWAP:
            if self.path.now.labels[here] == self.path.now.labels[there]:
                return False
            return swap(self, low, low + 1, high, high + 1, False, False)
        if recipe.kind == REVERSE:
            return reverse(self, low, high + 1)
        if recipe.kind == ROTATE:
            cut = low + 1 + below(&self.seed, high - low)
            return swap(self, low, cut, cut, high + 1, False, False)
        if recipe.kind == SWAP_BLOCKS:
            size, cut = 1 + below(&self.seed, SMALL_BLOCK), 1 + below(&self.seed, SMALL_BLOCK)
            return swap(self, low, low + size, high, high + cut, False, False)
        size = 1 if recipe.kind == SHIFT else 2 + below(&self.seed, 2 << below(&self.seed, SMALL_BLOCK))
        there += size if there > here else 0
        return swap(self, here, here + size, there, there, self.path.symmetric and draw(&self.seed) & 1, False)

    cdef inline bint _bring_near(self, int here, const Recipe* recipe) noexcept nogil:
        """Make the step at y follow the one at x, or, where direction does not matter, precede it."""
        cdef int label = self._near(here), x = here - 1, y, z, size, other
        cdef unsigned way = draw(&self.seed)
        if label < 0:
            return False
        y = place_of(self.path, label)
        if y < 0:
            begin(&self.move, here, here)
            put(self, label)
            return self.path.length < self.path.stepper.longest
        if y == here:
            return False
        if recipe.kind == NEAR_REVERSE:
            return reverse(self, min(x, y) + (way & 1), max(x, y) + (way & 1))
        if self.path.symmetric and way & 4:
            x, y = y, x
        if recipe.kind == NEAR_ROTATE:
            # What came before y gets a cheap successor too. The three cuts must be in the order of a cycle.
            label = self._near(y) if y >= 0 else -1
            x, z = x + 1, place_of(self.path, label) if label >= 0 else -1
            if z < 0 or (x < y) + (y < z) + (z < x) != 2:
                return False
            other = x + y + z - min(x, y, z) - max(x, y, z)
            return swap(self, min(x, y, z), other, other, max(x, y, z), False, False)
        if recipe.kind == NEAR_TAILS:
            return y >= 0 and swap(self, x + 1, self._run_end(x), y, self._run_end(y), False, False)
        size = length_at(&self.seed, recipe.scale)
        other = 0 if recipe.kind == NEAR_SHIFT else length_at(&self.seed, below(&self.seed, recipe.scale + 1))
        if way & 2 and self.path.symmetric:
            if way & 1:
                return swap(self, y + 1 - size, y + 1, x + 1, x + 1 + other, True, way & 8)
            return swap(self, x, x + size, y - other, y, True, way & 8)
        if way & 1:
            return swap(self, y, y + size, x + 1, x + 1 + other, False, False)
        return swap(self, x + 1 - size, x + 1, y - other, y, False, False)

    cdef inline int _run_end(self, int position) noexcept nogil:
        """The next position whose step is of another variant than the one before it, and starts no long run itself."""
        cdef const int32_t* labels = self.path.now.labels
        cdef const int32_t* variants = self.path.variants
        cdef int at = position + 1, end = min(self.path.length, position + LONGEST_RUN)
        while at < end and variants[labels[at]] <= variants[labels[max(at - 1, 0)]]:
            at += 1
        self.path.stepper.plain_work += at - position
        return at

    cdef bint _vary(self, int here, const Recipe* recipe) noexcept nogil:
        cdef const int32_t* labels = self.path.now.labels
        cdef const int32_t* variants = self.path.variants
        cdef int places[MOST_VARIED]
        cdef int count = 1, number, at, there, label, siblings
        places[0] = here
        if recipe.kind == TRADE:
            there = self._run_end(here)
            if there >= self.path.length:
                return False
            here = self._other_end(there, recipe)
            places[0], places[1], count = min(here, there), max(here, there), 2
        elif recipe.kind == VARY_SEVERAL:
            for count in range(2, 3 + below(&self.seed, MOST_VARIED - 1)):
                # Steps that differ, such as one that takes and one that leaves, make up for each other.
                at = count - 1
                for _ in range(REDRAWS):
                    there = self._other_end(here, recipe)
                    if (variants[labels[there]] != variants[labels[here]]) == (count != 3) or draw(&self.seed) % 8 == 0:
                        break
                while at and places[at - 1] > there:
                    places[at] = places[at - 1]
                    at -= 1
                places[at] = there
        begin(&self.move, places[0], places[0])
        for number in range(count):
            at = places[number]
            label, siblings = labels[at], sibling_count(self.path, labels[at])
            if recipe.kind == TRADE:
                label = in_manner_of(self.path, label, labels[places[1 - number]])
            elif siblings > 1:
                there = below(&self.seed, siblings - 1)
                label = sibling(self.path, label, there + (there >= variants[label]))
            if at < self.move.resume or label == labels[at]:
                return False
            keep(self, self.move.resume, at)
            put(self, label)
            leave_out(self, at)
            self.move.resume = at + 1
        return True

    cdef bint _edit(self, int here, const Recipe* recipe) noexcept nogil:
        cdef int label = -1, later = -1, there
        if recipe.kind != DELETE:
            label = self._choice(here)
            if label < 0:
                return False
            # A member of a set is used once, so the step that used it later makes way.
            later = place_of(self.path, label) if self.path.items[label] < self.path.members else -1
        begin(&self.move, here, here)
        if recipe.kind == EXCHANGE:
            there = self._other_end(here, recipe)
            if later >= here or there == here:
                return False
            if there < here:
                self.move.start = there
                keep(self, there + 1, here)
            put(self, label)
            if there > here:
                keep(self, here, there)
                self.move.resume = there + 1
            leave_out(self, there)
            return True
        if label >= 0:
            put(self, label)
        if recipe.kind == RESTART:
            self.move.resume = self.path.length + 1
        elif recipe.kind == REBUILD:
            self.move.greedy = length_at(&self.seed, recipe.scale)
            if later < here:
                self.move.resume = min(here + 1 + self.move.greedy, self.path.length)
        elif later >= here:
            keep(self, here + (recipe.kind == REPLACE), later)
            leave_out(self, later)
            self.move.resume = later + 1
            if recipe.kind == REPLACE and later > here:
                if draw(&self.seed) & 1:
                    keep(self, here, here + 1)
                else:
                    leave_out(self, here)
        elif recipe.kind == INSERT:
            return self.path.length < self.path.stepper.longest
        else:
            leave_out(self, here)
            self.move.resume = here + 1
        return True

    cdef int _choice(self, int position) noexcept nogil:
        """Another step that applies before the one at that position: any, or the cheapest of a few."""
        self.path.seek(position)
        cdef int other, count = self.path.stepper.list_choices(), chosen = -1
        cdef const int32_t* labels = self.path.stepper.listed.track.labels
        cdef const double* weights = self.path.stepper.listed.track.weights
        if count < 2:
            return -1
        for _ in range(1 << below(&self.seed, 4)):
            other = below(&self.seed, count - 1)
            other = count - 1 if labels[other] == self.path.now.labels[position] else other
            chosen = other if chosen < 0 or weights[other] < weights[chosen] else chosen
        return labels[chosen]

    cdef inline int _near(self, int position) noexcept nogil:
        """One of the cheapest labels that could stand at that position, the cheaper the likelier; or -1."""
        cdef int item = self.path.items[self.path.now.labels[position - 1]] if position else self.path.item_count
        cdef int32_t* near = self.near + item * (NEAR + 1)
        if not near[0]:
            self._list_near(position, near)
        cdef unsigned lots = draw(&self.seed), count = near[0] - 1
        return near[1 + (min(lots & 0xFFFF, lots >> 16) * count >> 16)] if count else -1

    cdef void _list_near(self, int position, int32_t* near) noexcept nogil:
        cdef double weights[NEAR + 1]
        cdef int32_t* labels = near + 1
        cdef Frame* listed = &self.path.stepper.listed
        self.path.seek(position)
        run(self.path.stepper, self.path.stepper.distances, listed)
        self.path.stepper.plain_work += 2 * listed.count
        cdef int number = below(&self.seed, listed.count), count = 0, at, label
        cdef int own = self.path.items[self.path.now.labels[position - 1]] if position else -1
        cdef double weight
        for _ in range(listed.count):
            number = number + 1 if number + 1 < listed.count else 0
            label, weight = listed.track.labels[number], listed.track.weights[number]
            if weight >= (weights[NEAR - 1] if count == NEAR else INFINITY) or self.path.items[label] == own:
                continue
            # Of siblings only the cheapest is listed.
            at = 0
            while at < count and self.path.items[labels[at]] != self.path.items[label]:
                at += 1
            if at < count and weights[at] <= weight:
                continue
            if at == count:
                count = min(count + 1, <int> NEAR)
                at = count - 1
            while at and weights[at - 1] > weight:
                weights[at], labels[at] = weights[at - 1], labels[at - 1]
                at -= 1
            weights[at], labels[at] = weight, label
        near[0] = count + 1

    cdef void _share_variants(self, Manner manner) noexcept nogil:
        cdef Move* move = &self.move
        cdef int at_cuts[4]
        cdef int number, other, label
        cdef Piece* piece
        if move.pieces[0].direction == 0:
            return
        # The step after the stretch gets a new predecessor too.
        if move.resume < self.path.length:
            keep(self, move.resume, move.resume + 1)
            move.resume += 1
        for number in range(move.count):
            piece, other = move.pieces + number, below(&self.seed, number + 1)
            at_cuts[number] = self.path.now.labels[min(piece.first, piece.last)]
            at_cuts[number], at_cuts[other] = at_cuts[other], at_cuts[number]
        for number in range(move.count):
            move.pieces[number].head = in_manner_of(self.path, move.pieces[number].head, at_cuts[number])
        if manner == VARIED:
            piece = move.pieces + below(&self.seed, move.count)
            label = piece.head
            piece.head = sibling(self.path, label, below(&self.seed, sibling_count(self.path, label)))
        self.path.stepper.plain_work += 10 * move.count
