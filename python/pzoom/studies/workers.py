# SPDX-License-Identifier: GPL-3.0-or-later
"""Run jobs in this process, on this machine's cores, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent import futures

from pzoom.errors import InputError
from pzoom.model.types import Reals
from pzoom.studies.trials import Batch, Job, run_job

CONNECT_S = 10
WORKERS_JOIN_S = 60
# Enough to keep a large cluster busy, whatever size it grows to.
CLUSTER_BACKLOG = 2048

Keep = Callable[[Batch, Reals], None]


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: list[Job], workers: int, keep: Keep) -> None:
    """Hand the scores of each job to `keep` as it ends."""
    workers = min(workers, len(jobs))
    if workers <= 1:
        for job in jobs:
            keep(job.batch, run_job(job))
        return
    # A forked worker does not import the main script again, so a script needs no guard.
    context = multiprocessing.get_context("fork")
    with futures.ProcessPoolExecutor(workers, context, _end_with_parent) as pool:
        try:
            _drain(pool, jobs, 2 * workers, keep)
        except futures.BrokenExecutor:
            raise RuntimeError(
                "a worker was killed, perhaps for want of memory; run again to resume, with "
                "fewer workers"
            ) from None


def run_on_cluster(jobs: list[Job], address: str, keep: Keep) -> None:
    """The same on Dask, which gives the jobs of a lost worker to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; run pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"no Dask scheduler answers at {address}; start one, and give its tcp://HOST:PORT"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKERS_JOIN_S)
        except TimeoutError:
            raise InputError(f"{address} has no workers; run dask worker {address}") from None
        try:
            _drain(client.get_executor(pure=False), jobs, CLUSTER_BACKLOG, keep)
        except futures.CancelledError:
            raise RuntimeError(f"lost the scheduler at {address}; run again to resume") from None


def _drain(pool: futures.Executor, jobs: Iterable[Job], backlog: int, keep: Keep) -> None:
    waiting = iter(jobs)
    running: dict[futures.Future[Reals], Batch] = {}
    while True:
        for job in itertools.islice(waiting, backlog - len(running)):
            running[pool.submit(run_job, job)] = job.batch
        if not running:
            return
        for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            keep(running.pop(done), done.result())


def _end_with_parent() -> None:
    """Make a worker end without a word on Ctrl-C, and when the study is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
