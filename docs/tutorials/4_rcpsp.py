"""
4. Project scheduling: arrays and a makespan
============================================

Schedule tasks under precedences and limited resources so that the project ends soonest. This tutorial uses a cost that
is a maximum, an array in the state, dominance between transitions, and ``cost_to_go``.
"""

# %%
# The state
# ---------
# Each step starts one task, never before the previous one; ``t`` is the latest start so far, or "now". With
# ``combine="max"`` and each task's finish as its cost, a solution's cost is its *makespan*, the time at which it ends.
#
# ``finish[k]`` is the end of task ``k`` if it is running, and otherwise now. It no longer matters when a finished task
# ended, and forgetting that lets more states be equal. Of two arrays, one that is nowhere later dominates.

import matplotlib.pyplot as plt
import networkx as nx

from didpcp import Cumulative, Model, Precedence, maximum, plot, where
from didpcp.models import rcpsp

project = rcpsp.generate(18, resources=2, seed=4)
n, horizon = project.n, sum(project.durations)
graph = nx.DiGraph(dict(enumerate(project.successors)))

m = Model("RCPSP", combine="max")
tasks = m.constant_set(range(n))
resources = m.constant_set(range(len(project.capacities)))
p, demand = m.table(project.durations, "p"), m.table(project.demands, "demand")
capacity = m.table(project.capacities, "capacity")
before = m.table([set(graph.predecessors(k)) for k in range(n)], "before")

U = m.set_var(n, initial=range(n), name="U")
t = m.int_var(initial=0, prefer="less", name="t")
finish = m.int_array(n, initial=0, prefer="less", lb=0, ub=horizon, name="finish")
running = tasks.filter(lambda k: finish[k] > t)

# %%
# The CP view
# -----------
# Running tasks take part too, at their fixed starts, since they hold resources. ``m.cost_to_go`` is the makespan here.
# The search caps it below the best one so far, which gives every task a deadline.

s = m.cp_vars(
    n,
    lb=lambda k: where(U.contains(k), t, finish[k] - p[k]),
    ub=lambda k: where(U.contains(k), horizon, finish[k]) - p[k],
    active=U | running,
    name="start",
)
m.add_cp(Precedence(s, p, list(graph.edges)))
for r, limit in enumerate(project.capacities):
    m.add_cp(Cumulative(s, p, [row[r] for row in project.demands], limit))
for k in range(n):
    m.add_cp(s[k] + p[k] <= m.cost_to_go)

# %%
# The earliest start
# ------------------
# No scheduled task starts after now, so the use of each resource can only fall, as running tasks end. Task ``j`` must
# wait for a running task ``k`` if that is a predecessor, or if just before ``k`` ends there is no room for ``j``. It
# starts when the last of those has ended. Python functions keep such nested expressions readable.


def load_until(k, r):
    return running.sum(lambda i: where(finish[i] >= finish[k], demand[i, r], 0))


def waits_for(j, k):
    return before[j].contains(k) | resources.any(
        lambda r: load_until(k, r) + demand[j, r] > capacity[r]
    )


j = m.index(U, name="task")
start = running.max(lambda k: where(waits_for(j, k), finish[k], t), default=t)
schedule = m.add_transition(
    "schedule",
    for_each=j,
    preconditions=[(before[j] & U).is_empty()],
    effects={
        U: U.remove(j),
        t: start,
        finish: lambda k: where(k == j, start + p[j], maximum(finish[k], start)),
    },
    cost=start + p[j],
    implies=[s[j] == start],
)
m.add_base_case(U.is_empty(), cost=tasks.max(finish))

# %%
# Two ways to prune
# -----------------
# If task ``a`` can finish by the time ``b`` starts, starting ``b`` first would only waste that gap. And the project
# cannot end before the longest chain of unscheduled tasks has run.

m.add_transition_dominance(schedule, lambda a, b: a[start] + p[a] <= b[start])

tails = {}
for k in reversed(list(nx.topological_sort(graph))):
    longest = max((tails[after] for after in graph[k]), default=0)
    tails[k] = project.durations[k] + longest
m.add_dual_bound(t + U.max(m.table(tails, "tail")))

for mode in ("off", "siblings"):
    result = m.solve(propagation=mode)
    print(f"{mode:>8}: makespan {result.objective}, {result.stats.expanded} states")

# %%
# The schedule
# ------------
# The time after each step is that task's start.

starts = {step.args["task"]: step.state[t] for step in result.steps}
solution = {"starts": [starts[k] for k in range(n)]}
figure, (top, bottom) = plt.subplots(
    2, figsize=(9, 8), height_ratios=(3, 2), layout="constrained"
)
plot.gantt(project, solution, top)
plot.resources(project, solution, bottom)
