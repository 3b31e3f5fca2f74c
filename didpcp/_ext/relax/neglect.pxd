from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from didpcp._ext.relax.space cimport StateSpace
from didpcp._ext.relax.support cimport Meter


cdef list find_neglected(StateSpace space, vector[vector[int32_t]]& paths, vector[double]& weights, Meter meter)
