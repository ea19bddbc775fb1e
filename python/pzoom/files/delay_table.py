# SPDX-License-Identifier: GPL-3.0-or-later
"""The delays and phases of every pilot of a sweep, as CSV."""

from pathlib import Path

import numpy as np

from pzoom.errors import InputError
from pzoom.model.codebook import Codeword
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

MAX_ROWS = 1 << 22
# Amplitudes that differ by less than this share are alike but for rounding in single precision.
EVEN = 1e-5


def uneven_amplitudes(word: Codeword) -> Reals | None:
    """[element], as a share of the highest; None if all are alike."""
    amplitudes: Reals = np.abs(word.weights) / np.abs(word.weights).max()
    return amplitudes if np.ptp(amplitudes) > EVEN else None


def write_delay_table(setup: Setup, path: Path) -> None:
    """One row for each pilot and element, with the settings of its delay and its phase shifter.

    Where amplitudes differ, a last column has them, as a share of the pilot's highest.
    """
    array = setup.array
    if len(setup.sweep) * array.size > MAX_ROWS:
        raise InputError(
            f"the table would pass the limit of {MAX_ROWS} rows; use short_sweep, or take each "
            "table from Setup.codeword in Python"
        )
    words = [setup.codeword(each) for each in setup.sweep]
    tapered = bool(setup.taper_db) or any(uneven_amplitudes(each) is not None for each in words)
    with path.open("w", encoding="utf-8") as file:
        file.write("pilot,element,x_m,y_m,delay_s,phase_rad" + ",amplitude" * tapered + "\n")
        for pilot, word in enumerate(words):
            columns = np.full(array.size, pilot), np.arange(array.size), array.positions_m[:, :2]
            phases_rad = setup.codebook.shifter_phases_rad(word)
            table = np.column_stack([*columns, word.delays_s, phases_rad])
            if tapered:
                table = np.column_stack([table, abs(word.weights) / abs(word.weights).max()])
            np.savetxt(file, table, "%d,%d,%.9g,%.9g,%.12g,%.9g" + ",%.6g" * tapered)
