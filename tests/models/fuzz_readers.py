"""Feeds damaged files to every registered reader: ``python -m tests.models.fuzz_readers [--seconds S]``.

A reader must return an instance or raise an InstanceError that names the file, quickly and in little memory.
"""

import argparse
import io
import itertools
import random
import re
import resource
import shutil
import signal
import tempfile
import time
import warnings
from pathlib import Path

from didpcp import InstanceError, ModelWarning
from didpcp.models import _registry
from tests.dypdl.fuzz import outcomes as dypdl_outcomes

SAMPLES = Path(__file__).parent.parent / "data" / "samples"
LAYOUTS = SAMPLES.parent / "layouts"
PREFIXES = {"single-machine": "sm", "knapsack": "kp", "bin-packing": "bpp", "job-shop": "js", "salbp1": "salbp"}
OPTIONS = {
    "sm_count_then_rows.txt": {"columns": {"duration": 1, "weight": 2, "due": 3}},
    "js_orlib_multi.txt": {"instance": "aa2"},
    "js_taillard_bare.txt": {"layout": "taillard"},
    "bpp_orlib_multi.txt": {"instance": 2},
    "salbp_scholl.IN2": {"cycle_time": 10},
}
WORDS = [
    *(str(value) for value in (0, 1, 2, 7, -1, 999, 10**6, 2**31, 10**15, 2**63, 10**30)),
    *("", "0.5", "1e308", "1e-999", "1e9999999", "nan", "inf", "²", "٣", "1_0", "1,000", "0x10", "9" * 5000),
    *('"', ",", ";", "#", "*", ":", "[", "]", "|", "=", "\0", "\n", "\ufeff", "é"),
    *("{", "}", "..", "%", "/*", "-", "Total", "capacity", "depot", "weight", "Times", "n"),
]
SECONDS_PER_CASE = 2
MEMORY_HEADROOM = 512 * 2**20


def damage(text, rng):
    pieces = re.findall(r"[\w.]+|\s+|.", text) if rng.random() < 0.7 else text.splitlines(keepends=True)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        numbers = [i for i, piece in enumerate(pieces) if piece[:1].isdigit()]
        i = rng.choice(numbers) if numbers and rng.random() < 0.6 else rng.randrange(len(pieces) + 1)
        other = rng.choice(pieces or [""])
        pieces[i : i + 1] = rng.choice([[], [other], [other] * rng.choice([2, 200]), [rng.choice(WORDS)], [str(i % 9)]])
    data = bytearray("".join(pieces).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "utf-32-le"])))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def as_workbook(data):
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    for line in data.decode(errors="ignore").splitlines():
        cells = re.split("[, ]", re.sub(r"[\0-\x1f\ufffe\uffff]", "", line))
        book.active.append([int(cell) if re.fullmatch("[0-9]{1,9}", cell) else cell for cell in cells])
    book.save(stream)
    return bytearray(stream.getvalue())


def outcomes(problem, folder, seed, workbook_share=0.0):
    """For each damaged file, whether it was accepted. After a failure the file stays in ``folder``."""
    module, rng = _registry.load(problem), random.Random(seed)
    paths = [*(SAMPLES / problem).iterdir(), *LAYOUTS.glob(f"{PREFIXES.get(problem, problem)}_*")]
    for name, text in itertools.cycle([(path.name, path.read_text(encoding="utf-8")) for path in sorted(paths)]):
        path, data = folder / name, damage(text, rng)
        if rng.random() < workbook_share:
            data = as_workbook(data)
            data[rng.randrange(len(data))] ^= rng.choice([0, 0, 1])
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                instance = module.read(path, **OPTIONS.get(name, {}))
        except InstanceError as error:
            assert error.file == str(path), f"the error does not name the file: {error}"
            yield False
        else:
            if hasattr(module, "write"):
                module.write(instance, copy := folder / "copy")
                assert module.read(copy) == instance, "what was written does not read back"
            yield True


def main():
    import psutil

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(_registry.BUILT_IN))
    parser.add_argument("--seconds", type=float, default=300, help="per reader")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    def too_slow(*_):
        raise RuntimeError(f"one file took more than {SECONDS_PER_CASE} s of CPU time")

    signal.signal(signal.SIGPROF, too_slow)
    cap = psutil.Process().memory_info().vms + MEMORY_HEADROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for problem in args.problems:
        folder = Path(tempfile.mkdtemp(prefix="didpcp-fuzz-"))
        print(f"{problem} (in {folder}): ", end="", flush=True)
        if problem == _registry.DYPDL:
            cases = dypdl_outcomes(folder, args.seed, damage)
        else:
            cases = outcomes(problem, folder, args.seed, 0.01)
        counts, end = [0, 0], time.monotonic() + args.seconds
        while time.monotonic() < end:
            signal.setitimer(signal.ITIMER_PROF, SECONDS_PER_CASE)
            counts[next(cases)] += 1
        signal.setitimer(signal.ITIMER_PROF, 0)
        print(f"{counts[1]} files accepted, {counts[0]} refused")
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
