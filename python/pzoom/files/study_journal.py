# SPDX-License-Identifier: GPL-3.0-or-later
"""The finished trials of a study, appended batch by batch, so that any interruption can resume.

JSON Lines: a heading that says which study it is, then one line for each batch.
"""

from __future__ import annotations

import base64
import errno
import fcntl
import json
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pzoom import __version__
from pzoom.errors import InputError
from pzoom.files.outputs import cannot_write
from pzoom.files.study_table import RESULTS_VERSION
from pzoom.model.types import Reals

_KIND = "pzoom study trials"
_AFRESH = "choose another `out`, or add `force=True` to start afresh"


class Journal:
    """Use it in a `with` statement. `batches` maps (point, first trial) to the flat scores.

    `versions` are the releases of gr-pzoom that ran those batches.
    """

    def __init__(self, path: str | os.PathLike[str], identity: dict[str, Any]) -> None:
        self._path = Path(path)
        heading = {"kind": _KIND, "format_version": RESULTS_VERSION}
        self._heading = json.dumps({**heading, **identity}).encode() + b"\n"
        self.batches: dict[tuple[int, int], Reals] = {}
        self.versions: set[str] = set()

    def __enter__(self) -> Journal:
        self._file = _locked(self._path)
        try:
            self._read()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, point: int, first: int, scores: Reals) -> None:
        """Put one batch on the disk. The heading goes with the first."""
        packed = base64.b64encode(zlib.compress(scores.astype("<f4").tobytes())).decode()
        batch = {"point": point, "first": first, "version": __version__, "scores": packed}
        line = json.dumps(batch).encode() + b"\n"
        self._file.write(line if self._file.tell() else self._heading + line)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _read(self) -> None:
        self._file.seek(0)
        line = self._file.readline()
        if not line.endswith(b"\n") and self._heading.startswith(line):
            self._file.truncate(self._file.seek(0))
            return
        self._check(line)
        for line in self._file:
            try:
                batch = json.loads(line)
                raw = zlib.decompress(base64.b64decode(batch["scores"]))
                version = str(batch["version"])
                self.batches[batch["point"], batch["first"]] = np.frombuffer(raw, "<f4")
                self.versions.add(version)
            except (ValueError, KeyError, TypeError, zlib.error):
                # Cut short or damaged, as its checksum shows: that batch is run again.
                continue
        if not line.endswith(b"\n"):
            self._file.write(b"\n")

    def _check(self, line: bytes) -> None:
        try:
            found = json.loads(line)
            ours, newer = found["kind"] == _KIND, found["format_version"] > RESULTS_VERSION
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise InputError(f"{self._path} holds no trials of a study; {_AFRESH}")
        if newer:
            raise InputError(
                f"{self._path} has format_version {found['format_version']}; upgrade gr-pzoom to "
                "read it"
            )
        for key, value in json.loads(self._heading).items():
            if found.get(key) != value:
                raise InputError(f"{self._path} is of a study that differs in {key}; {_AFRESH}")


def discard(path: Path) -> None:
    """Empty a journal, unless a study is writing to it."""
    with _locked(path) as file:
        file.truncate(0)


def _locked(path: Path) -> Any:
    try:
        file = path.open("a+b")
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks, which is no reason to refuse.
        if error.errno in (errno.EACCES, errno.EAGAIN):
            file.close()
            raise InputError(f"another study is writing {path}; wait for it to end") from None
    return file
