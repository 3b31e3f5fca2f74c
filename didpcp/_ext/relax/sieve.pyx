"""Picks the core of a graph: the few arcs on which most passes can run."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport FAR, Arc, Node, prices_at
from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport spend


cdef enum:
    SAMPLED_LOSSES = 100  # for each member


@cython.final
@cython.no_gc
cdef class Sieve(Charged):
    """Remembers which steps were among the best two of a node in the latest passes."""

    def __init__(self, StateSpace space not None):
        self.budget, self.now = space.budget, 1000
        self.charge(2 * space.steps.size())
        self.stamps.resize(space.steps.size())

    cdef Graph core(self, Graph graph, uint16_t passes, Prices prices, const Best* rest, double share, Meter meter):
        """The same nodes, with the arcs of those steps and that share of each member's best arcs.

        It serves for shortest paths, and nothing else. `rest` is from a pass over this graph, at these prices.
        """
        cdef Graph core = graph.blank()
        cdef int32_t source, number, period = graph.period
        cdef Node* node
        cdef const uint16_t* stamps = self.stamps.data()
        cdef const int32_t* steps = graph.step.data()
        cdef const Arc* arcs = graph.arcs.data()
        cdef const int64_t* paid
        cdef const Best* ahead
        cdef int64_t here
        cdef bint is_good
        cdef uint16_t now = self.now
        cdef vector[int64_t] most = vector[int64_t](graph.space.idle + 1)
        with nogil:
            find_losses(graph, prices, rest, share, most.data())
            core.nodes = graph.nodes
            core.arcs.reserve(<size_t> (1.5 * share * graph.arcs.size()))
            core.step.reserve(core.arcs.capacity())
            for source in range(<int32_t> core.nodes.size()):
                node = &core.nodes[source]
                if 0 < period < source and graph.nodes[source - period].begin == node.begin < node.end <= (
                    graph.nodes[source - period].end
                ):
                    node.begin, node.end = core.nodes[source - period].begin, core.nodes[source - period].end
                else:
                    node.begin = core.arcs.size()
                    paid, here, ahead = prices_at(prices, node), rest[source].first, rest + node.base
                    for number in range(graph.nodes[source].begin, node.end):
                        is_good = least_length(arcs + number, paid, ahead) - here < most[arcs[number].member]
                        if is_good | (<uint16_t> (now - stamps[steps[number]]) < passes):
                            core.arcs.push_back(graph.arcs[number])
                            core.step.push_back(steps[number])
                    node.end = core.arcs.size()
                core.arc_count += node.end - node.begin
            core.settle()
            spend(meter, 3 * graph.arcs.size() + 10 * core.arcs.size() + 10 * core.nodes.size())
        return core


cdef inline int64_t least_length(const Arc* arc, const int64_t* paid, const Best* ahead) noexcept nogil:
    return arc.length - paid[arc.member] + ahead[arc.target].first


cdef int find_losses(Graph graph, Prices prices, const Best* rest, double share, int64_t* most) except -1 nogil:
    """For each member, the loss against their node's best that this share of its arcs stays below."""
    cdef vector[vector[int64_t]] losses = vector[vector[int64_t]](graph.space.idle + 1)
    cdef size_t source, member, place, stride = 1 + graph.arc_count // (SAMPLED_LOSSES * losses.size())
    cdef int32_t number
    cdef int64_t loss
    cdef const Node* node
    cdef const Arc* arc
    for place in range(graph.nodes.size() // stride):
        # Losses are often periodic, so the sample must not be.
        source = place * stride + (place * 40503 >> 4) % stride
        node = &graph.nodes[source]
        if rest[source].first < FAR:
            for number in range(node.begin, node.end):
                arc = &graph.arcs[number]
                loss = least_length(arc, prices_at(prices, node), rest + node.base) - rest[source].first
                losses[arc.member].push_back(loss)
    for member in range(losses.size()):
        if not losses[member].empty():
            place = <size_t> (share * losses[member].size())
            nth_element(losses[member].begin(), losses[member].begin() + place, losses[member].end())
            most[member] = losses[member][place]
    return 0
