# The learnt clauses, with two watched literals each, and the literals that they are made of.

from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcpy, memmove, memset
from libcpp.algorithm cimport nth_element

from didpcp._ext.learn.activity cimport UNRANKED, Ranked, enlist
from didpcp._ext.learn.trail cimport ALWAYS, CLAUSE, ENDLESS, Fact, Ladder, Rung, Trail, lift, make_room
from didpcp._ext.memory cimport Buffer


cdef struct Clause:
    int size
    float activity
    int resume  # where the last search for a literal to watch ended
    int literals[1]  # the first two are watched, and a literal that the clause implies comes first


cdef struct Watch:
    int clause
    int blocker  # another of its literals: while that is true, the clause need not be read


cdef struct Watches:
    Buffer buffer
    int count


cdef enum:
    HEADER = 3  # the ints of a clause before its literals
    COLUMNS = 8


cdef struct Clauses:
    Buffer arena  # a clause is known by its place here, in ints
    int used, count
    float step  # as in Ranking
    Watches* watches  # by literal: the clauses to visit when it turns false
    int atoms, atom_room
    int* spare_atoms  # those below `atoms` that are free to be used again
    int spare_count
    Buffer columns[COLUMNS]  # own the arrays by literal and by atom, here and in the trail
    Buffer scratch


cdef inline Clause* clause_at(const Clauses* c, int place) noexcept nogil:
    return <Clause*>(<int*>c.arena.data + place)


cdef inline bint _widen(Trail* t, Clauses* c, int column, size_t width, int atoms, void* array) noexcept nogil:
    if not make_room(t, c.columns + column, width * (atoms + 2)):
        return False
    memset(c.columns[column].data + width * c.atom_room, 0, width * (atoms - c.atom_room))
    (<char**>array)[0] = c.columns[column].data
    return True


cdef inline bint reserve_atoms(Trail* t, Clauses* c, int atoms) noexcept nogil:
    if not (
        _widen(t, c, 0, 2 * sizeof(Fact), atoms, &t.facts)
        and _widen(t, c, 1, 2 * sizeof(int8_t), atoms, &t.truth)
        and _widen(t, c, 2, sizeof(int), atoms, &t.falsified)
        and _widen(t, c, 3, sizeof(float), atoms, &t.ranking.activity)
        and _widen(t, c, 4, sizeof(int), atoms, &t.ranking.place)
        and _widen(t, c, 5, sizeof(Ranked), atoms, &t.ranking.heap)
        and _widen(t, c, 6, 2 * sizeof(Watches), atoms, &c.watches)
        and _widen(t, c, 7, sizeof(int), atoms, &c.spare_atoms)
    ):
        return False
    c.atom_room = atoms
    return True


cdef inline Rung* _rung_from(const Ladder* ladder, int64_t value) noexcept nogil:
    # The first rung that is not below the value.
    cdef Rung* rung = <Rung*>ladder.rungs.data
    cdef int half, count = ladder.count
    while count > 1:
        half = count >> 1
        rung += half * (rung[half - 1].value < value)
        count -= half
    return rung


cdef inline bint _insert_rung(Trail* t, int view, int64_t value, int literal) noexcept nogil:
    cdef Ladder* ladder = t.ladders + view
    cdef Py_ssize_t passed = ladder.next - <Rung*>ladder.rungs.data
    if not make_room(t, &ladder.rungs, (ladder.count + 1) * sizeof(Rung)):
        return False
    cdef Rung* rung = _rung_from(ladder, value)
    cdef Py_ssize_t above = <Rung*>ladder.rungs.data + ladder.count - rung
    memmove(rung + 1, rung, above * sizeof(Rung))
    rung[0] = Rung(value, literal)
    ladder.count += 1
    ladder.next = <Rung*>ladder.rungs.data + passed + (value <= t.bound[view])
    t.facts[literal] = Fact(value, view)
    t.truth[literal] = (value <= t.bound[view]) - (value > -t.bound[view ^ 1])
    t.work += 30 + above
    return True


cdef inline int literal_for(Trail* t, Clauses* c, int view, int64_t value) noexcept nogil:
    # Makes the literal if there is none. Without the memory for it, the search is in trouble and gets ALWAYS.
    cdef Rung* rung = _rung_from(t.ladders + view, value)
    cdef int atom
    if rung.value == value:
        return rung.literal
    if c.spare_count:
        c.spare_count -= 1
        atom = c.spare_atoms[c.spare_count]
    elif c.atoms < c.atom_room or reserve_atoms(t, c, 2 * c.atoms):
        atom = c.atoms
        c.atoms += 1
    else:
        return ALWAYS
    if not (_insert_rung(t, view, value, 2 * atom) and _insert_rung(t, view ^ 1, 1 - value, 2 * atom + 1)):
        return ALWAYS
    t.ranking.activity[atom], t.ranking.place[atom] = 0, 0 if t.is_decided[view >> 1] else UNRANKED
    enlist(&t.ranking, atom)
    return 2 * atom


cdef inline void _watch(Trail* t, Clauses* c, int literal, int clause, int blocker) noexcept nogil:
    cdef Watches* watches = c.watches + literal
    if make_room(t, &watches.buffer, (watches.count + 1) * sizeof(Watch)):
        (<Watch*>watches.buffer.data)[watches.count] = Watch(clause, blocker)
        watches.count += 1


cdef inline int add_clause(Trail* t, Clauses* c, const int* literals, int size) noexcept nogil:
    # Returns its place, or -1 if there is no room.
    cdef int place = c.used
    if not make_room(t, &c.arena, (<size_t>place + HEADER + size) * sizeof(int)):
        return -1
    cdef Clause* clause = clause_at(c, place)
    clause.size, clause.activity, clause.resume = size, c.step, 2
    memcpy(clause.literals, literals, size * sizeof(int))
    c.used += HEADER + size
    c.count += 1
    _watch(t, c, literals[0], place, literals[1])
    _watch(t, c, literals[1], place, literals[0])
    return place


cdef inline int _unwatched_hope(Clause* clause, const int8_t* truth) noexcept nogil:
    # The place of an unwatched literal that is not false, or 0.
    cdef const int* literals = clause.literals
    cdef int k
    for k in range(clause.resume, clause.size):
        if truth[literals[k]] >= 0:
            return k
    for k in range(2, clause.resume):
        if truth[literals[k]] >= 0:
            return k
    return 0


cdef inline bint visit_watches(Trail* t, Clauses* c, int false_literal) noexcept nogil:
    cdef Watches* watches = c.watches + false_literal
    cdef Watch* read = <Watch*>watches.buffer.data
    cdef Watch* kept = read
    cdef Watch* end = read + watches.count
    cdef const int8_t* truth = t.truth
    cdef Watch watch
    cdef Clause* clause
    cdef int* literals
    cdef int other, k, opened = 0
    cdef bint consistent = True
    while read < end:
        watch = kept[0] = read[0]
        read += 1
        kept += 1
        if truth[watch.blocker] > 0:
            continue
        opened += 1
        clause = clause_at(c, watch.clause)
        literals = clause.literals
        other = (kept - 1).blocker = literals[0] ^ literals[1] ^ false_literal
        if truth[other] > 0:
            continue
        k = _unwatched_hope(clause, truth)
        if k and truth[literals[k]] > 0:
            clause.resume, (kept - 1).blocker = k, literals[k]
        elif k:
            clause.resume = k
            literals[0], literals[1], literals[k] = other, literals[k], false_literal
            _watch(t, c, literals[1], watch.clause, other)
            kept -= 1
        else:
            literals[0], literals[1] = other, false_literal
            if not lift(t, t.facts[other].view, t.facts[other].value, CLAUSE, watch.clause, 0):
                memmove(kept, read, (end - read) * sizeof(Watch))
                kept += end - read
                consistent = False
                break
    t.work += 8 + 4 * watches.count + 35 * opened
    watches.count = kept - <Watch*>watches.buffer.data
    return consistent


cdef inline void fade_clauses(Clauses* c, float decay) noexcept nogil:
    cdef int place = 0
    c.step /= decay
    if c.step > 1e20:
        while place < c.used:
            clause_at(c, place).activity /= c.step
            place += HEADER + clause_at(c, place).size
        c.step = 1


cdef inline float _median_activity(Trail* t, Clauses* c) noexcept nogil:
    cdef int k, place = 0
    if c.count == 0 or not make_room(t, &c.scratch, c.count * sizeof(float)):
        return 0
    cdef float* activities = <float*>c.scratch.data
    for k in range(c.count):
        activities[k] = clause_at(c, place).activity
        place += HEADER + clause_at(c, place).size
    nth_element(activities, activities + c.count // 2, activities + c.count)
    return activities[c.count // 2]


cdef inline int _open_literals(const Trail* t, Clause* clause) noexcept nogil:
    # Moves them to the front and counts them. A clause that is already true has none that matter.
    cdef int* literals = clause.literals
    cdef int k, size = 0
    for k in range(clause.size):
        if t.truth[literals[k]] > 0:
            return 0
        literals[size] = literals[k]
        size += t.truth[literals[k]] == 0
    return size


cdef inline void forget_clauses(Trail* t, Clauses* c) noexcept nogil:
    # At the root's fixpoint: drop the less active half, but none of two literals.
    cdef float median = _median_activity(t, c)
    cdef int literal, size, place = 0, end = c.used
    cdef Clause* clause
    for literal in range(2 * c.atoms):
        c.watches[literal].count = 0
    c.used = c.count = 0
    while place < end:
        clause = clause_at(c, place)
        place += HEADER + clause.size
        size = _open_literals(t, clause) if clause.activity >= median or clause.size == 2 else 0
        if size >= 2:
            clause.size, clause.resume = size, 2
            clause = <Clause*>memmove(clause_at(c, c.used), clause, (HEADER + size) * sizeof(int))
            _watch(t, c, clause.literals[0], c.used, clause.literals[1])
            _watch(t, c, clause.literals[1], c.used, clause.literals[0])
            c.used += HEADER + size
            c.count += 1
    t.work += 4 * <int64_t>end + 4 * c.atoms


cdef inline void forget_literals(Trail* t, Clauses* c, int pinned) noexcept nogil:
    # At the root: free the atoms from `pinned` on that no clause names.
    cdef int k, view, atom, place = 0
    cdef Clause* clause
    if not make_room(t, &c.scratch, c.atoms):
        return
    cdef char* named = <char*>memset(c.scratch.data, 0, c.atoms)
    memset(named, 1, pinned)
    while place < c.used:
        clause = clause_at(c, place)
        for k in range(clause.size):
            named[(<int*>clause.literals)[k] >> 1] = 1
        place += HEADER + clause.size
    for view in range(t.views):
        _keep_rungs(t.ladders + view, named, t.bound[view])
    c.spare_count = t.ranking.size = 0
    for atom in range(c.atoms - 1, 0, -1):
        t.ranking.place[atom] = min(t.ranking.place[atom], 0)
        if not named[atom]:
            c.spare_atoms[c.spare_count] = atom
            c.spare_count += 1
    for atom in range(1, c.atoms):
        if named[atom]:
            enlist(&t.ranking, atom)
    t.work += 2 * <int64_t>c.used + 30 * c.atoms


cdef inline void _keep_rungs(Ladder* ladder, const char* named, int64_t bound) noexcept nogil:
    cdef Rung* rungs = <Rung*>ladder.rungs.data
    cdef int k, count = 0
    for k in range(ladder.count):
        rungs[count] = rungs[k]
        count += named[rungs[k].literal >> 1]
    ladder.count = count
    ladder.next = _rung_from(ladder, bound + 1)


cdef inline bint start_ladder(Trail* t, Ladder* ladder) noexcept nogil:
    if not make_room(t, &ladder.rungs, 2 * sizeof(Rung)):
        return False
    ladder.next, ladder.count = <Rung*>ladder.rungs.data + 1, 2
    (ladder.next - 1)[0], ladder.next[0] = Rung(-ENDLESS, ALWAYS), Rung(ENDLESS, ALWAYS)
    return True
