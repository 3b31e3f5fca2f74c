"""Small random instances, rich in zeros and ties, and their optima by brute force."""

import random
from fractions import Fraction
from itertools import pairwise, permutations
from pathlib import Path

from didpcp.models import rcpsp, single_machine, tsptw

DATA = Path(__file__).parent.parent / "data"
SOLVERS = ["cabs", "astar", "dfbb", "acps", "lnbs"]
MODES = ["off", "once", "fixpoint", "siblings", "auto"]


def random_jobs(seed, n=6):
    rng = random.Random(seed)
    durations = [rng.choice([0, 1, 2, 2, 3, 5]) for _ in range(n)]
    releases = [rng.choice([0, rng.randint(0, 10)]) for _ in range(n)]
    deadlines = [rng.choice([None, r + p + rng.randint(0, 12)]) for r, p in zip(releases, durations, strict=True)]
    dues, weights = ([rng.randint(0, most) for _ in range(n)] for most in (12, 4))
    return single_machine.Instance(durations, dues, releases, deadlines, weights)


def best_tardiness(jobs):
    costs = []
    for order in permutations(range(jobs.n)):
        time = cost = 0
        for j in order:
            time = max(time, jobs.releases[j]) + jobs.durations[j]
            if jobs.deadlines[j] is not None and time > jobs.deadlines[j]:
                break
            cost += jobs.weights[j] * max(0, time - jobs.dues[j])
        else:
            costs.append(cost)
    return min(costs, default=None)


def random_places(seed, n=6):
    rng = random.Random(seed)
    travel = [[rng.choice([0, 1, 2, 3, 5, 9]) for _ in range(n)] for _ in range(n)]
    opens = [rng.choice([0, 0, 2]), *(rng.randint(0, 12) for _ in range(n - 1))]
    closes = [rng.randint(14, 30), *(time + rng.choice([0, 3, 8, 15, 15]) for time in opens[1:])]
    return tsptw.Instance(travel, list(zip(opens, closes, strict=True)))


def best_tour(places):
    travel, windows = ([[Fraction(str(x)) for x in row] for row in rows] for rows in (places.travel, places.windows))
    costs = []
    for order in permutations(range(1, places.n)):
        time, cost = windows[0][0], 0
        for i, j in pairwise([0, *order, 0]):
            time, cost = max(time + travel[i][j], windows[j][0]), cost + travel[i][j]
            if time > windows[j][1]:
                break
        else:
            costs.append(float(cost))
    return min(costs, default=None)


def random_project(seed, n=7):
    rng = random.Random(seed)
    capacities = [rng.randint(2, 6), rng.randint(0, 6)]
    durations = [rng.choice([0, 1, 2, 2, 3, 5]) for _ in range(n)]
    demands = [[rng.randint(0, capacity + 2 * (p == 0)) for capacity in capacities] for p in durations]
    order = rng.sample(range(n), n)
    successors = [[j for j in order[order.index(i) + 1 :] if rng.random() < 0.17] for i in range(n)]
    return rcpsp.Instance(durations, demands, capacities, successors)


def active_schedules(project):
    """Every way to put the tasks, one by one, in their earliest free slots. An optimal schedule is among them."""
    p, seen = project.durations, set()

    def fits(starts, j, time):
        running = [j, *(i for i, start in starts.items() if start <= time < start + p[i])]
        return all(sum(project.demands[i][r] for i in running) <= c for r, c in enumerate(project.capacities))

    def extend(starts):
        if (key := frozenset(starts.items())) in seen:
            return
        seen.add(key)
        if len(starts) == project.n:
            yield [starts[i] for i in range(project.n)]
        for j in set(range(project.n)) - starts.keys():
            before = [i for i in range(project.n) if j in project.successors[i]]
            if all(i in starts for i in before):
                start = max((starts[i] + p[i] for i in before), default=0)
                while not all(fits(starts, j, time) for time in range(start, start + p[j])):
                    start += 1
                yield from extend(starts | {j: start})

    return extend({})


def best_makespan(project):
    return min(max(map(sum, zip(s, project.durations, strict=True)), default=0) for s in active_schedules(project))


PROBLEMS = {
    "single-machine": (single_machine, random_jobs, best_tardiness),
    "rcpsp": (rcpsp, random_project, best_makespan),
    "tsptw": (tsptw, random_places, best_tour),
}


def assert_solved(module, instance, result, optimum):
    if optimum is None:
        assert (result.status, result.objective, result.solution) == ("infeasible", None, None)
    else:
        assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)
        assert module.verify(instance, result.solution) == optimum
        assert all(point.bound is None or point.bound <= optimum for point in result.history)
    assert result.stop_reason == "completed"
