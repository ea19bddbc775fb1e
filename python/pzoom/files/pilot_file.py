# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of a user's own pilots; docs/reference/files.md describes them."""

import os

import numpy as np

from pzoom.errors import InputError, naming, whole
from pzoom.files.arrays import read_arrays
from pzoom.model.codebook import Codeword
from pzoom.model.limits import check_pilots, check_weights
from pzoom.model.tables import reals

PILOTS_VERSION = 1
_TABLES = "delays_s", "weights"


def load_pilots(path: str | os.PathLike[str]) -> list[Codeword]:
    """Read a `Codeword` for each pilot of an .npz or .mat file, for the `pilots` of a `Setup`.

    The file holds `delays_s` and `weights`, each [pilot, element], and `format_version`, 1.
    """
    arrays, present = read_arrays(path, (*_TABLES, "format_version"))
    with naming(path):
        stated = np.ravel(arrays.get("format_version", PILOTS_VERSION)).tolist()
        version = whole("format_version", stated[0] if len(stated) == 1 else stated, 1)
        if version > PILOTS_VERSION:
            raise InputError(f"it has format_version {version}; upgrade gr-pzoom")
        for name in _TABLES:
            if name not in arrays:
                raise InputError(f"{name} is missing; it holds {', '.join(present) or 'nothing'}")
        delays_s, weights = (np.atleast_2d(arrays[name]) for name in _TABLES)
        if delays_s.shape != weights.shape or weights.ndim != 2 or not weights.size:
            raise InputError(
                f"delays_s is {delays_s.shape} and weights {weights.shape}; save both as "
                "[pilot, element]"
            )
        check_pilots(len(weights))
        check_weights(*weights.shape)
        return list(map(Codeword.from_table, reals("delays_s", delays_s), weights))
