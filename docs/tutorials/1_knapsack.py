"""
1. Knapsack: states and transitions
===================================

Pack the most value into a knapsack of limited capacity. This tutorial writes the textbook recurrence as a model, walks
through it by hand, and adds a bound.
"""

# %%
# The recurrence
# --------------
# We decide on the items in turn. All that the remaining decisions depend on is which item is next and how much room is
# left: those two variables are the *state*.

import random

from didpcp import Model, fractional_knapsack, plot

generator = random.Random(1)
n, capacity = 30, 400
weights = [generator.randint(10, 60) for _ in range(n)]
values = [weight + generator.randint(0, 25) for weight in weights]

m = Model("knapsack", sense="max")
value, weight = m.table(values, "value"), m.table(weights, "weight")

item = m.element_var(n + 1, initial=0, name="item")
room = m.int_var(initial=capacity, prefer="more", name="room")

# %%
# ``prefer="more"`` declares *dominance*: at the same item, a state with no less room and no less value so far makes the
# other needless.
#
# A *transition* says when it applies, how it changes the state and what this one step is worth. A *base case* says
# where a solution ends. Printing the model shows the recurrence, in which ``V`` is the best value still to be had.

m.add_transition(
    "take",
    preconditions=[weight[item] <= room],
    effects={item: item + 1, room: room - weight[item]},
    cost=value[item],
)
m.add_transition("skip", effects={item: item + 1}, cost=0)
m.add_base_case(item == n)
print(m)

# %%
# Step through it
# ---------------
# Nothing has been computed yet: ``weight[item] <= room`` is an expression, which has a value in each state.

state = m.initial_state()
print(state, "->", state.eval(weight[item] <= room))
for step in m.successors(state):
    print(step.name, step.cost, step.state)

# %%
# Solve it
# --------
# To *expand* a state is to work out its successors. The number of states expanded says how hard the search was.

result = m.solve()
print(result.status, result.objective, "after", result.stats.expanded, "states")
print("take", [k for k, step in enumerate(result.steps) if step.name == "take"])

# %%
# Add a bound
# -----------
# A *dual bound* promises that the rest of a solution can be no better than some value. The search then drops each state
# that cannot beat the best solution so far. Here the rest is worth no more than if items could be cut into pieces.
# ``undecided[item]`` is the set of the items from ``item`` on.

undecided = m.table([set(range(first, n)) for first in range(n + 1)], "undecided")
m.add_dual_bound(fractional_knapsack(undecided[item], room, value, weight))

result = m.solve()
print(result.status, result.objective, "after", result.stats.expanded, "states")

# %%
# The search is done when the best solution and the bound meet.

plot.history(result, against="expansions")
