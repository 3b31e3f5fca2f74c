"""Published layouts, and files that can be read in two ways."""

import io
import json
import math
import random
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal

import pytest

from didpcp import InstanceError, ModelWarning
from didpcp._cli import main
from didpcp.models import (
    _registry,
    bin_packing,
    job_shop,
    knapsack,
    open_stacks,
    rcpsp,
    salbp1,
    single_machine,
    sop,
    talent,
    tsptw,
)
from tests.models.cases import DATA

pytestmark = pytest.mark.filterwarnings("error::didpcp.ModelWarning")

LAYOUTS = DATA / "layouts"
BY_POSITION = "--column duration=1 --column weight=2 --column due=3"
OPTIMA = [
    ("single-machine", "sm_cost_column.csv", "", 28),
    ("single-machine", "sm_ready_time.csv", "", 75),
    ("single-machine", "sm_pwd.csv", "", 28),
    ("single-machine", "sm_negative_due.csv", "", 34),
    ("single-machine", "sm_count_then_rows.txt", BY_POSITION, 28),
    ("single-machine", "wt4_rows.txt", BY_POSITION, 28),
    ("single-machine", "wt4_rows.txt", "--layout orlib", 65),
    ("rcpsp", "rcpsp_minizinc.dzn", "", 10),
    ("tsptw", "tsptw_coordinates.txt", "", 16),
    ("tsptw", "tsptw_solomon.txt", "--column demand= --rounding down", 16),
    ("knapsack", "kp_pisinger.csv", "", 25),
    ("knapsack", "kp_jooken.in", "", 25),
    ("job-shop", "js_taillard.txt", "", 100),
    ("job-shop", "js_taillard_bare.txt", "--layout taillard", 9),
    ("job-shop", "js_taillard_bare.txt", "--layout pairs", 10),
    ("job-shop", "js_orlib_multi.txt", "--instance 1", 8),
    ("job-shop", "js_orlib_multi.txt", "--instance aa2", 9),
    ("bin-packing", "bpp_orlib_multi.txt", "--instance M5_00", 3),
    ("bin-packing", "bpp_orlib_multi.txt", "--instance 2", 2),
    ("bin-packing", "bpp_csp.txt", "", 4),
    ("talent", "talent_minizinc.dzn", "", 16),
    ("salbp1", "salbp_scholl.IN2", "--cycle-time 10", 3),
    ("knapsack", "kp_table.csv", "", 25),
    ("bin-packing", "bpp_table.csv", "", 4),
    ("job-shop", "js_table.csv", "", 8),
    ("salbp1", "salbp_table.csv", "", 3),
    ("rcpsp", "rcpsp_table.csv", "", 10),
    ("tsptw", "tsptw_table.csv", "", 14.5),
]
PICNIC = knapsack.Instance([12, 9, 15], [7, 5, 11], 15)
SHOP = job_shop.Instance([[(1, 30), (2, 40)], [(2, 20), (1, 50)], [(1, 20), (2, 30)]])
STACKS = open_stacks.Instance([[1, 0, 1], [0, 1, 1]])


def text_of(name):
    return (LAYOUTS / name).read_text()


@pytest.fixture
def read(tmp_path):
    def read(module, text, **options):
        (path := tmp_path / "data.txt").write_text(text, encoding="utf-8")
        return module.read(path, **options)

    return read


@pytest.mark.parametrize(("problem", "name", "flags", "optimum"), OPTIMA)
def test_each_layout_gives_its_optimum(problem, name, flags, optimum, capsys):
    assert main(["solve", problem, str(LAYOUTS / name), "--json", "--variant", "paper", *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["status"], printed["objective"]) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("problem", "name", "options", "message"),
    [
        ("single-machine", "wt4_rows.txt", {}, "a row per job .*--column duration=1.* OR-Library.*--layout orlib"),
        ("single-machine", "wt4_rows.txt", {"jobs": 4}, "two ways"),
        ("single-machine", "sm_count_then_rows.txt", {}, "add a header such as duration,weight,due"),
        ("job-shop", "js_taillard_bare.txt", {}, "--layout pairs.*--layout taillard"),
        ("job-shop", "js_taillard_bare.txt", {"layout": "rows"}, "choose from pairs, taillard"),
        ("job-shop", "js_orlib_multi.txt", {}, r"2 instances \('aa1', 'aa2'\); pick one \(--instance"),
        ("job-shop", "js_orlib_multi.txt", {"instance": "aa3"}, "none is named 'aa3'"),
        ("job-shop", "js_taillard.txt", {"instance": 2}, "only 1 instance"),
        ("bin-packing", "bpp_orlib_multi.txt", {}, "'m5_00', 'm4_01'"),
        ("bin-packing", "bpp_csp.txt", {"capacity": 30}, "'capacity' does not apply"),
        ("salbp1", "salbp_scholl.IN2", {}, "--cycle-time"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(problem, name, options, message):
    with pytest.raises(InstanceError, match=message):
        _registry.load(problem).read(LAYOUTS / name, **options)


@pytest.mark.parametrize(
    ("module", "text", "options", "expected"),
    [
        (knapsack, "3\n12 7\n9 5\n15 11\n15\n", {}, PICNIC),
        (knapsack, "3 15\n1 12 7\n2 9 5\n3 15 11\n", {}, PICNIC),
        (knapsack, "3 15\n12 9 15\n7 5 11\n", {"layout": "values-weights"}, PICNIC),
        (knapsack, "3\n15\n7 5 11\n12 9 15\n", {"layout": "weights-values"}, PICNIC),
        (knapsack, "Value and weight of 3 items\n3 15\n# value weight\n12 7\n9 5\n15 11\n", {}, PICNIC),
        (bin_packing, "1\n t3\n 100.0 3 1\n36.6\n33.3\n30.1\n", {}, bin_packing.Instance([36.6, 33.3, 30.1], 100)),
        (bin_packing, "2\n9\n1 3\n2 1\n", {"layout": "counts"}, bin_packing.Instance([1, 1, 1, 2], 9)),
        (bin_packing, "2\n9\n1 3\n2 1\n", {"layout": "numbered"}, bin_packing.Instance([3, 1], 9)),
        (job_shop, "3 2\n30 40\n20 50\n20 30\n1 2\n2 1\n1 2\n", {}, SHOP),
        (job_shop, "3 2\n1 2\n2 1\n1 2\n30 40\n20 50\n20 30\n", {}, SHOP),
        (job_shop, "3 2\n1 30\n2 40\n2 20\n1 50\n1 20\n2 30\n", {}, SHOP),
        (
            job_shop,
            "n_jobs = 3; n_machines = 2; /* p = 1;\n */ job_task_machine = array2d(JOBS, 1..2, [1, 2, 2, 1, 1, 2]);\n"
            "job_task_duration = [| 30, 40 | 20, 50 | 20, 30 |]; % minutes",
            {},
            SHOP,
        ),
        (open_stacks, "a\n1 1\n1\n\nb\n2 3\n1 0 1\n0 1 1\n", {"instance": "b"}, STACKS),
        (open_stacks, "2 3\n1 0\n0 1\n1 1\n", {"layout": "products"}, STACKS),
        (open_stacks, "1,0,1\n0,1,1\n", {"layout": "customers"}, STACKS),
        (
            sop,
            "0,inf,2\n-1,0,3\n-1,-1,0\n",
            {},
            sop.Instance([[0, math.inf, 2], [0, 0, 3], [0, 0, 0]], [(0, 1), (0, 2), (1, 2)]),
        ),
        (
            rcpsp,
            "n_res=1; rc=[2]; n_tasks=3; d=[1,2,3]; rr=[|1,2,0|]; suc=[2..3,{3},1..0];",
            {},
            rcpsp.Instance([1, 2, 3], [[1], [2], [0]], [2], [[1, 2], [2], []]),
        ),
        (salbp1, "2\n6\n7\n1,2\n", {"cycle_time": 9}, salbp1.Instance([6, 7], 9, [(0, 1)])),
    ],
)
def test_further_layouts(read, module, text, options, expected):
    assert read(module, text, **options) == expected


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [
        (knapsack, "3 15\n12 9 15\n7 5 11\n", "--layout values-weights.*--layout weights-values"),
        (knapsack, "2 15\n12 7 1\n1 1 0\n", "number, value and weight"),
        (knapsack, text_of("kp_pisinger.csv").replace("n 4", "n 3"), "unexpected '4'"),
        (bin_packing, "2\n9\n1 3\n2 1\n", "--layout counts.*--layout numbered"),
        (bin_packing, "2\n20\n12,5\n7,5\n", "commas may mark decimals"),
        (bin_packing, "1\n20\n3 999999999999\n", "limit"),
        (bin_packing, "3\n" + text_of("bpp_orlib_multi.txt")[2:], "promises 3 instances"),
        (bin_packing, "3\n20\n4\nfive\n6\n", "must be a number, not 'five'"),
        (open_stacks, "2 3\n1 0\n0 1\n1 1\n", "--layout customers.*--layout products"),
        (talent, "2 3\n1 0 1 1\n0 1 1 1\n1 1 1\n", "number of scenes first"),
        (talent, text_of("talent_minizinc.dzn").replace("1, 0, 0, 1\n", "1, 0 | 0, 1\n"), "2 rows of 4"),
        (rcpsp, text_of("rcpsp_minizinc.dzn").replace("{ 4 }", "{ 5 }"), "at most 4"),
        (salbp1, "2\n10\n6\n7\n1,2\n", "must hold a precedence"),
    ],
)
def test_nothing_is_guessed(read, module, text, message):
    with pytest.raises(InstanceError, match=message):
        read(module, text)


@pytest.mark.parametrize(("module", "name"), [(knapsack, "kp_pisinger.csv"), (job_shop, "js_taillard.txt")])
def test_instances_may_follow_one_another(read, module, name):
    first = text_of(name)
    second = first.replace("madeUp_1", "madeUp_2").replace(",12,", ",13,").replace("30 40", "31 40")
    assert read(module, first + second, instance=1) == read(module, first) != read(module, second)
    assert read(module, first + second, instance=2) == read(module, second)
    with pytest.raises(InstanceError, match="2 instances"):
        read(module, first + second)


def test_three_rows_of_three_name_the_other_reading():
    with pytest.warns(ModelWarning, match="a row per job") as caught:
        single_machine.read(DATA / "samples" / "single-machine" / "wt3.txt")
    assert caught[0].filename == __file__


def test_a_cycle_time_replaces_that_of_the_file():
    assert salbp1.read(DATA / "samples" / "salbp1" / "line.alb", cycle_time=15).cycle_time == 15


def test_decimal_sizes_are_exact():
    assert bin_packing.solve(bin_packing.Instance([0.1, 0.2, 0.2, 0.1], 0.3), "paper").objective == 2


def test_the_rounding_is_named(read):
    text = "x,y,ready,due,service\n0,0,0,99,0\n1,1,0,99,2.5\n"
    with pytest.warns(ModelWarning, match="rounded to 6 decimals.*--rounding"):
        assert read(tsptw, text).travel == ((0, 1.414214), (3.914214, 0))
    places = read(tsptw, text, rounding="down", decimals=1)
    assert places.travel == ((0, 1.4), (3.9, 0))
    assert "rounded down to 1 decimal" in tsptw._describe(places, {"tour": [0, 1, 0]})[-1]
    tsptw.write(places, stream := io.StringIO())
    assert read(tsptw, stream.getvalue()) == places


@pytest.mark.parametrize(
    ("rounding", "rule"), [("nearest", ROUND_HALF_UP), ("down", ROUND_FLOOR), ("up", ROUND_CEILING)]
)
def test_distances_agree_with_decimal_roots(read, rounding, rule):
    rng = random.Random(1)
    points = [(Decimal(rng.randint(-12, 12)) / 10, Decimal(rng.randint(-8, 8)) / 10) for _ in range(30)]
    text = "x y close\n" + "".join(f"{x} {y} 99\n" for x, y in points)
    for decimals in 0, 1, 2:
        roots = [[((x - u) ** 2 + (y - v) ** 2).sqrt() for u, v in points] for x, y in points]
        expected = tuple(tuple(float(root.quantize(Decimal(10) ** -decimals, rule)) for root in row) for row in roots)
        assert read(tsptw, text, rounding=rounding, decimals=decimals).travel == expected


def test_solomons_demands_are_named():
    with pytest.warns(ModelWarning, match="DEMAND"):
        assert tsptw.read(LAYOUTS / "tsptw_solomon.txt") == tsptw.read(LAYOUTS / "tsptw_coordinates.txt")
