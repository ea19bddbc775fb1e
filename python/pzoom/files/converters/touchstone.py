# SPDX-License-Identifier: GPL-3.0-or-later
"""A network analyser's scan: a Touchstone file for each element, read by scikit-rf."""

import io
import re
from pathlib import Path

import numpy as np

from pzoom.errors import InputError
from pzoom.files.arrays import Arrays
from pzoom.files.converters.common import X_AXIS, Given, check_size, library
from pzoom.files.converters.folders import check_line, series
from pzoom.files.text import read_text
from pzoom.model.types import Complexes, Reals

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.I)
MAX_BYTES = 1 << 28
# Two files have the same sweep if their frequencies agree to this share of a step.
SWEEP_TOLERANCE = 0.01
# The choices of the option line, in the order that scikit-rf needs. The first is the default.
_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


def read(scans: list[list[Path]], given: Given) -> Arrays:
    """From each user's files."""
    scans = [series(files) for files in scans]
    first = scans[0][0]
    frequencies_hz, _ = _sweep(first, given.parameter)
    check_size(sum(map(len, scans)) * len(frequencies_hz))
    tolerance_hz = SWEEP_TOLERANCE * np.median(np.diff(frequencies_hz))
    responses = []
    for files in scans:
        if len(files) != len(scans[0]):
            raise InputError(
                f"{files[0].parent} has {len(files)} files, and {first.parent} {len(scans[0])}; "
                "each user needs one for each element"
            )
        for file in files:
            own_hz, response = _sweep(file, given.parameter)
            if len(own_hz) != len(frequencies_hz) or np.any(
                np.abs(own_hz - frequencies_hz) > tolerance_hz
            ):
                raise InputError(
                    f"{file} has {_described(own_hz)}, and {first.name} "
                    f"{_described(frequencies_hz)}; measure every position with the same sweep"
                )
            responses.append(response)
        if given.spacing_m is not None:
            check_line(files)
    result = {
        "H": np.reshape(responses, (len(scans), len(scans[0]), -1)),
        "f": frequencies_hz,
        "fc": frequencies_hz[[0, -1]].mean(),
    }
    elements_m = given.elements_m(len(scans[0]), X_AXIS, [each.name for each in scans[0]])
    return result if elements_m is None else {**result, "elem_pos": elements_m}


def _described(frequencies_hz: Reals) -> str:
    return f"{len(frequencies_hz)} points from {frequencies_hz[0]:g} to {frequencies_hz[-1]:g} Hz"


def _sweep(file: Path, parameter: str | None) -> tuple[Reals, Complexes]:
    """Ascending frequencies, and one S-parameter at each."""
    parser = library("skrf.io.touchstone", "scikit-rf", "touchstone")
    stream = io.StringIO(_tidied(file))
    stream.name = file.name
    try:
        frequencies_hz, matrices = parser.Touchstone(stream).get_sparameter_arrays()
    except Exception as error:
        # scikit-rf lets through whatever its parsing runs into.
        raise InputError(
            f"{file} is cut short or is no Touchstone file ({error}); save it again"
        ) from None
    ports = matrices.shape[-1]
    name = parameter or ("S21" if ports > 1 else "S11")
    match = re.fullmatch(r"[sS](\d)(\d)|[sS](\d+)[,_](\d+)", name.strip())
    indices = [int(each) - 1 for each in match.groups() if each] if match else [-1]
    if not all(0 <= each < ports for each in indices):
        raise InputError(f"{file} has no parameter {name!r}; name one from S11 to S{ports}{ports}")
    # The segments of a sweep may repeat the frequency at which they meet.
    frequencies_hz, kept = np.unique(frequencies_hz, return_index=True)
    response = matrices[kept, indices[0], indices[1]]
    if len(kept) < 2:
        raise InputError(f"{file} has under two ascending frequencies; measure a sweep")
    if not (np.isfinite(response).all() and np.isfinite(frequencies_hz).all()):
        raise InputError(f"{file} holds NaN or infinity; measure that position again")
    if (response == response[0]).all() and abs(response[0]) < 1e-9:
        raise InputError(f"{file} has nothing in {name}; name the measured one with `parameter`")
    return frequencies_hz, response


def _tidied(file: Path) -> str:
    """Without comments, and with decimal points and a whole option line."""
    text = re.sub(r"!.*", "", read_text(file, MAX_BYTES, "replace")).replace("−", "-")
    # An instrument in a European locale writes decimal commas: one to a number, between digits.
    text = re.sub(r"(?<!\S)([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)(?!\S)", r"\1.\2", text)
    line = re.search(r"^\s*#(.*)", text, re.M)
    if not line:
        raise InputError(f"{file} does not give its units; add a line such as # GHz S MA R 50")
    words, _, resistance = f" {line[1].lower()} ".expandtabs().partition(" r ")
    ohms = re.findall(r"(?<!\S)[\d.]\S*", resistance)
    rest = words.split() + [word for word in resistance.split() if word not in ohms]
    chosen = [next((word for word in rest if word in each), each[0]) for each in _OPTIONS]
    if unknown := set(rest) - set(chosen):
        raise InputError(
            f"{file} has {min(unknown)!r} in its option line; write it like # GHz S MA R 50"
        )
    option_line = f"# {' '.join(chosen)} r {' '.join(ohms) or 50}"
    return text[: line.start()] + option_line + text[line.end() :]
