"""
8. Pickups: adding rules to a ready model
=========================================

A van serves twelve places within their time windows. Some stops are now pickups, and their passengers must be dropped
soon after. This tutorial adds those rules to the ready model, and then finds out why a day cannot be driven.
"""

# %%
# The plain tour
# --------------
# The model has a CP variable for the start of service at each place, and each step fixes one of them.
# ``result.value`` reads them off a solution. We print each stop as ``place@time``.

from didpcp import plot
from didpcp.models import tsptw

day = tsptw.generate(13, alpha=1.6, beta=0.6, seed=4)
m = tsptw.build(day)
start = m.cp_variables["start"]


def show(result):
    places = [step.args["place"] for step in result.steps]
    print(f"{result.status}, length {result.objective}")
    print(" ".join(f"{k}@{result.value(start[k])}" for k in places))


show(m.solve())

# %%
# Pickups and deliveries
# ----------------------
# Each passenger must be picked up before being dropped, but the tour above visits 4 before 8. ``m.add_cp`` would not
# help, since it only claims what is true already. ``m.require`` makes a rule part of the problem. The tour gets longer.

rides = {"Ada": (8, 4), "Ben": (5, 11)}
for who, (pickup, delivery) in rides.items():
    m.require(start[pickup] < start[delivery], name=f"{who} is picked up first")
show(m.solve())

# %%
# Ride times
# ----------
# Nobody should sit in the van for long. A requirement only chooses among tours: the van still leaves each place as
# early as it can.

for who, (pickup, delivery) in rides.items():
    m.require(start[delivery] - start[pickup] <= 90, name=f"{who} rides at most 90")
result = m.solve()
show(result)
for who, (pickup, delivery) in rides.items():
    print(who, "rides for", result.value(start[delivery] - start[pickup]))
plot.tour(day, {"tour": [0, *(step.args["place"] for step in result.steps), 0]})

# %%
# A day that cannot be driven
# ---------------------------
# Two more promises are made, and nothing is feasible. ``conflict`` says which of the six rules are to blame. Those
# that it names cannot all hold, but without any one of them, the others that it names can.

m.require(start[1] <= 200, name="place 1 is served by 200")
m.require(start[5] + 100 <= start[11], name="place 11 needs 100 to get ready for Ben")
print(m.solve().status)
print(m.conflict())

# %%
# When the windows are to blame
# -----------------------------
# On a shorter day there is no tour even without passengers. ``tsptw.conflict`` names a few places that no tour
# can serve together.

short_day = tsptw.generate(13, alpha=0.8, beta=0.3, seed=4)
for place in tsptw.conflict(short_day).members:
    opens, closes = short_day.windows[place]
    print(f"place {place} is open from {opens} to {closes}")
