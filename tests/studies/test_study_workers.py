# SPDX-License-Identifier: GPL-3.0-or-later
"""The same rows from any number of workers, from a cluster, and after an interruption."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest

from pzoom import InputError
from pzoom.studies import load_study, run_study

# Ends its process in the middle of a batch, where the environment says so.
MORTAL = """
import itertools, os, signal
from pzoom import locate
calls = itertools.count(1)
def mortal(link):
    if next(calls) == int(os.environ.get("LAST_CALL", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    return locate(link.send(link.setup.sweep), "closed-form")
"""
KEYS = """
elements = 64
subcarriers = 63
range_m = [1, 3]
sweep = "snr_db"
values = [20, 30]
schemes = ["mortal.py:mortal", "polar", "asw-je"]
trials = 90
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "mortal.py").write_text(MORTAL)
    (folder / "small.toml").write_text(KEYS)
    return folder / "small.toml"


@pytest.fixture(scope="module")
def study(file):
    return load_study(file)


@pytest.fixture(scope="module")
def rows(study):
    return run_study(study, workers=1)


def resumed(study, journal):
    """The rows, and the trials that did not have to be run."""
    counts = []
    return run_study(study, workers=1, journal=journal, progress=counts.append), counts[0]


def test_three_workers_give_the_rows_of_one(study, rows):
    assert run_study(study, workers=3) == rows


def test_an_interruption_loses_no_finished_batch(study, rows, tmp_path):
    def interrupt(done):
        if done >= 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study, workers=1, journal=tmp_path / "j", progress=interrupt)
    assert resumed(study, tmp_path / "j") == (rows, 60)
    assert resumed(study, tmp_path / "j") == (rows, 180)


def test_a_killed_command_resumes_to_the_same_table(cli, file):
    killed = cli("study", file, "--workers", 1, env={**os.environ, "LAST_CALL": "50"})
    assert killed.returncode == -signal.SIGKILL
    assert "resuming at 40 of 180" in cli("study", file).stderr
    assert cli("study", file, "--out", "whole").returncode == 0
    first, second = (cli.folder / each / "small.csv" for each in ("results", "whole"))
    assert first.read_bytes() == second.read_bytes()


def test_a_killed_worker_is_reported_and_not_waited_for(cli, file):
    done = cli("study", file, "--workers", 2, env={**os.environ, "LAST_CALL": "5"})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "run again to resume" in done.stderr


def test_torn_and_damaged_batches_are_run_again(study, rows, tmp_path):
    journal = tmp_path / "j"
    resumed(study, journal)
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[1] = lines[1][:200] + lines[1][200:208].swapcase() + lines[1][208:]
    journal.write_bytes(b"".join(lines)[:-30])
    assert resumed(study, journal) == (rows, 150)
    assert resumed(study, journal) == (rows, 180)


def test_more_trials_build_on_fewer(file, study, rows, tmp_path):
    resumed(load_study(file, trials=50), tmp_path / "j")
    assert resumed(study, tmp_path / "j") == (rows, 80)


def test_a_journal_of_another_study_or_a_newer_format_is_left_alone(file, tmp_path):
    journal = tmp_path / "j"
    resumed(load_study(file, trials=1), journal)
    with pytest.raises(InputError, match="differs in seed"):
        resumed(load_study(file, seed=2), journal)
    heading = json.loads(journal.read_text().splitlines()[0])
    newer = json.dumps({**heading, "format_version": 2})
    for text, words in (newer, "format_version 2"), ("notes", "holds no trials"):
        journal.write_text(text)
        with pytest.raises(InputError, match=words):
            resumed(load_study(file), journal)
        assert journal.read_text() == text


@contextlib.contextmanager
def dask(role, *words, **variables):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *words]
    environment = {**os.environ, **variables}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


def logged(process, words):
    """The last word of the first line of the log that holds `words`."""
    return next(line for line in process.stderr if words in line).split()[-1]


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(study, rows, tmp_path):
    pytest.importorskip("distributed")
    with dask("scheduler", "--port", "0") as scheduler:
        address = logged(scheduler, "Scheduler at:")
        options = address, "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)
        with dask("worker", *options) as kept, dask("worker", *options, LAST_CALL="30") as lost:
            for worker in kept, lost:
                logged(worker, "Registered to:")
            assert run_study(study, scheduler=address) == rows
            assert (lost.wait(10), kept.poll()) == (-signal.SIGKILL, None)
