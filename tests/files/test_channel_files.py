# SPDX-License-Identifier: GPL-3.0-or-later
import io
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.spatial.transform import Rotation
from truth import LIGHT_MPS, error_db, responses

from pzoom import ChannelFile, InputError
from pzoom.model.lattice import find_lattice

ELEMENTS_M = np.column_stack([(np.arange(48) - 23.5) * 0.005, np.zeros((48, 2))])
USERS_M = np.array([[0.3, 0, 0.9], [-0.8, 0, 1.1]])
DISTANCES_M = np.linalg.norm(USERS_M[:, None] - ELEMENTS_M, axis=-1)[..., None]
COMMON = {"fc": 30e9, "elem_pos": ELEMENTS_M, "user_pos": USERS_M}
PATHS = {**COMMON, "a": (1 + 1j) / DISTANCES_M, "tau": DISTANCES_M / LIGHT_MPS}


def true_response(frequencies_hz):
    return PATHS["a"] * np.exp(-2j * np.pi * PATHS["tau"] * frequencies_hz)


def save_v73(path, arrays):
    """As MATLAB does: a text header, at least two axes, transposed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, value in arrays.items():
            value = np.atleast_2d(value).T
            if np.iscomplexobj(value):
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            store.create_dataset(name, data=value, compression="gzip")
            store[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.fixture
def save(tmp_path):
    def save(arrays, kind="npz"):
        SAVERS[kind](tmp_path / f"channel.{kind}", arrays)
        return tmp_path / f"channel.{kind}"

    return save


def read_response(path, user=0):
    file = ChannelFile(path)
    setup = file.setup(subcarriers=63)
    return responses(
        file.channel(user, setup), setup.band.frequencies_hz
    ), setup.band.frequencies_hz


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("shape", ["whole", "no path axis", "one user", "one user, one path"])
def test_paths_as_numpy_and_matlab_save_them(save, kind, shape):
    pick = {
        "whole": np.s_[:],
        "no path axis": np.s_[..., 0],
        "one user": np.s_[0],
        "one user, one path": np.s_[0, :, 0],
    }[shape]
    arrays = {**PATHS, "a": PATHS["a"][pick], "tau": PATHS["tau"][pick]}
    if "one user" in shape:
        arrays["user_pos"] = USERS_M[0]
    found, frequencies_hz = read_response(save(arrays, kind))
    assert error_db(found, true_response(frequencies_hz)[0]) < -150


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize(
    "grid_hz",
    [np.linspace(28e9, 32e9, 21), np.linspace(32e9, 28e9, 201), np.geomspace(28e9, 32e9, 90)],
    ids=["coarser than the bulk delay", "descending", "uneven"],
)
def test_a_frequency_response_is_interpolated_without_its_bulk_delay(save, kind, grid_hz):
    path = save({**COMMON, "H": true_response(grid_hz), "f": grid_hz}, kind)
    found, frequencies_hz = read_response(path, 1)
    # Evenly spaced samples leave a delay that is common to all elements open.
    ratio = found / true_response(frequencies_hz)[1]
    assert error_db(ratio / ratio[0], np.ones_like(ratio)) < -60
    assert np.abs(ratio) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kind", SAVERS)
def test_an_impulse_response_is_its_fourier_sum(save, kind):
    time_s = 2e-9 + np.arange(40) * 1e-11
    taps = np.random.default_rng(0).normal(size=(2, 48, 40))
    found, frequencies_hz = read_response(save({**COMMON, "ir": taps, "t": time_s}, kind), 1)
    assert error_db(found, taps[1] @ np.exp(-2j * np.pi * np.outer(time_s, frequencies_hz))) < -150


@given(st.integers(2, 30), st.integers(1, 12), st.integers(0, 99), st.booleans())
def test_a_grid_is_recognized_in_any_order_and_pose(columns, rows, seed, turned):
    rng = np.random.default_rng(seed)
    grid = np.array([(0.005 * x, 0.007 * y, 0) for y in range(rows) for x in range(columns)])
    turn = Rotation.from_rotvec(rng.uniform(-0.4, 0.4, 3) * turned)
    listed = rng.permutation(turn.apply(grid) + rng.normal(size=3)).astype(np.float32).astype(float)
    lattice = find_lattice(listed)
    assert (lattice.array.columns, lattice.array.rows) == (columns, rows)
    placed = lattice.from_array_frame(lattice.array.positions_m)
    assert placed == pytest.approx(listed[lattice.order], abs=1e-5)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


NARROW_HZ = np.linspace(29.5e9, 30.5e9, 11)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({**PATHS, "tau": changed(PATHS["tau"], (1, 3), np.nan)}, "tau holds NaN"),
        ({**PATHS, "elem_pos": changed(ELEMENTS_M, (7, 2), 0.02)}, "curved"),
        (
            {**PATHS, "elem_pos": changed(ELEMENTS_M, 7, ELEMENTS_M[8])},
            "element 7 is in the same place",
        ),
        ({**PATHS, "elem_pos": ELEMENTS_M * 1000}, "wavelengths"),
        ({**PATHS, "elem_pos": ELEMENTS_M[:40]}, r"call for \[2, 40"),
        ({**PATHS, "tau": PATHS["tau"] * 1e9}, "in seconds"),
        ({**PATHS, "fc": [1, 2]}, "one number"),
        ({**PATHS, "fc": np.array([print], object)}, "not a plain numeric"),
        ({**COMMON, "a": PATHS["a"]}, "tau is missing"),
        (COMMON, "exactly one of"),
        ({**COMMON, "H": true_response(NARROW_HZ), "f": NARROW_HZ}, "not the band"),
        ({**COMMON, "ir": np.ones((2, 48, 9)), "t": np.arange(9) * 1e-9}, "not the band"),
        ({**COMMON, "ir": np.full((2, 48, 9), 1j), "t": np.arange(9) * 1e-11}, "must be real"),
        (
            {"fc": 30e9, "elem_pos": ELEMENTS_M, "a": np.eye(48), "tau": np.zeros((48, 48))},
            "many users or many paths",
        ),
    ],
)
def test_a_bad_file_names_its_cause(save, arrays, cause):
    with pytest.raises(InputError, match=cause):
        ChannelFile(save(arrays)).setup()


def test_the_file_has_the_last_word_on_its_array(save):
    file = ChannelFile(save(PATHS))
    assert file.setup(elements="48", carrier_hz=30e9).elements == 48
    with pytest.raises(InputError, match="sets carrier_hz"):
        file.setup(carrier_hz=28e9)
    with pytest.raises(InputError, match="sets spacing_m"):
        file.channel(0, file.setup().replace(spacing_m=0.004))


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (1 << 20, 1 << 20)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("tau.npy", header.getvalue())
    with h5py.File(tmp_path / "huge.mat", "w") as store:
        store.create_dataset("tau", (1 << 20, 1 << 20), float, chunks=True)
    for name in "huge.npz", "huge.mat":
        with pytest.raises(InputError, match="past the limit"):
            ChannelFile(tmp_path / name)


@pytest.mark.parametrize("kind", SAVERS)
@given(share=st.floats(0, 0.98))
def test_a_cut_file_is_refused(save, kind, share):
    path = save(PATHS, kind)
    raw = path.read_bytes()
    path.write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(InputError, match=path.name):
        ChannelFile(path)


@given(st.floats(0, 0.999), st.integers(1, 255))
def test_a_flipped_byte_is_never_a_silent_misread(save, share, flip):
    path = save({key: value for key, value in PATHS.items() if key != "user_pos"})
    raw = bytearray(path.read_bytes())
    raw[int(share * len(raw))] ^= flip
    path.write_bytes(raw)
    try:
        found, frequencies_hz = read_response(path)
    except InputError:
        return
    assert error_db(found, true_response(frequencies_hz)[0]) < -150
