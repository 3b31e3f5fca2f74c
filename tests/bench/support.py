import time
from contextlib import suppress
from pathlib import Path

import psutil

from didpcp._bench._log import Record
from didpcp._bench._plan import Config
from didpcp._bench._supervisor import START_METHOD
from didpcp.models import single_machine

DATA = Path(__file__).parents[1] / "data"
SAMPLE_LOG = DATA / "logs" / "version-1.jsonl"


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def run_under(pid):
    """The supervisor and the run below a process, once there are both."""
    with suppress(psutil.NoSuchProcess):
        below = psutil.Process(pid).children(recursive=True)
        # Under spawn, multiprocessing adds a process of its own.
        below = [each for each in below if "resource_tracker" not in " ".join(each.cmdline())]
        if len(below) == 2 and (START_METHOD == "fork" or "--multiprocessing-fork" in below[1].cmdline()):
            return below
    return None


def write_hard_instance(path, seed=0):
    """No solver proves this within a test's limits."""
    single_machine.write(single_machine.generate(120, tau=0.4, rho=0.05, phi=1.5, seed=seed), path)
    return str(path)


def record(instance, solver="cabs", propagation="off", group="g", time_limit=10.0, parameters=None, **outcome):
    config = Config("paper", solver, propagation, time_limit)
    identity = (f"{group}{instance}{config}", "single-machine", group, instance, instance, parameters or {}, config)
    return Record(*identity, **{"outcome": "finished"} | outcome)
