# SPDX-License-Identifier: GPL-3.0-or-later
"""The delays and phases of every pilot of a sweep, as CSV."""

from pathlib import Path

import numpy as np

from pzoom.errors import InputError
from pzoom.model.setup import Setup

MAX_ROWS = 1 << 22


def write_delay_table(setup: Setup, path: Path) -> None:
    """One row for each pilot and element, which sends exp(j·phase_rad)·exp(−j2πf·delay_s).

    With a taper, a last column has its amplitude, as a share of the highest.
    """
    array = setup.array
    if len(setup.sweep) * array.size > MAX_ROWS:
        raise InputError(
            f"the table would pass the limit of {MAX_ROWS} rows; use short_sweep, or take each "
            "table from Setup.codeword in Python"
        )
    tapered, taper = bool(setup.taper_db), setup.codebook.taper
    with path.open("w", encoding="utf-8") as file:
        file.write("pilot,element,x_m,y_m,delay_s,phase_rad" + ",amplitude" * tapered + "\n")
        for pilot, beam in enumerate(setup.sweep):
            word = setup.codeword(beam)
            columns = np.full(array.size, pilot), np.arange(array.size), array.positions_m[:, :2]
            table = np.column_stack([*columns, word.delays_s, np.angle(word.weights) + 0.0])
            if tapered:
                table = np.column_stack([table, taper / taper.max()])
            np.savetxt(file, table, "%d,%d,%.9g,%.9g,%.12g,%.9g" + ",%.6g" * tapered)
