// What the engine needs from the operating system.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#ifdef __linux__
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

inline double monotonic_seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline int current_cpu() {
#ifdef __linux__
    return sched_getcpu();
#else
    return -1;
#endif
}

// Move this thread elsewhere if it runs on that CPU. Some schedulers pack busy threads onto one and leave others idle.
inline void leave_cpu([[maybe_unused]] int cpu) {
#ifdef __linux__
    cpu_set_t allowed, others;
    if (cpu < 0 || sched_getcpu() != cpu || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
    others = allowed;
    CPU_CLR(cpu, &others);
    if (CPU_COUNT(&others) && sched_setaffinity(0, sizeof others, &others) == 0) {
        sched_setaffinity(0, sizeof allowed, &allowed);
    }
#endif
}

// Hash tables are read at random, so small pages would miss the TLB on most look-ups.
inline void prefer_huge_pages([[maybe_unused]] char* start, [[maybe_unused]] size_t size) {
#ifdef MADV_HUGEPAGE
    // Whole pages from the allocation's first: advice on a part would split the mapping, and realloc would copy it.
    uintptr_t page = sysconf(_SC_PAGESIZE), first = uintptr_t(start) & ~(page - 1);
    madvise(reinterpret_cast<void*>(first), uintptr_t(start) + size - first, MADV_HUGEPAGE);
#endif
}
