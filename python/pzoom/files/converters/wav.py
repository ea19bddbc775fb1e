# SPDX-License-Identifier: GPL-3.0-or-later
"""Impulse responses in WAV files: a channel for each element, or a mono file for each."""

import re
from pathlib import Path

import numpy as np

from pzoom.errors import InputError, naming
from pzoom.files.arrays import MAX_FILE_BYTES, Arrays
from pzoom.files.converters.common import X_AXIS, Given, check_size, of_sound, stacked
from pzoom.files.converters.folders import check_line, series
from pzoom.files.text import readable_file
from pzoom.files.wav import wav_layout
from pzoom.model.types import Reals

SUFFIX = re.compile(r"\.(wav|wave|rf64)", re.I)


def read(folders: list[list[Path]], given: Given) -> Arrays:
    """A file of several channels is a user, and so is a folder of mono files."""
    users, rates_hz, names = [], set(), None
    for files in map(series, folders):
        tables, rates = zip(*(_channels(each, given) for each in files), strict=True)
        rates_hz |= set(rates)
        if all(len(each) == 1 for each in tables):
            users.append(stacked([each[0] for each in tables]))
            names = [each.name for each in files]
            if given.spacing_m is not None:
                check_line(files)
        else:
            users.extend(tables)
    counts = sorted({len(each) for each in users})
    if len(rates_hz) > 1 or len(counts) > 1:
        raise InputError(
            f"its files differ, with {counts} channels at {sorted(rates_hz)} Hz; "
            "keep only those of one array and one sample rate"
        )
    if counts == [1]:
        raise InputError("it has one channel; give one for each element, or a folder of such files")
    responses, rate_hz = stacked(users), rates_hz.pop()
    result = {"ir": responses, "t": np.arange(responses.shape[-1]) / rate_hz}
    result |= of_sound(rate_hz / 2)
    elements_m = given.elements_m(counts[0], X_AXIS, names)
    return result if elements_m is None else {**result, "elem_pos": elements_m}


def _channels(path: Path, given: Given) -> tuple[Reals, float]:
    """[channel, time], and the sample rate."""
    readable_file(path, MAX_FILE_BYTES)
    with naming(path):
        layout = wav_layout(path, raw_will_do=True)
    if not layout or not layout.rate_hz or layout.segments[0].samples < 2:
        raise InputError(f"{path} has no WAV header, no sample rate or no samples; save it again")
    values = layout.tracks * given.samples_kept(layout.segments[0].samples, layout.rate_hz)
    check_size(values)
    with path.open("rb") as file:
        file.seek(layout.segments[0].header_bytes)
        samples = layout.encoding.decoded(file.read(values * layout.encoding.width))
    return samples.reshape(-1, layout.tracks).T.astype(np.float32), layout.rate_hz
