# SPDX-License-Identifier: GPL-3.0-or-later
"""Named numeric arrays from .npz and MATLAB files, with sizes checked before they are read."""

import math
import os
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError
from pzoom.files.text import readable_file

MAX_FILE_BYTES = 1 << 32
MAX_VALUES = 1 << 27
Arrays = dict[str, NDArray[Any]]


def read_arrays(path: str | os.PathLike[str], names: Collection[str]) -> tuple[Arrays, list[str]]:
    """Those of `names` that the file holds, all finite, and the names of everything in it."""
    file = readable_file(path, MAX_FILE_BYTES)
    with file.open("rb") as stream:
        head = stream.read(520)
    if head.startswith(b"PK"):
        reader = _read_npz
    elif b"\x89HDF" in (head[:4], head[512:516]):
        reader = _read_hdf5
    elif head.startswith(b"MATLAB") or file.suffix.lower() == ".mat":
        reader = _read_mat
    else:
        raise InputError(f"{file} is neither .npz nor MATLAB data; save it with savez or save -v7")
    try:
        arrays, present = reader(file, names)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except ImportError:
        raise
    except Exception as error:
        # The three libraries raise a dozen types between them for a damaged file.
        raise InputError(
            f"{file} is cut short or damaged ({error}); save or copy it again"
        ) from None
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise InputError(
                f"{file}: {name} holds NaN or infinity; remove or replace those values"
            )
    return arrays, present


def _check(name: str, shape: tuple[int, ...], numeric: bool) -> None:
    if not numeric:
        raise InputError(f"{name} is not a plain numeric array; save it as one")
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{name} is {shape}, past the limit of {MAX_VALUES} values; split the users"
        )


def _read_npz(file: Path, names: Collection[str]) -> tuple[Arrays, list[str]]:
    npy = np.lib.format
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        members = {member.removesuffix(".npy"): member for member in archive.namelist()}
        for name in members.keys() & names:
            with archive.open(members[name]) as stream:
                old = npy.read_magic(stream) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                    stream
                )
                _check(name, shape, dtype.kind in "iufc")
                stream.seek(0)
                arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays, list(members)


def _read_mat(file: Path, names: Collection[str]) -> tuple[Arrays, list[str]]:
    from scipy.io import loadmat, whosmat

    contents = whosmat(str(file), appendmat=False)
    for name, shape, kind in contents:
        if name in names:
            _check(name, shape, kind in ("double", "single") or "int" in kind)
    loaded = loadmat(str(file), appendmat=False, variable_names=list(names))
    return {name: loaded[name] for name in names if name in loaded}, [each[0] for each in contents]


def _read_hdf5(file: Path, names: Collection[str]) -> tuple[Arrays, list[str]]:
    """MATLAB's v7.3 stores arrays transposed, and complex numbers as pairs."""
    import h5py

    arrays = {}
    with h5py.File(file, "r") as store:
        for name in store.keys() & set(names):
            stored = (
                store[name] if isinstance(store.get(name, getlink=True), h5py.HardLink) else None
            )
            if not isinstance(stored, h5py.Dataset) or stored.external or stored.is_virtual:
                raise InputError(f"{name} is not a plain numeric array; save it as one")
            paired = stored.dtype.names == ("real", "imag")
            text = stored.attrs.get("MATLAB_class") in (b"char", "char")
            _check(name, stored.shape, (paired or stored.dtype.kind in "iufc") and not text)
            values = np.empty(0) if stored.attrs.get("MATLAB_empty") else np.asarray(stored[()])
            arrays[name] = (values["real"] + 1j * values["imag"] if paired else values).T
        return arrays, [name for name in store if not name.startswith("#")]
