"""
5. A strong bound from one line
===============================

The number of states doubles with each job, so a faster search buys only a few more jobs. A tighter bound buys many.
This tutorial lets didpcp derive one.
"""

# %%
# A model with a weak bound
# -------------------------
# Thirty jobs, with weighted tardiness. The bound pretends that every job could start at once. We stop the search
# early, and it is nowhere near a proof: the *gap* says how far the bound is below the best solution.

import textwrap

import matplotlib.pyplot as plt

from didpcp import Model, ModelError, maximum, plot
from didpcp.models import single_machine

jobs = single_machine.generate(30, tau=0.2, rho=0.25, phi=1.5, seed=1)

m = Model("weighted tardiness")
p, w = m.table(jobs.durations, "p"), m.table(jobs.weights, "w")
r, d = m.table(jobs.releases, "r"), m.table(jobs.dues, "d")

U = m.set_var(jobs.n, initial=range(jobs.n), name="U")
t = m.int_var(initial=0, prefer="less", name="t")

j = m.index(U, name="job")
end = maximum(t, r[j]) + p[j]
m.add_transition(
    "schedule",
    for_each=j,
    effects={U: U.remove(j), t: end},
    cost=w[j] * maximum(0, end - d[j]),
)
m.add_base_case(U.is_empty())
m.add_dual_bound(U.sum(lambda k: w[k] * maximum(0, maximum(t, r[k]) + p[k] - d[k])))

weak = m.solve(expansion_limit=100_000)
print(weak.status, weak.objective, f"gap {weak.gap:.0%}")

# %%
# Forget the set
# --------------
# Without ``U`` the state is just the time, and that small problem can be solved exactly. Its solutions may run a job
# twice and another never, so each job gets a price that makes up for it. Any prices give a valid bound, and didpcp
# tunes them while it searches. :doc:`../relaxation` works through an example.

m.add_relaxation(drop=U)

strong = m.solve()
print(strong.status, strong.objective, "after", strong.stats.expanded, "states")
print("the relaxation is", strong.stats.relaxation)

figure, (top, bottom) = plt.subplots(2, figsize=(8, 6), layout="constrained")
plot.history(weak, top).set_title("The model's own bound", loc="left")
plot.history(strong, bottom).set_title("With the relaxation", loc="left")

# %%
# Which models qualify
# --------------------
# Steps must take the members one at a time, and costs and other effects may read no more of the set than its size or
# a weighted sum. A model that does not qualify is told why.

other = Model()
left = other.set_var(5, initial=range(5), name="left")
k = other.index(left, name="k")
other.add_transition(
    "take", for_each=k, effects={left: left.remove(k)}, cost=k * left.max()
)
other.add_base_case(left.is_empty())
try:
    other.add_relaxation(drop=left)
except ModelError as error:
    print(textwrap.fill(str(error), 80))
