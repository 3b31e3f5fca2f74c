# From a failure to a clause: resolve to the first unique implication point, then drop what the rest implies.

from libc.stdint cimport int64_t
from libcpp.algorithm cimport reverse, sort

from didpcp._ext.learn.activity cimport bump
from didpcp._ext.learn.arcs cimport Arcs, explain_arc, explain_cycle
from didpcp._ext.learn.clauses cimport Clause, Clauses, clause_at, literal_for
from didpcp._ext.learn.solver cimport Propagator
from didpcp._ext.learn.trail cimport ARC, CLAUSE, CYCLE, DECISION, NO_VIEW, Entry, Fact, Premise, Trail, because, upper


cdef enum:
    DEEPEST = 24  # of the search for a proof that a premise is redundant


cdef struct Mark:  # what one analysis knows of an entry. Each part counts only if its stamp is the analysis's.
    int64_t needed  # the value that the clause needs of it
    int64_t implied  # a value that follows from the clause's other premises
    int64_t needed_stamp, implied_stamp, failed_stamp, kept_stamp


cdef struct Analysis:
    Trail* trail
    Arcs* arcs
    Clauses* clauses
    void** propagators
    Mark* marks  # by entry
    int64_t stamp
    int* strongest  # by view: its entry among the premises, or 0
    int64_t* level_stamps  # by level: whether a premise is from there
    int* earlier  # the premises from before the failure's level
    int earlier_count
    int open_count  # how many of that level are still to be resolved
    int premise_room  # an explanation fits on the stack while it holds no more than this

    int* learnt  # the clause: first the literal that it implies, then one of the latest level
    int size, back_level


cdef inline void explain_entry(Analysis* a, int position, int64_t needed) noexcept nogil:
    cdef Trail* t = a.trail
    cdef int k, cause = t.entries[position].cause
    cdef Clause* clause
    cdef Fact* fact
    cdef int before = t.premise_count
    if cause == ARC:
        explain_arc(t, a.arcs, position, needed)
    elif cause == CLAUSE:
        clause = clause_at(a.clauses, t.entries[position].item)
        for k in range(1, clause.size):
            fact = t.facts + ((<int*>clause.literals)[k] ^ 1)
            because(t, fact.view, fact.value)
    elif cause == CYCLE:
        explain_cycle(t, a.arcs, position)
    else:
        (<Propagator>a.propagators[cause]).explain(t, position, needed)
    t.work += 25 + 15 * (t.premise_count - before)


cdef inline void explain_failure(Analysis* a) noexcept nogil:
    cdef Trail* t = a.trail
    cdef Entry* entry = t.entries + t.size
    cdef int64_t needed = 0
    t.premise_count = 0
    if entry.view != NO_VIEW:
        # A clause has one reason for any value, so there the other bound may as well be weak.
        needed = entry.value if entry.cause == CLAUSE else upper(t, entry.view) + 1
        because(t, entry.view ^ 1, 1 - needed)
    explain_entry(a, t.size, needed)


cdef inline void _take_premises(Analysis* a, int level) noexcept nogil:
    cdef Trail* t = a.trail
    cdef Premise premise
    cdef Mark* mark
    cdef int k
    for k in range(t.premise_count):
        premise = t.premises[k]
        mark = a.marks + premise.entry
        if mark.needed_stamp == a.stamp:
            mark.needed = max(mark.needed, premise.value)
            continue
        mark.needed_stamp, mark.needed = a.stamp, premise.value
        if t.entries[premise.entry].level == level:
            a.open_count += 1
        else:
            a.earlier[a.earlier_count] = premise.entry
            a.earlier_count += 1
    t.premise_count = 0


cdef inline int _literal_at(Analysis* a, int position) noexcept nogil:
    return literal_for(a.trail, a.clauses, a.trail.entries[position].view, a.marks[position].needed)


cdef inline void _credit(Analysis* a, int position) noexcept nogil:
    cdef int atom
    if a.trail.is_decided[a.trail.entries[position].view >> 1]:
        atom = _literal_at(a, position) >> 1
        bump(&a.trail.ranking, atom)
        a.trail.work += 50


cdef inline void _credit_clause(Analysis* a, int position) noexcept nogil:
    if a.trail.entries[position].cause == CLAUSE:
        clause_at(a.clauses, a.trail.entries[position].item).activity += a.clauses.step


cdef inline int _resolve(Analysis* a, int level) noexcept nogil:
    # Replace the latest premise by its explanation until one of this level is left, and return that.
    cdef int position = a.trail.size
    while True:
        _take_premises(a, level)
        _credit_clause(a, position)
        position -= 1
        while a.marks[position].needed_stamp != a.stamp:
            position -= 1
        _credit(a, position)
        a.open_count -= 1
        if a.open_count == 0:
            return position
        explain_entry(a, position, a.marks[position].needed)


cdef inline bint _follows(Analysis* a, int position, int64_t needed, int depth) noexcept nogil:
    # Whether this value of an entry follows from premises that are earlier, or that are sure to stay in the clause.
    cdef Trail* t = a.trail
    cdef int k, holder, start = t.premise_count
    cdef Premise premise
    cdef Mark* mark
    cdef bint follows = True
    if t.entries[position].cause == DECISION or depth > DEEPEST or start > a.premise_room:
        return False
    explain_entry(a, position, needed)
    for k in range(start, t.premise_count):
        premise = t.premises[k]
        mark, holder = a.marks + premise.entry, a.strongest[t.entries[premise.entry].view]
        if holder and a.marks[holder].needed >= premise.value:
            if holder < position or a.marks[holder].kept_stamp == a.stamp:
                continue
        if mark.implied_stamp == a.stamp and mark.implied >= premise.value:
            continue
        follows = (
            mark.failed_stamp != a.stamp
            and a.level_stamps[t.entries[premise.entry].level] == a.stamp
            and _follows(a, premise.entry, premise.value, depth + 1)
        )
        if not follows:
            break
    t.premise_count = start
    if follows:
        a.marks[position].implied_stamp, a.marks[position].implied = a.stamp, needed
    else:
        a.marks[position].failed_stamp = a.stamp
    return follows


cdef inline void _minimise(Analysis* a, int last) noexcept nogil:
    cdef Entry* entries = a.trail.entries
    cdef int k, position, count = 0
    a.strongest[entries[last].view], a.marks[last].kept_stamp = last, a.stamp
    sort(a.earlier, a.earlier + a.earlier_count)
    reverse(a.earlier, a.earlier + a.earlier_count)
    for k in range(a.earlier_count):
        position = a.earlier[k]
        a.strongest[entries[position].view] = max(a.strongest[entries[position].view], position)
        a.level_stamps[entries[position].level] = a.stamp
    for k in range(a.earlier_count):
        position = a.earlier[k]
        if a.strongest[entries[position].view] != position:
            continue
        _credit(a, position)
        if not _follows(a, position, a.marks[position].needed, 0):
            a.earlier[k], a.earlier[count] = a.earlier[count], position
            a.marks[position].kept_stamp = a.stamp
            count += 1
    for k in range(a.earlier_count):
        a.strongest[entries[a.earlier[k]].view] = 0
    a.strongest[entries[last].view], a.earlier_count = 0, count


cdef inline void _write_clause(Analysis* a, int last) noexcept nogil:
    cdef int k, level
    a.learnt[0] = _literal_at(a, last) ^ 1
    a.size, a.back_level = a.earlier_count + 1, 0
    for k in range(1, a.size):
        a.learnt[k] = _literal_at(a, a.earlier[k - 1]) ^ 1
        level = a.trail.entries[a.earlier[k - 1]].level
        if level > a.back_level:
            a.back_level, a.learnt[1], a.learnt[k] = level, a.learnt[k], a.learnt[1]


cdef inline bint analyse(Analysis* a) noexcept nogil:
    # Write the clause for the failure that ends the trail. False if the failure rests on no decision.
    cdef Trail* t = a.trail
    cdef int k, last, level = 0
    explain_failure(a)
    for k in range(t.premise_count):
        level = max(level, t.entries[t.premises[k].entry].level)
    if level == 0:
        return False
    a.stamp += 1
    a.earlier_count = a.open_count = 0
    last = _resolve(a, level)
    _minimise(a, last)
    _write_clause(a, last)
    return True
