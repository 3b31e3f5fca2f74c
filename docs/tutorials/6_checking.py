"""
6. Debugging a false bound
==========================

The search believes what a model claims, so a bound that is a little too high gives a wrong "optimum" without any sign.
This tutorial makes that mistake and finds it with ``m.check()``.
"""

# %%
# A plausible bound
# -----------------
# For a round trip, each unvisited place must still be entered and left. So why not add up the cheapest way in and the
# cheapest way out of each?

import matplotlib.pyplot as plt
import numpy as np

from didpcp import Model

n = 7
points = np.random.default_rng(5).integers(0, 100, (n, 2))
travel = np.linalg.norm(points[:, None] - points, axis=2).round().astype(int)
nearest = (travel + np.diag([travel.max()] * n)).min(axis=1)


def build(bound):
    m = Model("round trip")
    c, cheapest = m.table(travel, "c"), m.table(nearest, "cheapest")
    U = m.set_var(n, initial=range(1, n), name="U")
    here = m.element_var(n, initial=0, name="here")
    j = m.index(U, name="place")
    m.add_transition(
        "visit", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j]
    )
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    m.add_dual_bound(bound(U, cheapest))
    return m


wrong = build(lambda U, cheapest: U.sum(cheapest) + U.sum(cheapest))
misled = wrong.solve()
print(misled.status, misled.objective)

# %%
# Check it
# --------
# ``check`` solves every state of this small instance with all pruning off, and holds each claim against the truth. A
# finding names the declaration, a state where it is false, and the completion that would be lost.

report = wrong.check()
print(report)

# %%
# Mend it
# -------
# The way out of one place is the way into the next, so the bound counted each arc twice. Count only the ways in, the
# depot's included. The true optimum turns out to be shorter than the one reported above.

right = build(lambda U, cheapest: U.sum(cheapest) + cheapest[0])
print(right.check())

best = right.solve()
print(best.status, best.objective)

# %%
# Both trips were reported as optimal.

figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for ax, result, kind in zip(axes, (misled, best), ("false", "true"), strict=True):
    trip = [0, *(step.args["place"] for step in result.steps), 0]
    ax.plot(*points[trip].T, "o-")
    ax.set(title=f"With the {kind} bound: {result.objective}", xticks=[], yticks=[])

# %%
# A check speaks for one instance. Run it on several small ones, with zeros and ties among them, whenever you add a
# bound, a dominance rule or a constraint.
