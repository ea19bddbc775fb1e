# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognize a source of channels, complete it, check it, and write it as a channel file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pzoom.errors import InputError, flag, positive
from pzoom.files.arrays import Arrays, read_arrays
from pzoom.files.channel_file import NAMES, ChannelFile, read_positions
from pzoom.files.converters import folders, quadriga, sionna, sofa, touchstone, wav
from pzoom.files.converters.common import TOP_HZ, Given
from pzoom.files.converters.placing import check_geometry, check_units, users_side
from pzoom.files.outputs import cannot_write, replacing, writable_path
from pzoom.files.position_list import as_positions
from pzoom.model.fields import CHECKS
from pzoom.model.lattice import find_lattice
from pzoom.units import quantity

_SOURCES = "Sionna RT's paths, a QuaDRiGa .mat, a folder of Touchstone files, SOFA or WAV"


def convert(
    source: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    carrier_hz: float | str | None = None,
    spacing_m: float | str | None = None,
    positions_m: Any = None,
    users_m: Any = None,
    facing: Any = None,
    wave_speed_mps: float | str | None = None,
    baseband: bool | None = None,
    parameter: str | None = None,
    duration_s: float | str | None = None,
    force: bool = False,
) -> ChannelFile:
    """Turn another tool's channels into a channel file, and return that file, opened.

    source: Sionna RT's `Paths`; or the name of a file saved from it, a QuaDRiGa .mat, a folder of
        Touchstone files, a SOFA file, a WAV file or a folder of them, or a channel file.
    output: the .npz file to write. With None nothing is written.
    carrier_hz: by default the source's own, the middle of a Touchstone sweep, or for sound the
        frequency at which the elements are half a wavelength apart.
    spacing_m: puts the elements on a line, along y for Sionna RT and QuaDRiGa and else along x.
    positions_m: the elements' places instead, as [element, 3] or the name of a text file.
    users_m: the users' true places, in either form. They score results, and show `facing`.
    facing: the direction from the array to its users, such as "x" or [1, 1, 0].
    wave_speed_mps: by default that of light, or 343 for SOFA and WAV.
    baseband: whether the gains of paths already hold the carrier's phase; by default as the tool
        writes them.
    parameter: the S-parameter of Touchstone files; by default "S21", or "S11" with one port.
    duration_s: keeps only the start of each impulse response.
    force: replace `output` if it exists.

    Raises InputError if the source cannot be used. A choice that is made for you, such as one of a
    user's antennas, gives a warning.
    """
    if output is not None:
        if Path(output).suffix.lower() != ".npz":
            raise InputError(f"a channel file is written as .npz; rename {output}")
        writable_path(output, force)
    if spacing_m is not None and positions_m is not None:
        raise InputError("`spacing_m` and `positions_m` both place the elements; give one of them")
    given = Given(
        _positive("spacing_m", spacing_m),
        positions_m,
        None if parameter is None else str(parameter),
        _positive("duration_s", duration_s),
    )
    stated = {
        "fc": _positive("carrier_hz", carrier_hz),
        "c": _positive("wave_speed_mps", wave_speed_mps),
        "user_pos": None if users_m is None else as_positions("users_m", users_m),
        "facing": None if facing is None else CHECKS["facing"]("facing", facing),
        "baseband": None if baseband is None else flag("baseband", baseband),
    }
    name = "Paths" if sionna.is_paths(source) else _name(source)
    try:
        arrays = _read(source, given)
        _add(arrays, {key: np.array(value) for key, value in stated.items() if value is not None})
    except InputError as error:
        raise InputError(f"{error}" if name in str(error) else f"{name}: {error}") from None
    file = ChannelFile._of(name, arrays)
    file.check_paths()
    _check_band(name, file)
    check_units(file)
    check_geometry(file, arrays)
    if output is not None:
        try:
            # With `force`, the output may be the source itself.
            with replacing(Path(output)) as stream:
                np.savez_compressed(stream, **arrays)
        except OSError as error:
            raise cannot_write(output, error) from None
    return file


def _positive(name: str, value: object) -> float | None:
    return None if value is None else positive(name, quantity(name, value))


def _name(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot convert a {type(source).__name__}; give {_SOURCES}")
    return str(Path(source))


def _read(source: Any, given: Given) -> Arrays:
    if sionna.is_paths(source):
        return _only(sionna.read(sionna.saved(source), given), given)
    path = Path(source)
    if path.is_dir():
        return _read_folder(path, given)
    if touchstone.SUFFIX.fullmatch(path.suffix):
        raise InputError("this is one element; name the folder that has a file for each")
    if wav.SUFFIX.fullmatch(path.suffix):
        return _only(wav.read([[path]], given), given, "duration_s")
    if path.suffix.lower() == ".sofa":
        return _only(sofa.read(path, given), given, "duration_s")
    if path.exists() and path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"its extension names no known format; give {_SOURCES}")
    return _only(_read_arrays(path, given), given)


def _read_folder(folder: Path, given: Given) -> Arrays:
    """The files in it, or else those in each of its folders."""
    for places in [folder], folders.entries(folder, None):
        for kind, option in (touchstone, "parameter"), (wav, "duration_s"):
            if found := [files for each in places if (files := folders.entries(each, kind.SUFFIX))]:
                return _only(kind.read(found, given), given, option)
    raise InputError("it holds no Touchstone (.s2p) or WAV files; name their folder, or a file")


def _read_arrays(path: Path, given: Given) -> Arrays:
    # QuaDRiGa comes first: its scripts have an antenna `a` and a channel `c`.
    if channels := quadriga.channels_in(path):
        return quadriga.read(channels, given)
    arrays, present = read_arrays(path, {*NAMES, *sionna.NAMES})
    if "a" in arrays and "tau" in arrays and arrays["a"].ndim >= 5:
        return sionna.read(arrays, given)
    if arrays.keys() & {"a", "ir", "H"}:
        if given.spacing_m is not None or given.positions_m is not None:
            raise InputError("a channel file places its own elements; save them as elem_pos")
        return {name: arrays[name] for name in NAMES if name in arrays}
    raise InputError(
        f"it holds {', '.join(sorted(present)[:8]) or 'nothing'}; save a and tau from Sionna RT's "
        "Paths.cir(), or a QuaDRiGa channel c with mat_save(c, 'channels.mat')"
    )


def _only(arrays: Arrays, given: Given, used: str = "") -> Arrays:
    """The arrays, unless an option was given that their format has no use for."""
    for option, formats in ("parameter", "Touchstone"), ("duration_s", "SOFA and WAV"):
        if option != used and getattr(given, option) is not None:
            raise InputError(f"`{option}` is for {formats} files; leave it out")
    return arrays


def _add(arrays: Arrays, stated: Arrays) -> None:
    """Put in what the caller states, and the defaults for the rest."""
    if "baseband" in stated and "a" not in arrays:
        raise InputError("`baseband` is for paths, and this has responses; leave it out")
    own_hz = arrays.get("fc")
    arrays |= stated
    if "elem_pos" not in arrays:
        raise InputError(
            "it does not say where the elements are; give `spacing_m` or `positions_m`"
        )
    for name in arrays.keys() & {"elem_pos", "user_pos"}:
        if not np.isfinite(arrays[name]).all():
            raise InputError(f"its positions for {name} hold NaN or infinity; replace them")
    _check_counts(arrays)
    lattice = find_lattice(read_positions(arrays, "elem_pos"))
    if "facing" not in arrays and arrays.get("user_pos", np.empty(0)).size:
        arrays["facing"] = users_side(lattice, read_positions(arrays, "user_pos"))
    top_hz = arrays.pop(TOP_HZ, None)
    if "fc" not in arrays:
        if top_hz is None:
            raise InputError("it does not give its carrier; add `carrier_hz`")
        # At most the middle of what was measured, so that a wide band fits around it.
        half_wave_hz = arrays["c"].item() / (2 * lattice.array.column_spacing_m)
        arrays["fc"] = np.array(float(f"{min(half_wave_hz, top_hz.item() / 2):.4g}"))
    if "a" in arrays and "tau" in arrays and arrays.get("baseband", np.array(0)).any():
        _to_passband(arrays, arrays["fc"] if own_hz is None else own_hz)


def _to_passband(arrays: Arrays, carrier_hz: Any) -> None:
    """So that the file has one meaning, even to a reader that knows no `baseband`."""
    gains, delays_s = arrays["a"], np.real(arrays["tau"]).astype(float)
    if gains.squeeze().shape == delays_s.squeeze().shape and carrier_hz.size == 1:
        turns = np.exp(2j * np.pi * carrier_hz.item() * delays_s.reshape(gains.shape))
        arrays |= {"a": gains * turns, "baseband": np.array(False)}


def _check_counts(arrays: Arrays) -> None:
    values = next(arrays[name] for name in ("a", "ir", "H") if name in arrays)
    if values.ndim != 3:
        return
    for name, what, count in (
        ("user_pos", "users", len(values)),
        ("elem_pos", "elements", values.shape[1]),
    ):
        if arrays.get(name, np.empty(0)).size not in (0, 3 * count):
            raise InputError(
                f"it has {count} {what}, and {arrays[name].size // 3} positions for them; "
                "give one for each"
            )


def _check_band(name: str, file: ChannelFile) -> None:
    low_hz, high_hz = file.covered_hz
    if not low_hz < file.carrier_hz < high_hz:
        raise InputError(
            f"{name} covers {low_hz:.6g} to {high_hz:.6g} Hz, and not the carrier at "
            f"{file.carrier_hz:.6g} Hz; give a `carrier_hz` inside"
        )
