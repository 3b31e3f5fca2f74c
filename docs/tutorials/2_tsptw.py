"""
2. Tours with time windows: sets and families
=============================================

Visit every place within its window and return to the depot, travelling as little as possible. This tutorial brings in
set variables, families of transitions and state constraints.
"""

# %%
# The state
# ---------
# The rest of a tour depends on the places still to visit, on where we are and on the time. Earlier is never worse,
# since we may wait.

import numpy as np

from didpcp import Model, maximum, plot
from didpcp.models import tsptw

instance = tsptw.generate(13, alpha=1.2, beta=0.6, seed=2)
n, travel = instance.n, np.array(instance.travel)

m = Model("TSPTW")
c = m.table(travel, "c")
opens = m.table([first for first, last in instance.windows], "opens")
closes = m.table([last for first, last in instance.windows], "closes")

U = m.set_var(n, initial=range(1, n), name="unvisited")
here = m.element_var(n, initial=0, name="here")
t = m.int_var(initial=0, prefer="less", name="time")

# %%
# One transition for all places
# -----------------------------
# ``j`` stands for any member of ``U``, so one call declares a whole family. A Python loop over the places would work as
# well. The base case pays for the way home.

j = m.index(U, name="place")
arrival = t + c[here, j]
m.add_transition(
    "visit",
    for_each=j,
    preconditions=[arrival <= closes[j]],
    effects={U: U.remove(j), here: j, t: maximum(arrival, opens[j])},
    cost=c[here, j],
)
m.add_base_case(U.is_empty(), t + c[here, 0] <= closes[0], cost=c[here, 0])


def report(label):
    result = m.solve()
    print(f"{label}: length {result.objective}, {result.stats.expanded} states")
    return result


report("the bare model")

# %%
# Notice dead ends early
# ----------------------
# A *state constraint* must hold in every state. A state is lost as soon as one place can no longer be reached in time.
# That takes the shortest path: a detour can be quicker than the direct arc.

paths = travel
for via in range(n):  # Floyd and Warshall's algorithm
    paths = np.minimum(paths, paths[:, [via]] + paths[[via], :])
shortest = m.table(paths, "shortest")
m.add_state_constraint(U.all(lambda k: t + shortest[here, k] <= closes[k]))
report("with the state constraint")

# %%
# Bound the rest
# --------------
# Each place that is left, and the depot, must still be entered by some arc.

cheapest_in = m.table([np.delete(travel[:, k], k).min() for k in range(n)])
m.add_dual_bound(U.sum(cheapest_in) + cheapest_in[0])
result = report("with the bound")

# %%
# Each step records its index, so the tour is easy to read off.

tour = [0, *(step.args["place"] for step in result.steps), 0]
plot.tour(instance, {"tour": tour})
