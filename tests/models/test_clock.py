"""Building a model, or a first schedule, ends when the time has run out."""

import random

import pytest

from didpcp.models import _registry, rcpsp
from didpcp.models._problem import Clock, OutOfTime
from didpcp.models.rcpsp._heuristic import Scheduler
from tests.models.cases import DATA

SAMPLES = [
    "knapsack/picnic.txt",
    "bin-packing/crates.bpp",
    "sop/errands.sop",
    "talent/short.txt",
    "open-stacks/shop.txt",
    "job-shop/workshop.txt",
    "single-machine/jobs.csv",
    "rcpsp/shed.rcp",
    "tsptw/town.tw",
]


@pytest.mark.parametrize("sample", SAMPLES)
def test_building_looks_at_the_clock(sample):
    module = _registry.load(sample.partition("/")[0])
    with pytest.raises(OutOfTime):
        module._PROBLEM.formulate(module.read(DATA / "samples" / sample), "strong", Clock(0))


def test_a_schedule_that_is_cut_short_is_still_valid():
    project = rcpsp.generate(150, seed=1)
    schedulers = Scheduler(project, Clock()), Scheduler(project, Clock(0))
    whole, hurried = (scheduler.sample(random.Random(0), 0) for scheduler in schedulers)
    again = schedulers[1].justified(whole)
    makespans = [rcpsp.verify(project, {"starts": starts}) for starts in (again, whole, hurried)]
    assert makespans[0] <= makespans[1] < makespans[2]
