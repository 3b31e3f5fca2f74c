"""All difference constraints, source + weight (+ lag) <= target, as one graph."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from didpcp._ext.cp.network cimport CONSISTENT, FAILED, PRECEDENCES, NativePropagator
from didpcp._ext.cp.store cimport (
    FAR, NEAR, PAGE, Store, add_overflows, bit, has, int128, leading_zeros, lowest_bit, put, rarely, set_lb, set_ub,
    set_wide_lb, set_wide_ub, sub_overflows, words_for,
)


cdef struct Arc:
    int64_t weight
    int var  # at the other end
    int node  # its place in the order
    int lag  # a variable that adds to the weight, and turns the arc off while it is inactive; or -1
    int cause


cdef struct Graph:
    int* first  # the arcs of node i are first[i] .. first[i + 1]
    Arc* arcs
    uint64_t* dirty  # the nodes whose arcs must be followed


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
    """Edges are (source, target, weight, lag or -1, cause). With `finds_tails` it also fills the store's tails."""

    cdef int nodes, words, lagged_count
    cdef int* variables  # by node
    cdef int* node_of  # by variable
    cdef uint64_t* watched
    cdef Graph forward, backward
    cdef int* lagged  # pairs of a source node and one of its arcs that has a lag
    cdef bint finds_tails, can_jump

    def __cinit__(self, list edges, bint finds_tails):
        order = topological_order(edges)
        node_of = {var: node for node, var in enumerate(order)}
        self.priority, self.listens, self.finds_tails = PRECEDENCES, True, finds_tails
        self.idempotent = not any([edge[3] in node_of for edge in edges])
        self.on_lb = [edge[0] for edge in edges] + [edge[3] for edge in edges if edge[3] != -1]
        self.on_ub = [edge[1] for edge in edges]
        self.nodes, self.words = len(order), words_for(len(order))
        self.variables = self.ints(order)
        outgoing = sorted([(node_of[source], node_of[target], *rest) for source, target, *rest in edges])
        self.build(&self.forward, outgoing)
        self.build(&self.backward, sorted([(target, source, *rest) for source, target, *rest in outgoing]))
        lagged = [item for index, arc in enumerate(outgoing) if arc[3] != -1 for item in (arc[0], index)]
        self.lagged, self.lagged_count = self.ints(lagged), len(lagged) // 2

    cdef int build(self, Graph* graph, list arcs) except -1:
        cdef int index, node, other
        graph.first = <int*>self.allocate(self.nodes + 1, sizeof(int))
        graph.arcs = <Arc*>self.allocate(len(arcs), sizeof(Arc))
        graph.dirty = <uint64_t*>self.allocate(self.words, sizeof(uint64_t))
        for index, (node, other, weight, lag, cause) in enumerate(arcs):
            graph.arcs[index] = Arc(weight, self.variables[other], other, lag, cause)
            graph.first[node + 1] += 1
        for node in range(self.nodes):
            graph.first[node + 1] += graph.first[node]
        return 0

    cdef int attach(self, Store* s) except -1:
        cdef int node, var
        self.node_of = <int*>self.allocate(s.size, sizeof(int))
        self.watched = <uint64_t*>self.allocate(s.pages, sizeof(uint64_t))
        for node in range(self.nodes):
            var = self.variables[node]
            self.node_of[var] = node
            put(self.watched, var)
            self.can_jump |= s.hole_start[var + 1] > s.hole_start[var]
        return 0

    cdef void load(self, Store* s) noexcept nogil:
        # One backward pass. On a cycle it may miss the longest path, but any path gives a true tail.
        cdef const uint8_t* active = s.active
        cdef int64_t* tail = s.tail
        cdef int64_t longest, weight
        cdef const Arc* arc
        cdef int node, var, index
        if not self.finds_tails:
            return
        for node in range(self.nodes):
            tail[self.variables[node]] = -FAR
        tail[0] = 0 if active[0] else -FAR
        for node in range(self.nodes - 1, -1, -1):
            var = self.variables[node]
            if var == 0 or not active[var]:
                continue
            longest = -FAR
            for index in range(self.forward.first[node], self.forward.first[node + 1]):
                arc = self.forward.arcs + index
                weight = arc.weight
                if rarely(arc.lag >= 0) and (not active[arc.lag] or add_overflows(weight, s.lb[arc.lag], &weight)):
                    continue
                # A missing tail, or a weight that is far below zero, leaves the sum below -NEAR.
                longest = max(longest, tail[arc.var] + max(min(weight, NEAR), -3 * NEAR))
            tail[var] = min(longest, NEAR) if longest >= -NEAR else -FAR
        s.work += 2 * self.nodes + self.forward.first[self.nodes]

    cdef int propagate(self, Store* s) noexcept nogil:
        self.note_changes(s, self.raised, self.forward.dirty)
        self.note_changes(s, self.lowered, self.backward.dirty)
        if self.lagged_count:
            self.note_lags(s)
        if not (self.settle(s, True) and self.settle(s, False)):
            return FAILED
        return self.lagged_count == 0 or self.limit_lags(s)

    cdef void note_changes(self, Store* s, const uint64_t* moved, uint64_t* dirty) noexcept nogil:
        cdef uint64_t members
        cdef int word
        for word in range(self.words):
            dirty[word] = 0
        for word in range(s.pages):
            members = moved[word] & self.watched[word]
            while members:
                put(dirty, self.node_of[word * PAGE + lowest_bit(members)])
                members &= members - 1

    cdef void note_lags(self, Store* s) noexcept nogil:
        cdef const Arc* arc
        cdef int index, node
        for index in range(self.lagged_count):
            node, arc = self.lagged[2 * index], self.forward.arcs + self.lagged[2 * index + 1]
            if has(self.raised, arc.lag) and s.active[arc.var] and s.active[self.variables[node]]:
                put(self.forward.dirty, node)
                put(self.backward.dirty, arc.node)
        s.work += 5 * self.lagged_count

    cdef bint limit_lags(self, Store* s) noexcept nogil:
        cdef const Arc* arc
        cdef int index, source
        for index in range(self.lagged_count):
            source, arc = self.variables[self.lagged[2 * index]], self.forward.arcs + self.lagged[2 * index + 1]
            if s.active[source] and s.active[arc.var] and s.active[arc.lag]:
                s.cause = arc.cause
                if not set_wide_ub(s, arc.lag, <int128>s.ub[arc.var] - s.lb[source] - arc.weight):
                    return False
        return True

    cdef bint settle(self, Store* s, bint is_forward) noexcept nogil:
        # Bellman and Ford's rounds. Without cycles the first one is enough.
        cdef uint64_t* dirty = self.forward.dirty if is_forward else self.backward.dirty
        cdef uint64_t left
        cdef int word, _round
        for _round in range(self.nodes + 1):
            if not (self.sweep_forward(s) if is_forward else self.sweep_backward(s)):
                return False
            left = 0
            for word in range(self.words):
                left |= dirty[word]
            if not left:
                return True
        # Still moving, so a cycle has positive weight, unless holes or growing lags keep it going.
        return self.can_jump or not self.idempotent

    cdef bint sweep_forward(self, Store* s) noexcept nogil:
        cdef uint64_t* dirty = self.forward.dirty
        cdef uint64_t ahead
        cdef int word, node
        for word in range(self.words):
            ahead = dirty[word]
            while ahead:
                node = word * 64 + lowest_bit(ahead)
                dirty[word] &= ~bit(node)
                if not self.push_successors(s, node):
                    return False
                ahead = dirty[word] & (~<uint64_t>1 << (node & 63))
        return True

    cdef bint sweep_backward(self, Store* s) noexcept nogil:
        cdef uint64_t* dirty = self.backward.dirty
        cdef uint64_t ahead
        cdef int word, node
        for word in range(self.words - 1, -1, -1):
            ahead = dirty[word]
            while ahead:
                node = word * 64 + 63 - leading_zeros(ahead)
                dirty[word] &= ~bit(node)
                if not self.pull_predecessors(s, node):
                    return False
                ahead = dirty[word] & (bit(node) - 1)
        return True

    cdef inline bint push_successors(self, Store* s, int node) noexcept nogil:
        cdef const Arc* arc = self.forward.arcs + self.forward.first[node]
        cdef const Arc* end = self.forward.arcs + self.forward.first[node + 1]
        cdef int64_t value, source = s.lb[self.variables[node]]
        s.work += 6 + 2 * (end - arc)
        while arc != end:
            if rarely(arc.lag >= 0 or add_overflows(source, arc.weight, &value)):
                if not self.push_widely(s, arc, source):
                    return False
            elif value > s.lb[arc.var] and s.active[arc.var]:
                s.cause = arc.cause
                put(self.forward.dirty, arc.node)
                if not set_lb(s, arc.var, value):
                    return False
            arc += 1
        return True

    cdef inline bint pull_predecessors(self, Store* s, int node) noexcept nogil:
        cdef const Arc* arc = self.backward.arcs + self.backward.first[node]
        cdef const Arc* end = self.backward.arcs + self.backward.first[node + 1]
        cdef int64_t value, target = s.ub[self.variables[node]]
        s.work += 6 + 2 * (end - arc)
        while arc != end:
            if rarely(arc.lag >= 0 or sub_overflows(target, arc.weight, &value)):
                if not self.pull_widely(s, arc, target):
                    return False
            elif value < s.ub[arc.var] and s.active[arc.var]:
                s.cause = arc.cause
                put(self.backward.dirty, arc.node)
                if not set_ub(s, arc.var, value):
                    return False
            arc += 1
        return True

    cdef bint push_widely(self, Store* s, const Arc* arc, int64_t source) noexcept nogil:
        cdef int128 value = <int128>source + arc.weight + (s.lb[arc.lag] if arc.lag >= 0 else 0)
        if not is_on(s, arc) or value <= s.lb[arc.var]:
            return True
        s.cause = arc.cause
        put(self.forward.dirty, arc.node)
        return set_wide_lb(s, arc.var, value)

    cdef bint pull_widely(self, Store* s, const Arc* arc, int64_t target) noexcept nogil:
        cdef int128 value = <int128>target - arc.weight - (s.lb[arc.lag] if arc.lag >= 0 else 0)
        if not is_on(s, arc) or value >= s.ub[arc.var]:
            return True
        s.cause = arc.cause
        put(self.backward.dirty, arc.node)
        return set_wide_ub(s, arc.var, value)


cdef inline bint is_on(const Store* s, const Arc* arc) noexcept nogil:
    return s.active[arc.var] and (arc.lag < 0 or s.active[arc.lag])
