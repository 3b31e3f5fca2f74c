"""Small random instances of the gallery's problems, rich in zeros and ties, each with its optimum by enumeration."""

from itertools import pairwise, permutations, product

from didpcp.models import bin_packing, job_shop, knapsack, open_stacks, salbp1, sop, talent


def draw(rng, count, high):
    return [rng.randint(0, high) for _ in range(count)]


def acyclic_pairs(rng, members):
    order = rng.sample(members, len(members))
    return [(i, j) for k, i in enumerate(order) for j in order[k + 1 :] if rng.random() < 0.2]


def fewest_stations(times, limit, pairs=()):
    """Every line is some order of the tasks, cut wherever the next one does not fit."""

    def stations(order):
        count, load = min(1, len(order)), 0
        for k in order:
            count, load = (count, load + times[k]) if load + times[k] <= limit else (count + 1, times[k])
        return count

    orders = (order for order in permutations(range(len(times))) if respects(order, pairs))
    return min(map(stations, orders)) if max(times, default=0) <= limit else None


def respects(order, pairs):
    return all(order.index(i) < order.index(j) for i, j in pairs)


def is_present(row, order, position):
    return any(row[k] for k in order[: position + 1]) and any(row[k] for k in order[position:])


def knapsack_case(rng, n):
    values, weights, capacity = draw(rng, n, 9), draw(rng, n, 6), rng.randint(0, 12)
    fitting = (x for x in product((0, 1), repeat=n) if sum(map(int.__mul__, x, weights)) <= capacity)
    return knapsack.Instance(values, weights, capacity), max(sum(map(int.__mul__, x, values)) for x in fitting)


def bin_packing_case(rng, n):
    sizes = draw(rng, n, 12) if rng.random() < 0.5 else [rng.randint(3, 7) for _ in range(n)]
    return bin_packing.Instance(sizes, 12), fewest_stations(sizes, 12)


def salbp1_case(rng, n):
    times, pairs = draw(rng, n, rng.choice([8, 12])), acyclic_pairs(rng, range(n))
    return salbp1.Instance(times, 12, pairs), fewest_stations(times, 12, pairs)


def sop_case(rng, n):
    costs, pairs = [draw(rng, n + 1, 6) for _ in range(n + 1)], acyclic_pairs(rng, range(1, n))
    paths = ((0, *middle, n) if n else (0,) for middle in permutations(range(1, n)) if respects(middle, pairs))
    return sop.Instance(costs, pairs), min(sum(costs[i][j] for i, j in pairwise(path)) for path in paths)


def talent_case(rng, n):
    plays, wages, durations = [draw(rng, n, 1) for _ in range(4)], draw(rng, 4, 5), draw(rng, n, 3)

    def pay(order):
        cast = list(zip(plays, wages, strict=True))
        return sum(durations[s] * wage for k, s in enumerate(order) for row, wage in cast if is_present(row, order, k))

    return talent.Instance(plays, wages, durations), min(map(pay, permutations(range(n))))


def open_stacks_case(rng, n):
    orders = [[int(rng.random() < 0.35) for _ in range(n)] for _ in range(7)]

    def stacks(order):
        return max((sum(is_present(row, order, k) for row in orders) for k in range(n)), default=0)

    return open_stacks.Instance(orders), min(map(stacks, permutations(range(n))))


def job_shop_case(rng, n):
    """Three jobs of unequal length, which may come back to a machine."""
    jobs = [[(rng.randrange(3), rng.randint(0, 5)) for _ in range((n + j) // 2 if n else 0)] for j in range(3)]

    def best(done, job_free, machine_free):
        options = []
        for j, job in enumerate(jobs):
            if done[j] < len(job):
                machine, duration = job[done[j]]
                finish = max(job_free[j], machine_free[machine]) + duration if duration else job_free[j]
                machines = machine_free | {machine: finish} if duration else machine_free
                options.append(best(done | {j: done[j] + 1}, job_free | {j: finish}, machines))
        return min(options, default=max(job_free.values()))

    zeros = dict.fromkeys(range(3), 0)
    return job_shop.Instance(jobs), best(zeros, zeros, zeros)


CASES = {
    "knapsack": (knapsack_case, 9),
    "bin-packing": (bin_packing_case, 6),
    "salbp1": (salbp1_case, 6),
    "sop": (sop_case, 7),
    "talent": (talent_case, 5),
    "open-stacks": (open_stacks_case, 5),
    "job-shop": (job_shop_case, 5),
}
"""Each problem's maker of cases, and a size that it can enumerate quickly."""
