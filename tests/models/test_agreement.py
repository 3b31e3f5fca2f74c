"""Every variant, solver and mode against brute force and CP-SAT."""

from itertools import product

import pytest

from didpcp.models import rcpsp, single_machine, tsptw
from tests.models.cases import DATA, MODES, PROBLEMS, SOLVERS, assert_solved

EDGE_FILES = {
    "exact-fit.csv": 10,
    "idle-pays.csv": 0,
    "overload.csv": None,
    "two-columns.csv": 2,
    "unix-seconds.csv": 5_700_000_000,
    "detour.tw": 4,
    "same-address.tw": 13,
    "late-return.tw": 8,
    "decimals.tw": 0.7,
    "twin-milestones.rcp": 5,
    "heavy-milestone.rcp": 3,
    "unordered.rcp": 6,
    "over-capacity.rcp": None,
}
BY_SUFFIX = {".csv": single_machine, ".tw": tsptw, ".rcp": rcpsp}


@pytest.mark.parametrize("name", EDGE_FILES)
def test_edge_files_hold_for_every_variant_solver_and_mode(name):
    path = DATA / "edge" / name
    module = BY_SUFFIX[path.suffix]
    instance = module.read(path)
    others = [("paper", "cpsat", "auto"), ("paper", "hybrid", "auto"), ("strong", "hybrid", "auto")]
    # Each file meets every solver and every mode; the files of a problem meet them in different pairs.
    shift = list(EDGE_FILES).index(name)
    pairs = [(solver, MODES[(k + shift) % len(MODES)]) for k, solver in enumerate(SOLVERS)]
    for variant, solver, mode in [*((variant, *pair) for variant in ("paper", "strong") for pair in pairs), *others]:
        result = module.solve(instance, variant, solver, propagation=mode)
        assert_solved(module, instance, result, EDGE_FILES[name])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_random_instances_match_brute_force(problem):
    module, draw, brute_force = PROBLEMS[problem]
    optima = set()
    for seed, (solver, mode) in enumerate(product(SOLVERS, MODES)):
        instance = draw(seed)
        optima.add(optimum := brute_force(instance))
        for variant in "paper", "strong":
            assert_solved(module, instance, module.solve(instance, variant, solver, propagation=mode), optimum)
        if seed % 4 == 0:
            assert_solved(module, instance, module.solve(instance, solver="cpsat"), optimum)
    assert len(optima) > 5
    assert problem == "rcpsp" or None in optima


@pytest.mark.parametrize("problem", PROBLEMS)
def test_generated_instances_match_cpsat(problem):
    module = PROBLEMS[problem][0]
    for seed in range(3):
        instance = module.generate(10, seed=seed)
        optimum = module.solve(instance, solver="cpsat").objective
        for variant, mode in product(["paper", "strong"], ["once", "siblings"]):
            assert_solved(module, instance, module.solve(instance, variant, propagation=mode), optimum)


@pytest.mark.parametrize(
    ("module", "instance", "optimum"),
    [
        (single_machine, single_machine.Instance([], []), 0),
        (single_machine, single_machine.Instance([3], [1], weights=[2]), 4),
        (single_machine, single_machine.Instance([3], [1], deadlines=[2]), None),
        (rcpsp, rcpsp.Instance([], [], [], []), 0),
        (rcpsp, rcpsp.Instance([4], [[]], [], [[]]), 4),
        (rcpsp, rcpsp.Instance([10**12, 10**12, 5], [[900], [900], [100]], [1000], [[], [], []]), 2 * 10**12),
        (tsptw, tsptw.Instance([[7]], [(0, 0)]), 0),
        (tsptw, tsptw.Instance([[0, 2], [3, 0]], [(0, 5), (0, 2)]), 5),
        (tsptw, tsptw.Instance([[0, 2], [3, 0]], [(1, 9), (0, 2)]), None),
    ],
)
def test_the_smallest_instances(module, instance, optimum):
    for variant, solver in ("paper", "cabs"), ("strong", "cabs"), ("paper", "cpsat"):
        assert_solved(module, instance, module.solve(instance, variant, solver, propagation="siblings"), optimum)


def test_propagation_refutes_an_overload_at_the_root():
    instance = single_machine.read(DATA / "edge" / "overload.csv")
    off, on = (single_machine.solve(instance, "paper", "astar", propagation=mode) for mode in ("off", "siblings"))
    assert on.status == off.status == "infeasible"
    assert on.stats.expanded <= 1 < off.stats.expanded


@pytest.mark.parametrize(
    ("module", "instance"), [(single_machine, single_machine.generate(14, phi=0.9)), (rcpsp, rcpsp.generate(14))]
)
def test_propagation_saves_states(module, instance):
    off, on = (module.solve(instance, "paper", propagation=mode) for mode in ("off", "siblings"))
    assert on.objective == off.objective
    assert on.stats.expanded < off.stats.expanded
