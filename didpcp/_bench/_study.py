"""Carries out the runs that a log does not have yet."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from didpcp import ModelWarning
from didpcp._bench._cluster import run_on_cluster
from didpcp._bench._local import run_locally
from didpcp._bench._log import Log, Record
from didpcp._bench._plan import Job
from didpcp._lang.text import format_cost, printable
from didpcp._solve.progress import BatchProgress, format_duration


def run_study(
    jobs: Sequence[Job],
    path: Path,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
    quiet: bool = False,
) -> int:
    """Returns the exit status. An interruption is raised again once the study has been summed up."""
    with Log(path) as log:
        due = [job for job in jobs if job.key not in log.records or (retry and log.records[job.key].failed)]
        if not quiet:
            where = "" if scheduler is None else f" on the workers of {printable(scheduler)}"
            print(f"{len(jobs) - len(due)} runs are in the log, {describe_plan(due)}{where}", file=sys.stderr)
        interrupted = False
        try:
            if due:
                _carry_out(due, log, workers, scheduler, quiet)
        except KeyboardInterrupt:
            interrupted = True
        records = [log.records[job.key] for job in jobs if job.key in log.records]
    solved, failed = sum(record.solved for record in records), sum(record.failed for record in records)
    print(f"{printable(path)}: {len(records)} of {len(jobs)} runs, {solved} solved, {failed} failed")
    if interrupted:
        print("Interrupted. The same command resumes the study.", file=sys.stderr)
        raise KeyboardInterrupt
    return 1 if failed == len(jobs) else 0


def describe_plan(jobs: Sequence[Job]) -> str:
    return f"{len(jobs)} to run; their time limits sum to {format_duration(sum(j.config.time_limit for j in jobs))}"


def _carry_out(jobs: Sequence[Job], log: Log, workers: int, scheduler: str | None, quiet: bool) -> None:
    events = run_locally(jobs, workers) if scheduler is None else run_on_cluster(jobs, scheduler)
    with BatchProgress(len(jobs), quiet=quiet) as display, closing(events):
        for kind, job, values in events:
            if kind == "error":
                raise values
            if kind == "progress":
                display.update(job.key, job.title, values)
            else:
                record = Record.of(job, values)
                log.append(record)
                for text in record.warnings:
                    named = text.startswith(job.source.file_name or record.instance)
                    # Python shows each text once, so the other runs on this file add none.
                    warnings.warn(text if named else f"{record.instance}: {text}", ModelWarning, stacklevel=1)
                display.finish(job.key, job.title, _verdict(record), solved=record.solved, failed=record.failed)
            display.refresh()


def _verdict(record: Record) -> str:
    if record.failed:
        first_line = (record.error or "").partition("\n")[0]
        return f"{record.outcome}, {first_line}"
    objective = "" if record.objective is None else f" {format_cost(record.objective)}"
    bound = "" if record.solved or record.bound is None else f" (bound {format_cost(record.bound)})"
    states = "" if record.config.solver == "cpsat" else f", {record.expanded:,} states"
    return f"{record.status}{objective}{bound}{states}, {record.seconds:.2f} s"
