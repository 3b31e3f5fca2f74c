import json
import random
from pathlib import Path

import numpy as np
import pytest

from didpcp import InstanceError
from didpcp._cli import main
from didpcp.models import SolutionError, _registry, bin_packing, job_shop, knapsack, open_stacks, salbp1, sop, talent
from tests.models.gallery_cases import CASES

SAMPLES = Path(__file__).parent.parent / "data" / "samples"
OPTIMA = {
    "knapsack/picnic.txt": 28,
    "knapsack/decimals.txt": 3.25,
    "bin-packing/crates.bpp": 3,
    "salbp1/line.alb": 4,
    "sop/errands.sop": 19,
    "talent/short.txt": 41,
    "open-stacks/shop.dzn": 2,
    "open-stacks/shop.txt": 2,
    "job-shop/workshop.txt": 10,
}


def module_of(sample):
    return _registry.load(sample.partition("/")[0])


@pytest.mark.parametrize("problem", CASES)
def test_optimum_is_that_of_enumeration(problem):
    module, (case, size), rng = _registry.load(problem), CASES[problem], random.Random(problem)
    for n, variant, solver in [(0, "strong", "cabs"), (1, "paper", "astar"), *[(size, "strong", "cabs")] * 3]:
        instance, optimum = case(rng, n)
        result = module.solve(instance, variant, solver)
        assert (result.status, result.objective) == ("optimal", optimum), instance
        assert module.verify(instance, result.solution) == optimum


@pytest.mark.parametrize("problem", CASES)
def test_no_claim_loses_a_solution(problem):
    module, (case, size), rng = _registry.load(problem), CASES[problem], random.Random(1)
    for _ in range(6):
        report = module.build(case(rng, size)[0]).check()
        assert report.ok and report.complete, report


@pytest.mark.parametrize("capacity", [1, 6, 7, 12])
def test_shares_of_what_fits_a_bin_fit_its_share(capacity):
    sizes = np.arange(capacity + 1)
    for parts in range(1, 11):
        for least in range(capacity // 2 + 1):
            share = bin_packing._share(sizes, capacity, least, parts, np.where)
            assert share[capacity] > 0
            assert all(share[a] + share[b] <= share[a + b] for a in sizes for b in range(capacity - a + 1))


@pytest.mark.parametrize("sample", OPTIMA)
def test_command_line(sample, capsys):
    assert main(["solve", sample.partition("/")[0], str(SAMPLES / sample), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["status"], printed["objective"]) == ("optimal", OPTIMA[sample])


@pytest.mark.parametrize("sample", OPTIMA)
def test_files_as_people_save_them(sample, tmp_path):
    module, text, path = module_of(sample), (SAMPLES / sample).read_text(), tmp_path / "copy"
    for data in (
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace(" ", "\t").replace("\n", " \n\n").rstrip().encode("utf-8-sig"),
        f"2024 plan, München\n{text}".encode("cp1252"),
    ):
        path.write_bytes(data)
        assert module.read(path) == module.read(SAMPLES / sample)


@pytest.mark.parametrize("sample", OPTIMA)
def test_a_file_cut_short_is_refused(sample, tmp_path):
    lines, path = (SAMPLES / sample).read_text().splitlines(), tmp_path / "cut"
    path.write_text("\n".join(lines[:-2]))
    with pytest.raises(InstanceError) as caught:
        module_of(sample).read(path)
    assert caught.value.file == str(path) and caught.value.line


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("knapsack/picnic.txt", "5 20", "4 20", "unexpected '10'"),
        ("knapsack/picnic.txt", "9 5", "9 -5", "a weight must not be negative"),
        ("knapsack/decimals.txt", "1.25 0.7\n2 1.8\n1.5 1.1\n1 1 0", "1,1 0,1\n1,0 1,1\n1,1 1,1", "decimal"),
        ("bin-packing/crates.bpp", "7\n20", "999999999999\n20", "999999999999 items need"),
        ("salbp1/line.alb", "4,6", "3,1", "cycle of tasks 1 -> 2 -> 3 -> 1"),
        ("salbp1/line.alb", "4,6", "4,7", "a successor must be at most 6"),
        ("salbp1/line.alb", "4 3", "3 3", "task 3 is listed twice"),
        ("salbp1/line.alb", "precedence relations", "precedences", "<precedences> is unknown"),
        ("sop/errands.sop", "TYPE: SOP", "TYPE: ATSP", "TYPE must be SOP"),
        ("sop/errands.sop", "-1 7 2", "-1 -1 2", "cycle of nodes"),
        ("talent/short.txt", "1 1 1 0", "1 2 1 0", "must be at most 1"),
        ("open-stacks/shop.dzn", "p = 5", "p = 4", "after the value of orders"),
        ("job-shop/workshop.txt", "0 2 1 3", "0 2 2 3", "both machine 0 and machine 2"),
    ],
)
def test_a_faulty_file_names_its_cause(sample, old, new, message, tmp_path):
    (path := tmp_path / "faulty").write_text((SAMPLES / sample).read_text().replace(old, new))
    with pytest.raises(InstanceError, match=message):
        module_of(sample).read(path)


@pytest.mark.parametrize(
    ("sample", "solution", "message"),
    [
        ("knapsack/picnic.txt", {"items": [0, 1, 2]}, "weigh more"),
        ("knapsack/picnic.txt", {"items": [1, 1]}, "different members"),
        ("bin-packing/crates.bpp", {"bins": [0, 1, 0, 1, 2, 3, 4]}, "bin 0 holds more"),
        ("salbp1/line.alb", {"stations": [1, 0, 2, 3, 4, 5]}, "earlier station"),
        ("salbp1/line.alb", {"stations": [0, 0, 1, 2, 3, 4]}, "station 0 needs more"),
        ("sop/errands.sop", {"order": [0, 1, 2, 3, 4]}, "node 3 must come before node 1"),
        ("sop/errands.sop", {"order": [0, 3, 1, 4, 2]}, "must lead from"),
        ("talent/short.txt", {"order": [0, 1, 2, 3, 3]}, "lacks scene 4"),
        ("open-stacks/shop.dzn", {"order": [0, 1, 2, 3, 5]}, "lacks product 4"),
        ("job-shop/workshop.txt", {"starts": [0, 2, 10, 12, 20, 22]}, "before its last one finishes"),
        ("job-shop/workshop.txt", {"starts": [0, 3, 0, 2, 20, 22]}, "both use machine 0"),
    ],
)
def test_verify_refuses(sample, solution, message):
    module = module_of(sample)
    with pytest.raises(SolutionError, match=message):
        module.verify(module.read(SAMPLES / sample), solution)


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        (knapsack, ([1], [float("nan")], 3)),
        (knapsack, ([1, 2], [1], 3)),
        (knapsack, ([1 / 3], [1], 3)),
        (bin_packing, ([1], 0)),
        (salbp1, ([1, 1], 2, [(0, 2)])),
        (sop, ([[0, 1], [1]],)),
        (talent, ([[1, 0]], [1, 1], [1, 1])),
        (open_stacks, ([[1, 0], [1]],)),
        (job_shop, ([[(0, -1)]],)),
    ],
)
def test_faulty_data_is_refused(module, arguments):
    with pytest.raises(InstanceError):
        module.Instance(*arguments)


@pytest.mark.parametrize(("module", "culprit"), [(bin_packing, "item 1"), (salbp1, "task 2")])
def test_what_is_too_large_is_named(module, culprit):
    result = module.solve(module.Instance([3, 11], 10))
    assert result.status == "infeasible" and culprit in result.explanation


def test_a_job_shop_schedule_as_text():
    shop = job_shop.Instance([[(0, 3), (1, 4)], [(1, 2)]])
    lines = job_shop._describe(shop, {"starts": [0, 3, 0]})
    assert [" ".join(line.split()) for line in lines] == ["job machine start finish", "0 0 0 3", "0 1 3 7", "1 1 0 2"]


def test_knapsack_is_exact_with_decimals_and_large_numbers():
    assert knapsack.solve(knapsack.Instance([0.1, 0.2, 0.25], [0.1, 0.2, 0.3], 0.3)).objective == 0.3
    big = 10**15 - 9
    assert knapsack.solve(knapsack.Instance([big] * 12 + [4, 3, 2], [0] * 12 + [3, 3, 2], 5)).objective == 12 * big + 6


@pytest.mark.parametrize("sample", ["knapsack/picnic.txt", "sop/errands.sop", "job-shop/workshop.txt"])
def test_a_result_starts_another_solve(sample):
    module = module_of(sample)
    instance = module.read(SAMPLES / sample)
    again = module.solve(instance, initial_solution=module.solve(instance))
    assert (again.status, again.objective, again.found_by) == ("optimal", OPTIMA[sample], "initial_solution")


@pytest.mark.parametrize("seed", range(4))
def test_knapsack_agrees_with_a_table_of_capacities(seed):
    rng = random.Random(seed)
    weights = [rng.randint(0, 30) for _ in range(70)]
    values = [rng.choice([0, weight, weight + 3, weight + 3]) for weight in weights]
    best = [0] * 401
    for value, weight in zip(values, weights, strict=True):
        best = [max(best[room], best[room - weight] + value) if room >= weight else best[room] for room in range(401)]
    assert knapsack.solve(knapsack.Instance(values, weights, 400)).objective == best[400]
