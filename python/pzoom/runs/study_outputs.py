# SPDX-License-Identifier: GPL-3.0-or-later
"""The journal, the table and the figures of a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pzoom import __version__
from pzoom.errors import InputError, warn
from pzoom.files.outputs import writable_path
from pzoom.files.study_journal import Journal
from pzoom.files.study_table import Row, write_table
from pzoom.studies.presets import PRESETS
from pzoom.studies.study import Study


class Outputs:
    """The files of one study. Only a study that resumes, or `force`, may replace them."""

    def __init__(self, study: Study, folder: Path, formats: Sequence[str], force: bool) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {folder}: {error.strerror}; change `out`") from None
        self._study = study
        self.journal = writable_path(folder / f"{study.name}.trials.jsonl", force=True)
        if not force and self.journal.exists():
            with Journal(self.journal, study.identity()) as saved:
                force = bool(saved.batches)
            if others := sorted(saved.versions - {__version__}):
                warn(
                    f"{study.name} keeps the trials that release {', '.join(others)} ran; "
                    "`force=True` would run them again"
                )
        self.replaces = force
        self._table = writable_path(folder / f"{study.name}.csv", force)
        self._figures = {
            metric: [
                writable_path(folder / f"{study.name}-{metric}.{ext}", force) for ext in formats
            ]
            for metric in study.metrics
        }
        self.written = [self._table, *(path for each in self._figures.values() for path in each)]

    def write(self, rows: list[Row]) -> None:
        """Write the table and draw the figures."""
        from pzoom.plots.study import study_figure

        study = self._study
        scenarios = {x: case.to_dict() for x, case in zip(study.values, study.cases, strict=True)}
        unswept = {
            key: each for key, each in study.cases[0].to_dict().items() if key != study.sweep
        }
        constants = {key: getattr(study, key) for key in ("sweep", "trials", "repeats", "seed")}
        with Journal(self.journal, study.identity()) as saved:
            constants["version"] = " ".join(sorted(saved.versions))
        write_table(
            self._table, rows, {"study": study.name, **constants}, {None: unswept, **scenarios}
        )
        for metric, paths in self._figures.items():
            figure = study_figure(rows, metric, study.sweep, _title(study.name, study))
            for path in paths:
                figure.savefig(path, dpi=110)


class Panels:
    """The figure of a group of presets. It is replaced whenever their own files may be."""

    def __init__(
        self,
        name: str,
        studies: Mapping[str, Study],
        folder: Path,
        formats: Sequence[str],
        force: bool,
    ) -> None:
        self._name, self._studies = name, studies
        self._first = next(iter(studies.values()))
        stem = f"{name}-{self._first.metrics[0]}"
        self.written = [writable_path(folder / f"{stem}.{ext}", force) for ext in formats]

    def write(self, rows: Mapping[Study, list[Row]]) -> None:
        """Draw it from the rows of each study."""
        from pzoom.plots.study import panels_figure

        first = self._first
        panels = {PRESETS[preset].about: rows[study] for preset, study in self._studies.items()}
        figure = panels_figure(panels, first.metrics[0], first.sweep, _title(self._name, first))
        for path in self.written:
            figure.savefig(path, dpi=110)


def _title(name: str, study: Study) -> str:
    return f"{name}: {study.trials} trials a point, with 95% intervals".replace("$", "")
