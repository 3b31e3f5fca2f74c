"""
3. One machine: a CP view and what it prunes
============================================

A state constraint looks at one job at a time. Constraint propagation looks at them together, and sees dead ends many
steps earlier. This tutorial adds a CP view to a scheduling model and watches it work.
"""

# %%
# The model
# ---------
# Job ``k`` takes ``p[k]``, and must run between its release ``r[k]`` and its deadline. Each unit of time that it ends
# after its due date ``d[k]`` costs ``w[k]``.
#
# The :doc:`CP view <../cp-view>` has a variable ``s[k]`` for the start of each unscheduled job. The values that it may
# take are its *domain*, and depend on the state. ``Disjunctive`` says that the jobs do not overlap, and ``implies``
# ties a transition to those variables. The dual bound reads the earliest start ``s[k].lb``, so it tightens with the
# domains.

import matplotlib.pyplot as plt

from didpcp import Disjunctive, Model, maximum, plot
from didpcp.models import single_machine


def build(jobs):
    m = Model("single machine")
    p, w = m.table(jobs.durations, "p"), m.table(jobs.weights, "w")
    r, d = m.table(jobs.releases, "r"), m.table(jobs.dues, "d")
    deadline = m.table(jobs.deadlines, "deadline")

    U = m.set_var(jobs.n, initial=range(jobs.n), name="U")
    t = m.int_var(initial=0, prefer="less", name="t")

    s = m.cp_vars(
        jobs.n,
        lb=lambda k: maximum(t, r[k]),
        ub=lambda k: deadline[k] - p[k],
        active=U,
        name="start",
    )
    m.add_cp(Disjunctive(s, p))

    j = m.index(U, name="job")
    start = maximum(t, r[j])
    m.add_transition(
        "schedule",
        for_each=j,
        effects={U: U.remove(j), t: start + p[j]},
        cost=w[j] * maximum(0, start + p[j] - d[j]),
        implies=[s[j] == start],
    )
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: maximum(t, r[k]) + p[k] <= deadline[k]))
    m.add_dual_bound(U.sum(lambda k: w[k] * maximum(0, s[k].lb + p[k] - d[k])))
    return m


# %%
# What propagation deduces
# ------------------------
# Jobs 1 and 2 must both end by time 7. Job 3 could go before either of them, but not before both. So it must wait until
# both are done, and the same goes for job 0.

jobs = single_machine.Instance(
    durations=[4, 3, 2, 3],
    dues=[5, 6, 4, 9],
    releases=[0, 1, 1, 0],
    deadlines=[14, 7, 7, 14],
)
m = build(jobs)
deductions = m.propagate(m.initial_state())
print(deductions)
plot.domains(deductions)

# %%
# The search, without and with it
# -------------------------------
# Each dot is a state, and the first is on the left. Without propagation, the search follows jobs 0 and 3 until a
# deadline is missed. With it, those steps are dropped at once.

figure, (top, bottom) = plt.subplots(2, figsize=(9, 8), layout="constrained")
plot.search_graph(m, top, propagation="off")
plot.search_graph(m, bottom, propagation="siblings")
top.set(xlabel="")
top.set_title(f"Without propagation: {top.get_title('left')}", loc="left")
bottom.set_title(f"With it: {bottom.get_title('left')}", loc="left")

# %%
# On a larger instance
# --------------------
# The CP view only restates what the transitions ensure, so every :doc:`mode <../solving>` finds the same optimum.
# The default, ``auto``, propagates only where that saves time. This search is over before it would.

jobs = single_machine.generate(16, tau=0.4, rho=0.05, phi=0.9, seed=3)
m = build(jobs)
for mode in ("off", "once", "siblings", "auto"):
    result = m.solve(propagation=mode)
    print(f"{mode:>8}: cost {result.objective}, {result.stats.expanded:>5} states")

# %%
# The time after each step is that job's finish.

finishes = {step.args["job"]: step.state["t"] for step in result.steps}
plot.gantt(jobs, {"starts": [finishes[k] - jobs.durations[k] for k in range(jobs.n)]})
