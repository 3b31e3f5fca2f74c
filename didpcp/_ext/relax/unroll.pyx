"""Turns a state space, which may have cycles, into an acyclic graph with lengths in fixed point."""

import math

cimport cython
from libc.math cimport fabs, floor, ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport Arc, Graph, Scale, float_of_key, gone_at
from didpcp._ext.relax.space cimport StateSpace, Step
from didpcp._ext.relax.support cimport Meter, spend


cdef extern from "<numeric>" nogil:
    int64_t gcd "std::gcd"(int64_t a, int64_t b)


cdef enum:
    WHOLE_FLOAT_BITS = 32


cdef struct Component:
    # Its states are order[start:start + size]. Each has a node for every number of steps taken inside it.
    int64_t start, size, levels, first_node


def unroll(StateSpace space not None, int64_t most_arcs, Meter meter not None):
    """The graph of a state space, once. Raises MemoryError if it is too large, and OverflowError if its costs are."""
    cdef Unrolling unrolling = Unrolling(space, meter)
    cdef Graph graph = Graph()
    cdef int64_t size, depth, counted_size
    graph.budget, graph.space, graph.sites_per_state = space.budget, space, 1
    with nogil:
        unrolling.find_components()
        size = unrolling.count_levels()
    # Counting all steps gives a better bound, and here costs little more.
    counted_size = space.steps.size() * (space.member_count + 1)
    if counted_size <= min(2 * size, most_arcs):
        graph.sites_per_state, size = space.member_count + 1, counted_size
        unrolling.merge_components()
    if max(size, unrolling.number_nodes()) > most_arcs:
        raise MemoryError
    graph.charge(size * (sizeof(Arc) + 4) + unrolling.node_count * 16 * (space.words + 2))
    with nogil:
        graph.arcs.reserve(size)
        graph.step.reserve(size)
        depth = unrolling.emit(graph)
    graph.scale = choose_scale(space, depth)
    with nogil:
        set_lengths(graph)
    return graph


cdef Scale choose_scale(StateSpace space, depth) except *:
    cdef double largest = 0
    cdef size_t number
    cdef Scale scale = Scale(0, space.floats, True, 1, 1, 0, 0, 0)
    for number in range(space.steps.size()):
        largest = max(largest, fabs(cost_of(space, number)))
    steps = <object> space.member_count + 2
    if not largest * steps < (2.0 ** 900 if space.floats else 2.0 ** 60) or 0 < largest < 2.0 ** -900:
        raise OverflowError
    if space.floats:
        scale.float_unit = ldexp(1, math.frexp(largest)[1] - WHOLE_FLOAT_BITS)
        scale.whole = floats_to_units(space, scale.float_unit)
    if scale.whole:
        scale.unit = divide_by_common_factor(space)
        scale.float_unit *= scale.unit
        largest /= scale.float_unit
    # The bits of one arc's length leave room for prices of 4 * steps times as much, summed along the longest path.
    bits = min(40, 57 - (4 * steps * (depth + steps)).bit_length())
    size = math.frexp(largest)[1]
    scale.shift = min(20, bits - size) if scale.whole else bits - size
    longest = 2 ** max(0, size + scale.shift) + 1
    scale.margin = 2 + (steps * steps * longest >> 51)
    scale.ceiling, scale.price_limit = steps * longest, 4 * steps * longest
    return scale


cdef inline double cost_of(StateSpace space, size_t step) noexcept nogil:
    return float_of_key(space.steps[step].cost) if space.floats else <double> space.steps[step].cost


cdef bint floats_to_units(StateSpace space, double unit) noexcept nogil:
    """Costs such as 2.0 and 0.25 add up without rounding, so they can be treated as integers."""
    cdef size_t number
    for number in range(space.steps.size()):
        if floor(cost_of(space, number) / unit) * unit != cost_of(space, number):
            return False
    for number in range(space.steps.size()):
        space.steps[number].cost = <int64_t> (cost_of(space, number) / unit)
    return True


cdef int64_t divide_by_common_factor(StateSpace space) noexcept nogil:
    cdef size_t number
    cdef int64_t factor = 0
    for number in range(space.steps.size()):
        factor = gcd(factor, space.steps[number].cost)
        if factor == 1:
            return 1
    factor = max(factor, 1)
    for number in range(space.steps.size()):
        space.steps[number].cost //= factor
    return factor


cdef void set_lengths(Graph graph) noexcept nogil:
    cdef size_t number
    cdef int shift = graph.scale.shift
    cdef int64_t cost
    for number in range(graph.arcs.size()):
        cost = graph.space.steps[graph.step[number]].cost
        if graph.scale.whole:
            graph.arcs[number].length = cost * (<int64_t> 1 << shift) if shift >= 0 else cost >> -shift
        else:
            graph.arcs[number].length = <int64_t> floor(ldexp(float_of_key(cost), shift))


@cython.final
cdef class Unrolling:
    cdef StateSpace space
    cdef Meter meter
    cdef vector[Component] components  # in reverse topological order
    cdef vector[int32_t] order, component_of, rank
    cdef int64_t node_count

    def __cinit__(self, StateSpace space, Meter meter):
        self.space, self.meter = space, meter

    cdef int find_components(self) except -1 nogil:
        """Tarjan's algorithm, without recursion. Every state is within reach of the root."""
        cdef int32_t state, target, visited = 0, count = self.space.states.count
        cdef vector[int32_t] path, waiting, cursor = self.space.first, arrival, lowest
        cdef size_t start
        arrival.assign(count, -1)
        lowest.resize(count)
        self.component_of.assign(count, -1)
        self.rank.resize(count)
        path.push_back(0)
        while not path.empty():
            state = path.back()
            if arrival[state] < 0:
                arrival[state] = lowest[state] = visited
                visited += 1
                waiting.push_back(state)
                spend(self.meter, 50 + 30 * (self.space.first[state + 1] - self.space.first[state]))
            if cursor[state] < self.space.first[state + 1]:
                target = self.space.steps[cursor[state]].target
                if target >= 0 and arrival[target] < 0:
                    path.push_back(target)
                    continue
                if target >= 0 and self.component_of[target] < 0:
                    lowest[state] = min(lowest[state], lowest[target])
                cursor[state] += 1
                continue
            path.pop_back()
            if lowest[state] == arrival[state]:
                start, target = self.order.size(), -1
                while target != state:
                    target = waiting.back()
                    waiting.pop_back()
                    self.component_of[target], self.rank[target] = self.components.size(), self.order.size() - start
                    self.order.push_back(target)
                self.components.push_back(Component(start, self.order.size() - start, 1, 0))
        return 0

    cdef int64_t count_levels(self) except -1 nogil:
        """A path takes no more steps inside a component than those have members. Returns the number of arcs."""
        cdef vector[int32_t] seen_in
        cdef int32_t component, place, state, number
        cdef int64_t steps, size = 0
        cdef Component* own
        cdef Step* step
        seen_in.assign(self.space.end, -1)
        for component in range(<int32_t> self.components.size()):
            own, steps = &self.components[component], 0
            for place in range(own.start, own.start + own.size):
                state = self.order[place]
                steps += self.space.first[state + 1] - self.space.first[state]
                for number in range(self.space.first[state], self.space.first[state + 1]):
                    step = &self.space.steps[number]
                    if step.target >= 0 and self.component_of[step.target] == component:
                        own.levels += seen_in[step.member] != component
                        seen_in[step.member] = component
            size += steps * own.levels
            spend(self.meter, 5 * steps)
        return size

    cdef void merge_components(self) except *:
        cdef int32_t state
        self.components.assign(1, Component(0, self.order.size(), self.space.member_count + 1, 0))
        for state in range(<int32_t> self.order.size()):
            self.order[state], self.rank[state], self.component_of[state] = state, state, 0

    cdef int64_t number_nodes(self) noexcept:
        cdef int64_t component
        for component in range(<int64_t> self.components.size() - 1, -1, -1):
            self.components[component].first_node = self.node_count
            self.node_count += self.components[component].size * self.components[component].levels
        return self.node_count

    cdef int64_t emit(self, Graph graph) except -1 nogil:
        """Node 0 is a root of its own, since the first state may lie on a cycle. Returns the longest path's arcs."""
        cdef int64_t component, level, place
        cdef vector[int32_t] depth
        cdef size_t words = self.space.words
        depth.assign(self.node_count + 2, -1)
        depth[0] = 0
        graph.known.resize(2 * words * depth.size())
        self.emit_node(graph, 0, 0, depth.data())
        for component in range(<int64_t> self.components.size() - 1, -1, -1):
            for level in range(self.components[component].levels):
                for place in range(self.components[component].size):
                    self.emit_node(graph, self.order[self.components[component].start + place], level, depth.data())
        graph.site.push_back(0)
        graph.first.resize(depth.size() + 1, graph.arcs.size())
        memcpy(gone_at(graph, 0) + words, self.space.members.data(), 8 * words)
        memcpy(gone_at(graph, depth.size() - 1), self.space.members.data(), 8 * words)
        for place in range(<int64_t> depth.size()):
            depth[0] = max(depth[0], depth[place])
        return depth[0]

    cdef int emit_node(self, Graph graph, int32_t state, int64_t level, int32_t* depth) except -1 nogil:
        cdef size_t node = graph.site.size(), words = self.space.words
        cdef bint counted = graph.sites_per_state > 1
        cdef uint8_t inside
        cdef int32_t number, target
        cdef Component* component
        cdef Step* step
        graph.site.push_back(state * graph.sites_per_state + (level if counted else 0))
        graph.first.push_back(graph.arcs.size())
        if depth[node] < 0:
            return 0
        memcpy(gone_at(graph, node), self.space.state_needs.data() + state * words, 8 * words)
        for number in range(self.space.first[state], self.space.first[state + 1]):
            step = &self.space.steps[number]
            if step.target < 0:
                if counted and level < self.space.member_count:
                    continue
                target = self.node_count + 1
            else:
                component = &self.components[self.component_of[step.target]]
                inside = self.component_of[step.target] == self.component_of[state]
                if inside and level + 1 == component.levels:
                    continue
                target = 1 + component.first_node + inside * (level + 1) * component.size + self.rank[step.target]
            depth[target] = max(depth[target], depth[node] + 1)
            graph.arcs.push_back(Arc(0, target, step.member, step.member))
            graph.step.push_back(number)
        return spend(self.meter, 30 + 20 * (self.space.first[state + 1] - self.space.first[state]))
