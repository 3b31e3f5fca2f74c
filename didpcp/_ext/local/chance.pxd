# Random numbers, and a choice that learns which of its options pays.

from libc.stdint cimport uint32_t, uint64_t


cdef inline uint32_t draw(uint64_t* seed) noexcept nogil:
    # SplitMix's sequence under one round of mixing, which is enough for choosing moves.
    seed[0] += 0x9E3779B97F4A7C15ULL
    return ((seed[0] ^ (seed[0] >> 32)) * 0xD6E8FEB86659FD93ULL) >> 32


cdef inline int below(uint64_t* seed, int limit) noexcept nogil:
    return (<uint64_t> draw(seed) * <uint32_t> limit) >> 32


cdef inline double fraction(uint64_t* seed) noexcept nogil:
    return (draw(seed) + 0.5) / 4294967296.0


cdef enum:
    MOST_OPTIONS = 32


cdef struct Option:
    int value
    double gain, work, uses
    double odds  # of this option and those before it


cdef struct Mix:
    # Shares out work among options, in proportion to what each has gained for its work.
    int size
    double successes
    Option options[MOST_OPTIONS]


cdef inline void add_option(Mix* mix, int value) noexcept nogil:
    mix.options[mix.size].value = value
    mix.options[mix.size].odds = mix.size + 1
    mix.size += 1


cdef inline Option* pick(Mix* mix, uint64_t* seed) noexcept nogil:
    cdef double lot = fraction(seed) * mix.options[mix.size - 1].odds
    cdef int number, passed = 0
    for number in range(mix.size - 1):
        passed += mix.options[number].odds < lot
    return mix.options + passed


cdef inline void credit(Mix* mix, Option* option, double gain, double work, double successes) noexcept nogil:
    option.gain += gain
    option.work += work
    option.uses += 1
    mix.successes += successes


cdef inline void rebalance(Mix* mix, double usual_work, double memory, double hope) noexcept nogil:
    # It remembers so many successes, and gives each option so many for nothing, so that none is given up for good.
    cdef double kept = memory / max(mix.successes, memory), gain = 0, odds = 0, work
    cdef Option* option
    cdef int number
    mix.successes *= kept
    for number in range(mix.size):
        option = mix.options + number
        option.gain *= kept
        option.work *= kept
        option.uses *= kept
        gain += option.gain
    hope = hope * gain / mix.successes if gain > 0 else 1
    for number in range(mix.size):
        option = mix.options + number
        work = option.work + usual_work
        # The share is of work, so an option whose uses overrun is drawn less often.
        odds += (option.gain + hope) / work * (option.uses + 1) / work
        option.odds = odds
