"""A supervisor whose single-machine runs misbehave as the name of their first job says."""

import os
import signal
import time

from didpcp._bench import _supervisor
from didpcp.models import single_machine

honest_solve, patient_supervise = single_machine.solve, _supervisor.supervise


def solve(instance, **options):
    fault = instance.names[0]
    result = honest_solve(instance, **options)
    if fault == "crash":
        print("last words", flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "orphan":
        os.kill(os.getppid(), signal.SIGKILL)
    if fault == "raise":
        raise KeyError("a bug")
    hoard = b"x" * (100 << 20) if fault == "hog" else None
    if hoard or fault in ("hang", "orphan"):
        time.sleep(60)
    return result


def supervise(request, report):
    _supervisor.time_allowed = lambda limit: 1.5 if request["file_name"] == "hang.csv" else limit
    return patient_supervise(request, report)


single_machine.solve = solve  # Here, since a spawned run imports this file under another name.

if __name__ == "__main__":
    _supervisor.supervise = supervise
    _supervisor.memory_allowed = lambda limit: limit
    _supervisor.main()
