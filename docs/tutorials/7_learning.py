"""
7. Learning from failures
=========================

Propagation notices that a state is hopeless, and then forgets why. One of the solver's methods, the *learning worker*,
keeps the reason as a *clause*, so it never fails that way again. It needs nothing but the model's CP view.
"""

# %%
# A job shop
# ----------
# Each of eight jobs visits eight machines in an order of its own. The ready model's CP view is much like that of
# tutorial 4. It has a ``start`` for each operation, job after job, a ``Precedence`` along each job, a ``Disjunctive``
# for each machine, and the claim that every operation ends by ``cost_to_go``.
#
# The default solver gives the worker a share of the work. With ``solver="learn"`` it takes over as soon as the ordinary
# search, the *beam*, has given it a start.

import random

from didpcp import plot
from didpcp.models import job_shop

rng = random.Random(3)
jobs = [[(r, rng.randint(1, 99)) for r in rng.sample(range(8), 8)] for _ in range(8)]
shop = job_shop.Instance(jobs)
m = job_shop.build(shop)

result = m.solve("learn", time_limit=30)
print(result.status, result.objective)
for name, worker in result.stats.workers.items():
    print(f"{name:>8}: {worker.share:4.0%} of the work, {worker.solutions} solutions")

# %%
# The beam found the first schedules. The worker looked for better start times near the best of them, and turned those
# that it found into steps of the model. Here is the best schedule, with each job's number on its operations.

starts = result.value(m.cp_variables["start"])
plot.gantt(shop, {"starts": starts})

# %%
# What a proof learns
# -------------------
# To prove the last makespan optimal, the worker looks for a shorter schedule. It guesses which of two operations goes
# first, and propagates. When that fails, it traces the failure back to a few facts that cannot all hold. So one of
# their opposites must, and that is the clause.

clauses = m.learnt_clauses(cap=result.objective)
print(len(clauses), "clauses, of which the shortest are:")
print(*clauses[:4], sep="\n")

# %%
# A part such as ``start[a] + 30 <= start[b]`` says that operation ``a``, which takes 30, comes before ``b`` on their
# machine. Each line is true of every schedule that beats the cap. Once all its parts but one are false, propagation
# makes the last one true, with no guess. In the end the clauses contradict one another, so there is no such schedule.
#
# :doc:`../learning` says which constraints take part, and what the worker needs of your own model.
