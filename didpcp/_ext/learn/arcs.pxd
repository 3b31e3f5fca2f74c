# Difference constraints, source + weight <= target, each of which holds while its condition does.
# A precedence has the condition ALWAYS. Tasks that cannot overlap have an order literal, and an arc for each way.

from libc.stdint cimport int64_t

from didpcp._ext.learn.trail cimport (
    ALWAYS, ARC, CYCLE, Entry, Trail, because, bound_before, entry_of, fail, lift, upper,
)


cdef struct Arc:
    int64_t weight
    int source, target
    int condition


cdef struct Arcs:
    Arc* arcs
    int* first  # a rise of view v bears on arcs[first[v] .. first[v + 1]]: it is their source or their condition


cdef enum:  # the `detail` of an entry
    PUSHED, RULED_OUT


cdef inline void _file(Arcs* a, Arc arc, int view) noexcept nogil:
    if a.arcs == NULL:
        a.first[view + 2] += 1
    else:
        a.arcs[a.first[view + 1]] = arc
        a.first[view + 1] += 1


cdef inline void add_arc(const Trail* t, Arcs* a, int source, int target, int64_t weight, int condition) noexcept nogil:
    # With its mirror image, which lowers the source. Until there is room for the arcs, this only counts them.
    cdef Arc arc = Arc(weight, source, target, condition), mirrored = Arc(weight, target ^ 1, source ^ 1, condition)
    _file(a, arc, source)
    _file(a, mirrored, target ^ 1)
    if condition != ALWAYS:
        _file(a, arc, t.facts[condition].view)
        _file(a, mirrored, t.facts[condition].view)


cdef inline bint follow_arcs(Trail* t, const Arcs* a, int view) noexcept nogil:
    cdef const int64_t* bound = t.bound
    cdef const Arc* arc
    cdef int64_t reach
    cdef int k, denial, truth, end = a.first[view + 1]
    t.work += 10 + 4 * (end - a.first[view])
    for k in range(a.first[view], end):
        arc = a.arcs + k
        reach, truth = bound[arc.source] + arc.weight, t.truth[arc.condition]
        # One test, since a branch on the condition would be hard to predict.
        if not ((truth > 0) & (reach > bound[arc.target])) | ((truth == 0) & (reach > -bound[arc.target ^ 1])):
            continue
        denial = arc.condition ^ 1
        if truth == 0:
            lift(t, t.facts[denial].view, t.facts[denial].value, ARC, k, RULED_OUT)
        elif not lift(t, arc.target, reach, ARC, k, PUSHED):
            return False
    return not t.trouble


cdef inline void drop_idle_arcs(Trail* t, Arcs* a) noexcept nogil:
    # At the root, where no entry names an arc: drop those that are ruled out, or that hold whatever happens.
    cdef int view, k, start = 0, kept = 0
    cdef Arc arc
    t.work += 3 * a.first[t.views]
    for view in range(t.views):
        for k in range(start, a.first[view + 1]):
            arc = a.arcs[kept] = a.arcs[k]
            kept += (t.truth[arc.condition] >= 0) & (upper(t, arc.source) + arc.weight > t.bound[arc.target])
        start, a.first[view + 1] = a.first[view + 1], kept


cdef inline void _because_of_condition(Trail* t, const Arc* arc) noexcept nogil:
    if arc.condition != ALWAYS:
        because(t, t.facts[arc.condition].view, t.facts[arc.condition].value)


cdef inline void explain_arc(Trail* t, const Arcs* a, int position, int64_t needed) noexcept nogil:
    cdef const Arc* arc = a.arcs + t.entries[position].item
    cdef int64_t latest, slack
    if t.entries[position].detail == PUSHED:
        because(t, arc.source, needed - arc.weight)
        _because_of_condition(t, arc)
        return
    latest = -bound_before(t, arc.target ^ 1, position)
    slack = bound_before(t, arc.source, position) + arc.weight - latest - 1
    latest += slack if t.root[arc.target ^ 1] >= -latest - slack else slack // 2
    because(t, arc.source, latest + 1 - arc.weight)
    because(t, arc.target ^ 1, -latest)


cdef inline int _pusher(const Trail* t, const Arcs* a, int position) noexcept nogil:
    # The entry whose value an arc handed on to this one, or 0.
    cdef const Entry* entry = t.entries + position
    if entry.cause != ARC or entry.detail != PUSHED:
        return 0
    return entry_of(t, a.arcs[entry.item].source, entry.value - a.arcs[entry.item].weight)


cdef inline bint has_no_cycle(Trail* t, const Arcs* a, int* visited) noexcept nogil:
    # A cycle of positive length would raise its bounds until they ran out, in a time that grows with the horizon.
    # It shows as a view that comes twice in the chain of pushes behind the last entry. `visited` is zeroed, by view.
    cdef int position = t.size - 1, later = 0, stop
    while position and not visited[t.entries[position].view]:
        visited[t.entries[position].view] = position
        position = _pusher(t, a, position)
    stop, position = position, t.size - 1
    if stop:
        later = visited[t.entries[stop].view]
    while position != stop:
        visited[t.entries[position].view] = 0
        position = _pusher(t, a, position)
    return stop == 0 or fail(t, CYCLE, later, stop)


cdef inline void explain_cycle(Trail* t, const Arcs* a, int position) noexcept nogil:
    cdef int link = t.entries[position].item
    while link != t.entries[position].detail:
        _because_of_condition(t, a.arcs + t.entries[link].item)
        link = _pusher(t, a, link)
