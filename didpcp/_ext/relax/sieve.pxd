cimport cython
from libc.stdint cimport uint16_t
from libcpp.vector cimport vector

from didpcp._ext.relax.graph cimport Best, Graph, Prices
from didpcp._ext.relax.support cimport Charged, Meter


@cython.final
cdef class Sieve(Charged):
    cdef vector[uint16_t] stamps
    cdef uint16_t now

    cdef Graph core(self, Graph graph, uint16_t passes, Prices prices, const Best* rest, double share, Meter meter)
