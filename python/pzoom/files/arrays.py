# SPDX-License-Identifier: GPL-3.0-or-later
"""Named numeric arrays from .npz and MATLAB files, with sizes checked before they are read."""

import math
import os
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pzoom.errors import InputError, naming
from pzoom.files.text import readable_file

MAX_FILE_BYTES = 1 << 32
MAX_VALUES = 1 << 27
Arrays = dict[str, NDArray[Any]]


def read_arrays(path: str | os.PathLike[str], names: Collection[str]) -> tuple[Arrays, list[str]]:
    """Those of `names` that the file holds, and the names of everything in it."""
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
    with _reading(file):
        return reader(file, names)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    """The three libraries raise a dozen types between them for a damaged file."""
    try:
        with naming(file):
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{file} is cut short or damaged ({error}); save or copy it again"
        ) from None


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
                _check(name, shape, dtype.kind in "biufc")
                stream.seek(0)
                arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays, list(members)


def _mat_contents(file: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class."""
    from scipy.io import whosmat

    try:
        return list(whosmat(str(file), appendmat=False))
    except TypeError as error:
        # An object has no shape, which is how SciPy comes to grief.
        if "NoneType" not in str(error):
            raise
        raise InputError(
            "it holds a MATLAB object, which only MATLAB can read; save plain arrays, "
            "or a QuaDRiGa channel c with mat_save(c, 'channels.mat')"
        ) from None


def read_structs(path: str | os.PathLike[str], names: Collection[str]) -> list[Arrays]:
    """The numeric fields among `names` of each struct, array of structs or cell of structs.

    The file has passed `read_arrays`. Only MATLAB files up to v7 give any.
    """
    from scipy.io import loadmat

    with Path(path).open("rb") as stream:
        if not stream.read(10).startswith(b"MATLAB 5"):
            return []
    chosen = [name for name, _, kind in _mat_contents(Path(path)) if kind in ("struct", "cell")]
    with _reading(Path(path)):
        loaded = loadmat(str(path), appendmat=False, variable_names=chosen)
    return [found for name in chosen for found in _structs(loaded[name], names)]


def _structs(value: Any, names: Collection[str]) -> list[Arrays]:
    if not isinstance(value, np.ndarray):
        return []
    items = value.ravel("F")
    if value.dtype.names:
        fields = [name for name in value.dtype.names if name in names]
        return [{n: each[n] for n in fields if each[n].dtype.kind in "biufc"} for each in items]
    return (
        [found for each in items for found in _structs(each, names)] if value.dtype == "O" else []
    )


def _read_mat(file: Path, names: Collection[str]) -> tuple[Arrays, list[str]]:
    from scipy.io import loadmat

    contents = _mat_contents(file)
    for name, shape, kind in contents:
        if name in names:
            _check(name, shape, kind in ("double", "single", "logical") or "int" in kind)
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
            _check(name, stored.shape, (paired or stored.dtype.kind in "biufc") and not text)
            values = np.empty(0) if stored.attrs.get("MATLAB_empty") else np.asarray(stored[()])
            arrays[name] = (values["real"] + 1j * values["imag"] if paired else values).T
        return arrays, [name for name in store if not name.startswith("#")]
