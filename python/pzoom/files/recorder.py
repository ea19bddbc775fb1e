# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF recordings."""

from __future__ import annotations

import datetime
import json
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile

from pzoom import __version__
from pzoom.errors import InputError, warn
from pzoom.files.outputs import replacing, writable_path
from pzoom.files.sigmf_extension import GAP_KEY, TRAINING_KEY, Extension
from pzoom.model.types import Complexes

META, DATA = ".sigmf-meta", ".sigmf-data"
# SigMF's schema allows no more.
MAX_FREQUENCY_HZ = 1e12
MAX_META_BYTES = 1 << 28
# Rounds of codewords are large, and must leave metadata that can still be opened.
MOST_ROUND_BYTES = MAX_META_BYTES // 2


def recording_paths(name: str, force: bool) -> tuple[Path, Path]:
    """NAME.sigmf-meta and NAME.sigmf-data, if both may be written."""
    stem = name.removesuffix(META).removesuffix(DATA).removesuffix(".sigmf")
    if not stem or stem.endswith(os.sep):
        raise InputError(f"{name!r} names no recording; give a name such as run1")
    return writable_path(stem + META, force), writable_path(stem + DATA, force)


class SigmfRecorder:
    """Appends cf32_le samples to a recording. Use it in a `with` statement.

    The metadata is written before the first sample and only ever replaced whole, so the recording
    opens however the process ends.
    """

    def __init__(
        self, paths: tuple[Path, Path], extension: Extension, frequency_hz: float, channels: int = 1
    ) -> None:
        self._meta_path, self._data_path = paths
        self._extension = extension
        self._tuning = {"core:frequency": frequency_hz} if frequency_hz <= MAX_FREQUENCY_HZ else {}
        self._captures: list[dict[str, Any]] = [{"core:sample_start": 0, **self._tuning}]
        # The package fills in the version of SigMF, and the fields that it requires.
        self._core = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:num_channels": channels,
                "core:sample_rate": extension.radio_rate_hz,
                "core:recorder": f"gr-pzoom {__version__}",
            }
        ).get_global_info()
        self._lock = threading.Lock()
        self._samples = self._entries_saved = self._round_bytes = 0

    def __enter__(self) -> SigmfRecorder:
        SigMFFile(self._metadata()).validate()
        self._data = self._data_path.open("wb")
        self._save()
        return self

    def __exit__(self, *_: object) -> None:
        self._save()
        self._data.close()

    def write(self, samples: Complexes) -> None:
        """Append raw samples: [sample], or [sample, channel]."""
        if len(samples) and not self._samples:
            self._stamp(len(samples))
        try:
            self._data.write(np.ascontiguousarray(samples, "<c8").data)
            self._data.flush()
        except OSError as error:
            raise OSError(f"cannot write {self._data_path}: {error.strerror}") from None
        self._samples += len(samples)

    def begin_training(self) -> None:
        """The samples from here on are another user's."""
        self._mark(TRAINING_KEY)

    def mark_gap(self) -> None:
        """Samples were lost here."""
        self._mark(GAP_KEY)

    def add_round(self, fields: dict[str, Any]) -> None:
        """Note a follow-up round that came."""
        earlier, self._round_bytes = self._round_bytes, self._round_bytes + len(json.dumps(fields))
        if self._round_bytes <= MOST_ROUND_BYTES:
            self._extension.rounds.append(fields)
            self._save_if_due()
        elif earlier <= MOST_ROUND_BYTES:
            warn(
                f"{self._meta_path} has no room for more follow-up pilots, so a replay will go on "
                "without the later ones; make shorter recordings"
            )

    def _stamp(self, arrived: int) -> None:
        """Note the first sample's time. A radio may have taken many seconds to open."""
        age = datetime.timedelta(seconds=arrived / self._extension.radio_rate_hz)
        first = datetime.datetime.now(datetime.UTC) - age
        with self._lock:
            self._captures[0]["core:datetime"] = first.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        self._save()

    def _mark(self, key: str) -> None:
        with self._lock:
            if self._captures[-1]["core:sample_start"] != self._samples:
                self._captures.append({"core:sample_start": self._samples, **self._tuning})
            self._captures[-1][key] = True
        self._save_if_due()

    def _entries(self) -> int:
        return len(self._captures) + len(self._extension.rounds)

    def _save_if_due(self) -> None:
        # Ever more seldom, so that the work stays in proportion to the recording.
        if self._entries() > 1.25 * self._entries_saved:
            self._save()

    def _metadata(self) -> dict[str, Any]:
        info = {**self._core, **self._extension.to_global()}
        return {"global": info, "captures": self._captures, "annotations": []}

    def _save(self) -> None:
        with self._lock, replacing(self._meta_path) as stream:
            self._entries_saved = self._entries()
            stream.write(json.dumps(self._metadata(), allow_nan=False).encode() + b"\n")
