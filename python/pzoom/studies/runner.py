# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a study to its rows, resuming from a journal."""

import contextlib
import os
import re
from collections.abc import Callable

import numpy as np

from pzoom.errors import InputError, whole
from pzoom.files.study_journal import Journal
from pzoom.files.study_table import Row
from pzoom.model.types import Reals
from pzoom.studies.study import Study
from pzoom.studies.summary import summarize
from pzoom.studies.trials import Batch, jobs_of, score_count
from pzoom.studies.workers import run_locally, run_on_cluster, usable_cores


def run_study(
    study: Study,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> list[Row]:
    """Run every trial of a study from `load_study`, and return the results as a list of `Row`.

    workers: the number of local processes; by default one for each core.
    scheduler: the address of a Dask cluster to use instead, such as "tcp://HOST:PORT".
    journal: a file that keeps finished trials. Those already in it are not run again.
    progress: is called with the number of trials finished: first those resumed, then after each
        batch.
    """
    cores = worker_count(workers, scheduler)
    shape = len(study.cases), study.trials, len(study.schemes), score_count(study.wants_share)
    scores = np.zeros(shape, np.float32)
    finished = 0
    with Journal(journal, study.identity()) if journal else contextlib.nullcontext() as saved:
        jobs = []
        for job in jobs_of(study):
            point, first, end = job.batch
            slot = scores[point, first:end]
            earlier = saved.batches.get((point, first), ()) if saved else ()
            if len(earlier) >= slot.size:
                slot[:] = np.reshape(earlier[: slot.size], slot.shape)
                finished += end - first
            else:
                jobs.append(job)
        progress(finished)

        def keep(batch: Batch, table: Reals) -> None:
            nonlocal finished
            scores[batch.point, batch.first : batch.end] = table
            if saved:
                saved.add(batch.point, batch.first, table)
            finished += len(table)
            progress(finished)

        if scheduler is None:
            run_locally(jobs, cores, keep)
        elif jobs:
            run_on_cluster(jobs, scheduler, keep)
    return summarize(study, scores)


def worker_count(workers: object, scheduler: str | None) -> int:
    """The local processes to use, once the choice of where to run is checked."""
    if scheduler is not None:
        address = re.fullmatch(r"(\w+://)?[^\s/]+:(\d{1,5})", scheduler)
        if not address or not 0 < int(address[2]) < 1 << 16:
            raise InputError(f"a scheduler's address looks like tcp://HOST:PORT, not {scheduler!r}")
    if workers is None:
        return usable_cores()
    if scheduler is not None:
        raise InputError("a cluster brings its own workers; give workers or a scheduler, not both")
    return whole("workers", workers, 1, 1024)
