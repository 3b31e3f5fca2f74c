"""Seeded random problems, as plain data.

A worker takes jobs at places, and may walk between the places in cycles. Depending on its shape a problem also has a
clock with time windows, machines with a capacity, keys that open jobs, two variants of each job and chores. Less
time, less load and more keys never hurt, which is what makes the dominance rules valid.

The shape fixes the model's structure and so its kernels. Several data sets share a shape, to save compiling.
"""

from __future__ import annotations

import random
from dataclasses import dataclass, replace
from types import SimpleNamespace

DATA_SETS = 50
"""Seeds in one block of this length share a shape."""
JOBS, KEYS, CHORES, HORIZON = 5, 3, 3, 30
CP_PARTS = ("disjunctive", "cumulative", "precedence", "linear", "ranks", "costs", "python")
LITERALS = ("place", "release", "due", "latest", "duration", "rate", "delay", "extra", "weight", "drop_cost")
SHIFTS = (0, 0, -7, 2**31 - 9, 2**53 + 1, 2**62 - 9, -(2**62) - 9, 2**63 - 1 - HORIZON, -(2**63))


@dataclass(frozen=True)
class Shape:
    seed: int
    sense: str
    combine: str
    numbers: str
    unit: float
    costs: tuple[int, int]
    """Their range, in units."""
    shift: int
    """Added to the times in the CP view."""
    form: str
    size: int
    members: tuple[int, ...]
    """The member of the set variable that stands for each job."""
    places: int
    walks: str | None
    free_walks: bool
    clock: str | None
    narrow: bool
    machines: int
    array_lambda: bool
    keys: str | None
    variants: int
    chores: str | None
    drops: bool
    quits: bool
    goal: bool
    end_cost: bool
    curfew: bool
    dominance: str | None
    bounds: tuple[str, ...]
    tie_breakers: int
    cp: tuple[str, ...]
    relaxation: bool
    lanewise: bool = False
    """Jobs have no predecessors and every table is indexed by the job itself, so whole families are vectorised."""

    @property
    def sign(self) -> int:
        """Adding this to a cost makes it worse."""
        return 1 if self.sense == "min" else -1

    @property
    def floats(self) -> bool:
        return self.numbers in ("quarters", "tenths")


def draw_shape(seed: int) -> Shape:
    rng = random.Random(f"shape {seed}")

    def chance(probability: float) -> bool:
        return rng.random() < probability

    def maybe(probability: float, *options):
        return rng.choice(options) if chance(probability) else None

    relaxation, has_cp = chance(0.15), chance(0.4)
    combine = "sum" if relaxation else rng.choice(["sum", "sum", "sum", "max", "max", "min", "product"])
    numbers = rng.choice(["small", "small", "small" if combine == "product" else "huge", "quarters", "tenths"])
    clocks = ["int", "reversed"] + ["float"] * (numbers in ("quarters", "tenths") and not has_cp)
    size = rng.choice([JOBS, JOBS, 8, 33, 64, 65, 128, 130, 200])
    edges = [member for member in (0, 1, 2, 3, 4, 7, 31, 32, 62, 63, 64, 65, 127, 128, 191, 192) if member < size - 1]
    places = rng.randint(1, 3)
    walks = None if relaxation else maybe(0.5, "timeless", "timeless", "timed")
    form = rng.choice(["family", "family", "family", "family", "family", "loop", "literals", "irregular"])
    machines = rng.choice([0, 0, 0, 2, 3]) if walks != "timed" and form == "family" else rng.choice([0, 0, 0, 1])
    shape = Shape(
        seed=seed,
        sense=rng.choice(["min", "max"]),
        combine=combine,
        numbers=numbers,
        unit={"small": 1, "huge": rng.choice([2**33, 2**52 + 1]), "quarters": 0.25, "tenths": 0.1}[numbers],
        costs=rng.choice([(0, 3), (1, 9)] if combine == "product" else [(0, 1), (0, 9), (-9, 9), (-9, -1)]),
        shift=rng.choice(SHIFTS),
        form=form,
        size=size,
        members=tuple(rng.sample([*rng.sample(edges[-7:], JOBS - 1), size - 1], JOBS)),
        places=places,
        walks=walks,
        free_walks=chance(0.2),
        clock=maybe(1 if has_cp or walks == "timed" else 0.7, *clocks),
        narrow=chance(0.5),
        machines=machines,
        array_lambda=chance(0.5),
        keys=maybe(0.25, "more", "less"),
        variants=1 if form == "irregular" else rng.choice([1, 1, 2]),
        chores=None if relaxation else maybe(0.35, "forced", "dominated"),
        drops=not has_cp and chance(0.3),
        quits=not has_cp and not relaxation and chance(0.25),
        goal=walks is not None and chance(0.5),
        end_cost=chance(0.6),
        curfew=chance(0.5),
        dominance=maybe(0.85, "preference", "preference", "custom", "both"),
        bounds=tuple(kind for kind in ("table", "sum", "least", "late") if chance(0.3)) + ("python",) * chance(0.08),
        tie_breakers=rng.choice([0, 0, 1, 2]),
        cp=tuple(part for part in CP_PARTS if chance(0.1 if part == "python" else 0.6)) if has_cp else (),
        relaxation=relaxation,
    )
    if combine != "sum" or shape.floats or form == "irregular" or shape.size < 33 or chance(0.3):
        return shape
    simple = {"machines": 0, "keys": None, "variants": 1, "chores": None, "quits": False, "goal": False}
    return replace(shape, lanewise=True, bounds=(rng.choice(["sum", "late", "late"]),), **simple)


def draw_data(shape: Shape, seed: int) -> SimpleNamespace:
    """Small ranges, so that zeros and ties are common."""
    rng = random.Random(f"data {seed}")
    places, product = shape.places, shape.combine == "product"
    unit, (low, high) = shape.unit, shape.costs

    def numbers(count: int, low: int, high: int) -> list[int]:
        return [rng.randint(low, high) for _ in range(count)]

    def costs(count: int, low: int, high: int) -> list[float]:
        return [unit * number for number in numbers(count, low, high)]

    def subset(count: int, probability: float) -> frozenset[int]:
        return frozenset(member for member in range(count) if rng.random() < probability)

    richness = (shape.walks == "timed") + (shape.machines > 1) + (shape.variants > 1) + (shape.chores is not None)
    count = (
        rng.choice([0, 1, 2])
        if rng.random() < 0.05
        else JOBS - (richness > 0) - (richness > 1 + (shape.walks != "timed"))
    )
    release, slack, order = (
        numbers(JOBS, 0, rng.choice([0, 6])),
        rng.choice([7, 13, 18, 18]),
        rng.sample(range(JOBS), JOBS),
    )
    ordered = 0 if shape.lanewise else 0.12
    # Differences of a potential give negative steps without improving cycles. Tenths would not cancel exactly.
    potential = costs(places, 0, 0 if shape.numbers == "tenths" else 5)

    def walk_cost(x: int, y: int) -> float:
        if product:
            return rng.choice([1, 2] if shape.sense == "min" else [1, 0.5] if shape.floats else [1, 1, 0]) + 0 * unit
        if shape.combine == "sum":
            return potential[y] - potential[x] + shape.sign * unit * rng.choice([0, 0, 1, 3])
        return unit * rng.randint(low, high)

    return SimpleNamespace(
        seed=seed,
        unit=unit,
        tick=0.5 if shape.clock == "float" else 1,
        jobs=frozenset(rng.sample(range(JOBS), count)),
        place=numbers(JOBS, 0, places - 1),
        price=[costs(places, low, high) for _ in range(JOBS)],
        before=[frozenset(i for i in order[: order.index(j)] if rng.random() < ordered) for j in range(JOBS)],
        travel=[numbers(places, 0, 2) for _ in range(places)],
        release=release,
        due=numbers(JOBS, 0, 8),
        latest=[start + rng.randint(slack // 2, slack) for start in release],
        duration=numbers(JOBS, 0, 3),
        rate=costs(JOBS, 0, 2),
        curfew=numbers(places, slack - 3, HORIZON),
        delay=[numbers(2, 0, 1) for _ in range(JOBS)],
        extra=[costs(2, 0, 1) for _ in range(JOBS)],
        weight=numbers(JOBS, 0, 2),
        capacity=rng.randint(3, 5) + 3 * (shape.machines == 1),
        needs=[subset(KEYS, 0.08) for _ in range(JOBS)],
        gives=[[subset(KEYS, 0.5) for _ in range(places)] for _ in range(JOBS)],
        open_road=[[rng.random() < 0.7 for _ in range(places)] for _ in range(places)],
        walk_cost=[[walk_cost(x, y) for y in range(places)] for x in range(places)],
        chores=subset(CHORES, 0.6) if shape.chores and count >= 2 else frozenset(),
        chore_cost=costs(CHORES, low, high),
        chore_here=[[rng.random() < 0.8 for _ in range(places)] for _ in range(CHORES)],
        chore_beats=[[rng.random() < 0.7 for _ in range(CHORES)] for _ in range(CHORES)],
        drop_cost=costs(JOBS, low, high),
        end_cost=costs(places, low, high),
        quit_cost=costs(1, low, high),
        shift=shape.shift,
    )


def draw(seed: int) -> tuple[Shape, SimpleNamespace]:
    shape = draw_shape(seed // DATA_SETS)
    data = draw_data(shape, seed)
    if shape.form == "literals":
        # Numbers that are written into the expressions are part of the structure.
        fixed = vars(draw_data(shape, shape.seed))
        vars(data).update({name: fixed[name] for name in LITERALS})
    data.travel_to = [[row[place] for row in data.travel] for place in data.place]
    return shape, data
