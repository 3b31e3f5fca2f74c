// The energy in windows of time, for four resources and eight points of time at once. All of it fits in 32 bits.
#pragma once

#include "lanes.h"

enum { RESOURCES = 4, MOST_TASKS = 128, ROOM = MOST_TASKS + 8 };

using portable::Eight;

#define EIGHT(array) (*(Eight*)(array))
#define LESSER(a, b) CHOOSE((a) < (b), a, b)
#define GREATER(a, b) CHOOSE((a) > (b), a, b)

// Points of time in ascending order, and for each resource the energy of the compulsory parts after them.
struct Points {
    int count;
    int32_t time[ROOM];
    int32_t energy_after[RESOURCES][ROOM];
};

// The tasks in order of their earliest starts, which are the windows' beginnings.
struct Windows {
    Points begins, ends;
    int32_t lst[ROOM], ect[ROOM], lct[ROOM];
    int32_t use[ROOM][RESOURCES], capacity[RESOURCES];
    int part_count, parts[ROOM];  // the tasks that have a compulsory part
};

PAGE_LOOP add_up_parts(const Windows* w, Points* points) {
    for (int at = 0; at < points->count; at += 8) {
        Eight time = EIGHT(points->time + at), zero = {}, energy[RESOURCES] = {};
        for (int part = 0; part < w->part_count; part++) {
            int task = w->parts[part];
            Eight rest = w->ect[task] - GREATER(time, zero + w->lst[task]);
            rest = GREATER(rest, zero);
            UNROLL_FOUR
            for (int r = 0; r < RESOURCES; r++) energy[r] += rest * w->use[task][r];
        }
        for (int r = 0; r < RESOURCES; r++) EIGHT(points->energy_after[r] + at) = energy[r];
    }
    return 0;
}

// Of the eight ends from `at`, those of a window that is overloaded, or too full for one of its tasks to start at its
// earliest. Only the first `tasks` begin before any of them. TimeTableEdges.filter_windows is the same, end by end.
PAGE_LOOP crowded_ends(const Windows* w, int at, int tasks) {
    Eight end = EIGHT(w->ends.time + at), zero = {}, found = {}, room[RESOURCES], most[RESOURCES] = {};
    for (int r = 0; r < RESOURCES; r++) room[r] = w->capacity[r] * end + EIGHT(w->ends.energy_after[r] + at);
    for (int task = tasks - 1; task >= 0; task--) {
        int32_t begin = w->begins.time[task];
        Eight early_end = LESSER(end, zero + w->ect[task]), lacking = {};
        Eight late = LESSER(end, zero + w->lct[task]) - w->lst[task], compulsory = early_end - w->lst[task];
        late = GREATER(late, zero);
        Eight free = late - GREATER(compulsory, zero), extra = early_end - begin - late;
        UNROLL_FOUR
        for (int r = 0; r < RESOURCES; r++) {
            Eight wanted = extra * w->use[task][r];
            room[r] -= free * w->use[task][r];
            most[r] = GREATER(most[r], wanted);
            lacking |= room[r] - most[r] - (w->capacity[r] * begin + w->begins.energy_after[r][task]);
        }
        found |= lacking & (end > begin);
    }
    uint64_t ends = 0;
    for (int lane = 0; lane < 8; lane++) ends |= (uint64_t)(found[lane] < 0) << lane;
    return ends;
}
