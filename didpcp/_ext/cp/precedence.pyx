"""All difference constraints, source + weight (+ lag) <= target, as one graph."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from didpcp._ext.cp.base cimport CONSISTENT, FAILED, PRECEDENCES, NativePropagator
from didpcp._ext.cp.pages cimport tighten_page
from didpcp._ext.cp.store cimport FAR, NEAR, PAGE, Store, put, set_wide_lb, set_wide_ub
from didpcp._ext.portable cimport add_overflows, int128, rarely, sub_overflows


cdef struct Arc:
    int source
    int target
    int64_t weight


cdef struct Edge:  # as declared
    Arc arc
    int lag  # a variable that adds to the weight, and turns the edge off while it is inactive; or -1
    int cause
    bint is_derived  # from chains of the others, so it holds only while the store is closed


def topological_order(edges):
    """Reverse postorder: every arc that is on no cycle points forward."""
    successors = {}
    for source, target, *_ in edges:
        successors.setdefault(source, []).append(target)
        successors.setdefault(target, [])
    seen, finished = set(), []
    stack = [(None, iter(sorted(successors, reverse=True)))]
    while stack:
        current, remaining = stack.pop()
        for node in remaining:
            if node not in seen:
                seen.add(node)
                stack += [(current, remaining), (node, iter(successors[node]))]
                break
        else:
            finished.append(current)
    return finished[::-1][1:]


@cython.final
cdef class Precedences(NativePropagator):
    """Edges are (source, target, weight, lag or -1, cause). With `finds_tails` it also fills the store's tails.

    `derived` are more edges, which count only where whatever follows an active variable is active too.

    A pass over all active arcs in topological order has no branch to mispredict, which makes it quicker than following
    only the arcs of the variables that moved.
    """

    cdef int total, nodes
    cdef int first  # the arcs that are on in this state are first .. total
    cdef Edge* edges
    cdef Arc* arcs
    cdef int* edge_of  # by arc
    cdef uint64_t* sources
    cdef uint64_t* targets
    cdef uint64_t* lags
    cdef int first_page, end_page, first_var, end_var  # they cover the nodes
    cdef int64_t* bounds  # a working copy, by variable
    cdef int* essential  # with everything active: the edges that no others imply,
    cdef int essential_count
    cdef int64_t* full_tail  # and the tails; NULL if these depend on lags
    cdef bint finds_tails, has_lags, has_cycle, can_jump

    def __cinit__(self, list declared, list derived, bint finds_tails):
        cdef int index
        edges = [(*edge, False) for edge in declared] + [(*edge, True) for edge in derived]
        place = {var: node for node, var in enumerate(topological_order(edges))}
        self.priority, self.listens, self.finds_tails = PRECEDENCES, True, finds_tails
        self.idempotent = not any([edge[3] in place for edge in edges])
        self.has_lags = any([edge[3] != -1 for edge in edges])
        self.has_cycle = any([place[edge[0]] >= place[edge[1]] for edge in edges])
        self.on_lb = [edge[0] for edge in edges] + [edge[3] for edge in edges if edge[3] != -1]
        self.on_ub = [edge[1] for edge in edges]
        self.total, self.nodes = len(edges), len(place)
        self.first_var, self.end_var = min(place), max(place) + 1
        self.first_page, self.end_page = self.first_var // PAGE, (self.end_var - 1) // PAGE + 1
        self.edges = <Edge*>self.allocate(self.total, sizeof(Edge))
        self.arcs = <Arc*>self.allocate(self.total, sizeof(Arc))
        self.edge_of = <int*>self.allocate(self.total, sizeof(int))
        ordered = sorted([(place[edge[0]], *edge) for edge in edges])  # cost_to_go is each source's first target
        for index, (_, source, target, weight, lag, cause, is_derived) in enumerate(ordered):
            self.edges[index] = Edge(Arc(source, target, weight), lag, cause, is_derived)

    cdef int attach(self, Store* s) except -1:
        cdef Edge edge
        self.bounds = <int64_t*>self.allocate(s.pages * PAGE, sizeof(int64_t))
        self.sources = <uint64_t*>self.allocate(3 * s.pages, sizeof(uint64_t))
        self.targets, self.lags = self.sources + s.pages, self.sources + 2 * s.pages
        self.can_jump = s.hole_start[self.end_var] > s.hole_start[self.first_var]
        for edge in self.edges[:self.total]:
            put(self.sources, edge.arc.source)
            put(self.targets, edge.arc.target)
            if edge.lag >= 0:
                put(self.lags, edge.lag)
        if self.finds_tails and not self.has_lags:
            self.study_whole_graph(s)
        return 0

    cdef int study_whole_graph(self, Store* s) except -1:
        cdef Store whole = s[0]
        whole.active = <uint8_t*>self.allocate(s.size, 1)
        whole.tail = self.full_tail = <int64_t*>self.allocate(s.size, sizeof(int64_t))
        memset(whole.active, True, s.size)
        whole.closed = True
        self.select_arcs(&whole)
        self.find_tails(&whole)
        self.essential = self.ints([index for index in self.edge_of[self.first:self.total]])
        self.essential_count = self.total - self.first
        return 0

    cdef void load(self, Store* s) noexcept nogil:
        s.closed = self.full_tail != NULL and self.select_final_arcs(s)
        if s.closed:
            return
        self.select_arcs(s)
        if self.finds_tails:
            self.find_tails(s)

    cdef bint select_final_arcs(self, Store* s) noexcept nogil:
        # Usually whatever follows an active variable is active too, and then the whole graph's results hold.
        cdef const uint8_t* active = s.active
        cdef const Edge* edges = self.edges
        cdef Arc* arcs = self.arcs
        cdef int* edge_of = self.edge_of
        cdef Py_ssize_t index, edge, first = self.total
        cdef int is_on, is_cut = 0
        for index in range(self.essential_count - 1, -1, -1):
            edge = self.essential[index]
            arcs[first - 1], edge_of[first - 1] = edges[edge].arc, edge
            is_on = active[edges[edge].arc.source] != 0
            is_cut |= is_on & (active[edges[edge].arc.target] == 0)
            first -= is_on
        for index in range(self.first_var, self.end_var):
            s.tail[index] = self.full_tail[index] if active[index] else -FAR
        self.first = first
        s.work += 2 * self.essential_count + self.nodes
        return not is_cut

    cdef void select_arcs(self, Store* s) noexcept nogil:
        cdef const uint8_t* active = s.active
        cdef const Edge* edges = self.edges
        cdef Arc* arcs = self.arcs
        cdef int* edge_of = self.edge_of
        cdef int index, first = self.total
        for index in range(self.total - 1, -1, -1):
            arcs[first - 1], edge_of[first - 1] = edges[index].arc, index
            if rarely(edges[index].lag >= 0) and not active[edges[index].lag]:
                continue
            if rarely(edges[index].is_derived) and not s.closed:
                continue
            first -= (active[edges[index].arc.source] != 0) & (active[edges[index].arc.target] != 0)
        self.first = first
        s.work += 2 * self.total

    cdef void find_tails(self, Store* s) noexcept nogil:
        # One backward pass. On a cycle it may miss the longest path, but any path gives a true tail.
        # It also drops each arc to cost_to_go that a longer way there implies.
        cdef int64_t* tail = s.tail
        cdef Arc* arcs = self.arcs
        cdef int* edge_of = self.edge_of
        cdef int64_t through, known
        cdef int index, lag = -1, first = self.total
        cdef Arc arc
        for index in range(self.first_var, self.end_var):
            tail[index] = -FAR
        tail[0] = 0 if s.active[0] else -FAR
        for index in range(self.total - 1, self.first - 1, -1):
            arc = arcs[index]
            arcs[first - 1], edge_of[first - 1] = arc, edge_of[index]
            if rarely(self.has_lags):
                lag = self.edges[edge_of[index]].lag
                if lag >= 0:
                    arc.weight = <int64_t>max(min(<int128>arc.weight + s.lb[lag], <int128>NEAR), <int128>-FAR)
            known = tail[arc.source]
            first -= (arc.target != 0) | (known < max(arc.weight, -NEAR)) | (lag >= 0)
            # A missing tail, or a weight far below zero, leaves the sum below -NEAR.
            through = tail[arc.target] + max(min(arc.weight, NEAR), -3 * NEAR)
            tail[arc.source] = max(known, min(through, NEAR) if through >= -NEAR else -FAR)
        s.work += 3 * (self.total - self.first)
        self.first = first

    cdef int propagate(self, Store* s) noexcept nogil:
        cdef uint64_t forward = 0, backward = 0
        cdef int page
        for page in range(s.pages):
            forward |= self.raised[page] & (self.sources[page] | self.lags[page])
            backward |= (self.lowered[page] & self.targets[page]) | (self.raised[page] & self.lags[page])
        if s.plain and not (self.has_lags or self.has_cycle):
            if (not forward or self.push_forward(s)) and (not backward or self.pull_back(s)):
                return CONSISTENT
            return FAILED
        if (forward and not self.settle(s, True)) or (backward and not self.settle(s, False)):
            return FAILED
        return not self.has_lags or self.limit_lags(s)

    cdef bint push_forward(self, Store* s) noexcept nogil:
        cdef int64_t* lb = self.bounds
        cdef int64_t value
        cdef Arc arc
        memcpy(lb + self.first_var, s.lb + self.first_var, (self.end_var - self.first_var) * sizeof(int64_t))
        for arc in self.arcs[self.first:self.total]:
            if rarely(add_overflows(lb[arc.source], arc.weight, &value)):
                return self.settle(s, True)
            lb[arc.target] = max(lb[arc.target], value)
        return self.commit(s, self.targets, True)

    cdef bint pull_back(self, Store* s) noexcept nogil:
        cdef int64_t* ub = self.bounds
        cdef const Arc* arcs = self.arcs
        cdef int64_t value
        cdef Py_ssize_t index
        memcpy(ub + self.first_var, s.ub + self.first_var, (self.end_var - self.first_var) * sizeof(int64_t))
        for index in range(self.total - 1, self.first - 1, -1):
            if rarely(sub_overflows(ub[arcs[index].target], arcs[index].weight, &value)):
                return self.settle(s, False)
            ub[arcs[index].source] = min(ub[arcs[index].source], value)
        return self.commit(s, self.sources, False)

    cdef inline bint commit(self, Store* s, const uint64_t* members, bint is_lb) noexcept nogil:
        cdef int page
        s.work += 2 * (self.total - self.first) + (self.end_var - self.first_var)
        for page in range(self.first_page, self.end_page):
            if not tighten_page(s, page, members[page] & s.live[page], self.bounds, is_lb):
                return False
        return True

    cdef bint settle(self, Store* s, bint is_forward) noexcept nogil:
        # Bellman and Ford's rounds, for lags, cycles, holes, huge bounds and traces.
        cdef bint moved
        cdef int index, _round
        for _round in range(self.nodes + 1):
            moved = False
            s.work += 4 * (self.total - self.first)
            for index in range(self.first, self.total):
                index = index if is_forward else self.first + self.total - 1 - index
                if not self.relax(s, self.edges + self.edge_of[index], is_forward, &moved):
                    return False
            if not (moved and self.has_cycle):
                return True
        # Still moving, so a cycle has positive weight, unless holes or growing lags keep it going.
        return self.can_jump or not self.idempotent

    cdef inline bint relax(self, Store* s, const Edge* edge, bint is_forward, bint* moved) noexcept nogil:
        cdef int source = edge.arc.source, target = edge.arc.target
        cdef int128 weight = <int128>edge.arc.weight + (s.lb[edge.lag] if edge.lag >= 0 else 0)
        if (s.lb[source] + weight <= s.lb[target]) if is_forward else (s.ub[source] + weight <= s.ub[target]):
            return True
        s.cause, moved[0] = edge.cause, True
        if is_forward:
            return set_wide_lb(s, target, s.lb[source] + weight)
        return set_wide_ub(s, source, s.ub[target] - weight)

    cdef bint limit_lags(self, Store* s) noexcept nogil:
        cdef const Edge* edge
        cdef int128 room
        cdef int index
        s.work += 3 * (self.total - self.first)
        for index in range(self.first, self.total):
            edge = self.edges + self.edge_of[index]
            s.cause = edge.cause
            room = <int128>s.ub[edge.arc.target] - s.lb[edge.arc.source] - edge.arc.weight
            if edge.lag >= 0 and not set_wide_ub(s, edge.lag, room):
                return False
        return True
