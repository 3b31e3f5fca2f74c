"""
7. Learning from failures
=========================

Propagation notices that a state is hopeless, and then forgets why. The learning worker keeps the reason as a *clause*,
so it never fails that way again. It needs nothing but the CP view that you have already written.
"""

# %%
# A small project
# ---------------
# This is the model of tutorial 4. Its CP view has a start for each task, precedences, two resources, and the claim that
# each task ends by ``cost_to_go``.

import random

from didpcp.models import job_shop, rcpsp

project = rcpsp.generate(18, resources=2, seed=4)
m = rcpsp.build(project, "paper")
best = m.solve()
print(best.status, best.objective)

# %%
# What a proof learns
# -------------------
# To prove that makespan optimal, the worker looks for a shorter schedule. It guesses a bound on a start, or which of two
# tasks goes first, and propagates. When that fails, it traces the failure back to a few facts that cannot all hold. So
# one of their opposites must, and that is the clause.

clauses = m.learnt_clauses(cap=best.objective)
print(len(clauses), "clauses, of which the shortest are:")
print(*clauses[:5], sep="\n")

# %%
# Each line is true of every schedule that beats the cap. Once all its parts but one are false, propagation makes the
# last one true. In the end the clauses contradict one another, so there is no such schedule.
#
# Within a solve
# --------------
# The default solver gives the worker a share of the work, and ``solver="learn"`` gives it nearly all. Job shops suit it
# well. Here are eight jobs, each a list of machines and durations.

rng = random.Random(3)
jobs = [[(r, rng.randint(1, 99)) for r in rng.sample(range(8), 8)] for _ in range(8)]
shop = job_shop.build(job_shop.Instance(jobs))

result = shop.solve("learn", time_limit=30)
print(result.status, result.objective)
for name, worker in result.stats.workers.items():
    print(f"{name:>8}: {worker.share:4.0%} of the work, {worker.solutions} solutions")

# %%
# A narrow beam found the first schedules. The worker followed the best of them, turned the start times that it found
# into paths of the DP, and proved the last one optimal. :doc:`../learning` says how, and which constraints take part.
