# SPDX-License-Identifier: GPL-3.0-or-later
"""Compare beam-training schemes by Monte Carlo. Run the same command again to resume."""

import argparse
import dataclasses
import logging
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from pzoom.errors import InputError, choice, naming
from pzoom.files.outputs import FIGURE_SUFFIXES
from pzoom.files.study_journal import discard
from pzoom.files.study_table import Row, shown
from pzoom.runs.study_outputs import Outputs, Panels
from pzoom.studies.loading import study_keys
from pzoom.studies.presets import GROUPS, PRESETS
from pzoom.studies.runner import run_study, worker_count
from pzoom.studies.schemes import entry_for
from pzoom.studies.study import DEFAULT_SCHEMES, Study, build_study
from pzoom.units import quantity

QUICK_TRIALS = 20
LOG_INTERVAL_S = 10


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _preset_list()
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help="a preset, fig3 to fig11, all, or a TOML file")
    add("--quick", action="store_true", help=f"{QUICK_TRIALS} trials a point, saved as NAME-quick")
    add("--trials", metavar="N", help="trials a point (1000)")
    add("--seed", metavar="N", help="of the users and the noise (1)")
    add("--schemes", metavar="A,B", help="run these schemes alone")
    add("--add", action="append", metavar="MODULE:FUNCTION", help="a further scheme; repeatable")
    add(
        "--estimator",
        action="append",
        metavar="MODULE:FUNCTION",
        help="a further estimator, on the study's pilots; repeatable",
    )
    add("--workers", metavar="N", help="processes on this machine (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    add(
        "--out",
        "--output",
        default="results",
        metavar="FOLDER",
        help="for tables and figures (results)",
    )
    add("--format", default="png", metavar="A,B", help="of the figures: png, svg, pdf (png)")
    add("--force", action="store_true", help="discard earlier results of that name")


def run(args: argparse.Namespace) -> int:
    """Check every study and every output, then run them in turn."""
    if not args.studies:
        print(f"usage: pzoom study STUDY [options]; see --help\n\n{_preset_list()}")
        return 0
    groups = {"all": tuple(PRESETS), **GROUPS}
    sources = [name for each in args.studies for name in groups.get(each, [each])]
    by_source = {source: _study(source, args) for source in sources}
    studies = list(dict.fromkeys(by_source.values()))
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two of the studies have one name, and would share files; rename one")
    formats = [suffix[1:] for suffix in FIGURE_SUFFIXES]
    chosen = [choice("figure format", each, formats) for each in _words(args.format.lower())]
    workers = None if args.workers is None else quantity("workers", args.workers)
    worker_count(workers, args.scheduler)
    folder = Path(args.out)
    outputs = {study: Outputs(study, folder, chosen, args.force) for study in studies}
    panels = []
    for name, presets in GROUPS.items():
        if by_source.keys() >= set(presets):
            group = {preset: by_source[preset] for preset in presets}
            force = any(outputs[study].replaces for study in group.values())
            panels.append(Panels(name + "-quick" * args.quick, group, folder, chosen, force))
    if args.scheduler and not os.environ.get("PZOOM_DEBUG"):
        # Dask logs every lost connection with a traceback; what matters is raised.
        logging.disable()
    results = {}
    for study, output in outputs.items():
        if args.force:
            discard(output.journal)
        with Progress(study) as progress:
            rows = results[study] = run_study(
                study,
                workers=workers,
                scheduler=args.scheduler,
                journal=output.journal,
                progress=progress.show,
            )
        output.write(rows)
        for metric in study.metrics:
            print(_table(study, rows, metric), end="\n\n")
        print("wrote", *output.written, sep="\n  ", flush=True)
    for figure in panels:
        figure.write(results)
        print("wrote", *figure.written, sep="\n  ")
    return 0


def _preset_list() -> str:
    lines = [
        f"  {name:<16} {each.about}"
        + f" (Fig. {', '.join(map(str, each.figures))})" * bool(each.figures)
        for name, each in PRESETS.items()
    ]
    lines += [f"  {name:<16} {', '.join(each)}, side by side" for name, each in GROUPS.items()]
    return "\n".join(["presets:", *lines, f"  {'all':<16} every one of them"])


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _study(source: str, args: argparse.Namespace) -> Study:
    if args.quick and args.trials is not None:
        raise InputError("--quick sets the trials; give it or --trials, not both")
    given = {
        "trials": QUICK_TRIALS if args.quick else args.trials,
        "seed": args.seed,
        "schemes": None if args.schemes is None else _words(args.schemes),
    }
    name, keys = study_keys(source, {key: each for key, each in given.items() if each is not None})
    if args.add:
        # Here a fault in one of these is not blamed on the study's file.
        for each in args.add:
            entry_for(each)
        keys["schemes"] = [*keys.get("schemes", DEFAULT_SCHEMES), *args.add]
    if args.estimator:
        for each in args.estimator:
            entry_for(each, "estimator")
        keys["estimator"] = [*keys.get("estimator", ()), *args.estimator]
    with naming(source):
        study = build_study(name, keys)
    return dataclasses.replace(study, name=f"{name}-quick") if args.quick else study


class Progress(tqdm):
    """A bar on a terminal; elsewhere a line now and then, fit for a log."""

    # Workers are forked, which a second thread would make unsafe.
    monitor_interval = 0

    def __init__(self, study: Study) -> None:
        self._name, self._trials = study.name, study.trials * len(study.cases)
        self._logged_s: float | None = None
        options = {"unit": " trials", "leave": False, "smoothing": 0.05}
        super().__init__(desc=study.name, total=self._trials, disable=None, **options)

    def show(self, done: int) -> None:
        """Take the number of finished trials."""
        now_s = time.monotonic()
        if self._logged_s is None:
            self._logged_s = now_s
            if done:
                self.write(f"{self._name}: resuming at {done} of {self._trials} trials", sys.stderr)
            self.n = self.last_print_n = self.initial = done
        elif not self.disable:
            self.update(done - self.n)
        elif now_s - self._logged_s > LOG_INTERVAL_S or done == self._trials:
            self._logged_s = now_s
            print(f"{self._name}: {done} of {self._trials} trials", file=sys.stderr)


def _table(study: Study, rows: Sequence[Row], metric: str) -> str:
    """One metric, with a line for each scheme and a column for each swept value."""
    cells = {(row.scheme, row.x): f"{row.value:.4g}" for row in rows if row.metric == metric}
    heading = f"{metric} at {study.sweep}" if study.sweep else metric
    lines = [[heading, *map(shown, study.values)]]
    for scheme in dict.fromkeys(scheme for scheme, _ in cells):
        own = [cells.get((scheme, x), "-") for x in study.values]
        lines.append([scheme, cells[scheme, None]] if (scheme, None) in cells else [scheme, *own])
    first = max(len(line[0]) for line in lines)
    rest = 2 + max(len(cell) for line in lines for cell in line[1:])
    return "\n".join(
        (line[0].ljust(first) + "".join(cell.rjust(rest) for cell in line[1:])).rstrip()
        for line in lines
    )
