# What standard C++ lacks. Take it from here and never from a compiler's builtins, so that every compiler will do.

from libc.stdint cimport int64_t, uint64_t


cdef extern from "portable.h" nogil:
    ctypedef long long int128 "portable::int128"
    ctypedef unsigned long long uint128 "portable::uint128"

    int lowest_bit "portable::lowest_bit"(uint64_t word)
    int leading_zeros "portable::leading_zeros"(uint64_t word)
    int popcount "portable::popcount"(uint64_t word)

    bint add_overflows "portable::add_overflows"(int64_t a, int64_t b, int64_t* result)
    bint sub_overflows "portable::sub_overflows"(int64_t a, int64_t b, int64_t* result)
    bint mul_overflows "portable::mul_overflows"(int64_t a, int64_t b, int64_t* result)

    void prefetch "PREFETCH"(const void* address)
    bint rarely "RARELY"(bint condition)
