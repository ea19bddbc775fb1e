# SPDX-License-Identifier: GPL-3.0-or-later
"""The baseband flag, gains that lack it, and paths with one delay for the whole array."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from truth import LIGHT_MPS, error_db, responses

from pzoom import ChannelFile, InputError
from pzoom.cli.main import main

CARRIER_HZ = 30e9


def scene(elements=64, seed=0, users=1, widest=0.8):
    """A direct path, a ground and a wall, with passband gains."""
    rng = np.random.default_rng(seed)
    elements_m = np.outer(np.arange(elements) - (elements - 1) / 2, [0.005, 0, 0])
    sines = rng.uniform(-widest, widest, users)
    users_m = np.c_[sines, 0 * sines, np.sqrt(1 - sines**2)] * elements * 0.02
    images_m = np.stack([users_m, users_m - [0, 3, 0], [8, 0, 0] + users_m * [-1, 1, 1]], axis=1)
    distances_m = np.linalg.norm(images_m[:, None] - elements_m[:, None], axis=-1)
    paths = {"a": [1 + 0j, -0.7, 0.7j] / distances_m, "tau": distances_m / LIGHT_MPS}
    return {"fc": CARRIER_HZ, "elem_pos": elements_m, "user_pos": users_m, **paths}


def in_baseband(arrays):
    return {**arrays, "a": arrays["a"] * np.exp(-2j * np.pi * CARRIER_HZ * arrays["tau"])}


@pytest.fixture
def opened(tmp_path):
    def opened(arrays):
        np.savez(tmp_path / "c.npz", **arrays)
        return ChannelFile(tmp_path / "c.npz")

    return opened


def error_of(file, arrays):
    setup = file.setup(subcarriers=31)
    band_hz = setup.band.frequencies_hz
    turns = np.exp(-2j * np.pi * arrays["tau"][0, ..., None] * band_hz)
    truth = (arrays["a"][0, ..., None] * turns).sum(axis=1)
    return error_db(responses(file.channel(0, setup), band_hz), truth)


@pytest.mark.parametrize("flag", [True, 1, 1.0])
def test_declared_baseband_gains_give_the_same_channel(opened, tmp_path, flag):
    declared = {**in_baseband(scene()), "baseband": flag}
    savemat(tmp_path / "c.mat", declared)
    assert error_of(opened(declared), scene()) < -150
    assert error_of(ChannelFile(tmp_path / "c.mat"), scene()) < -150


def test_the_flag_also_declares_complex_taps_and_offsets_from_the_carrier(opened):
    arrays = scene()
    common = {"fc": CARRIER_HZ, "elem_pos": arrays["elem_pos"], "baseband": True}
    rng, times_s = np.random.default_rng(0), np.arange(9) / 4e9
    taps = rng.normal(size=(64, 9)) + 1j * rng.normal(size=(64, 9))
    file = opened({**common, "ir": taps, "t": times_s})
    setup = file.setup(subcarriers=31)
    band_hz = setup.band.frequencies_hz
    truth = taps @ np.exp(-2j * np.pi * np.outer(times_s, band_hz - CARRIER_HZ))
    assert error_db(responses(file.channel(0, setup), band_hz), truth) < -150
    with pytest.raises(InputError, match="not the band"):
        file.setup(bandwidth_hz=5e9)
    file = opened({**common, "H": truth, "f": band_hz - CARRIER_HZ})
    assert error_db(responses(file.channel(0, file.setup(subcarriers=31)), band_hz), truth) < -100


@given(st.sampled_from([8, 16, 64, 511]), st.integers(0, 999), st.sampled_from([0.0, 0.8]))
def test_undeclared_baseband_gains_are_refused(opened, elements, seed, widest):
    arrays = in_baseband(scene(elements, seed, widest=widest))
    # As a ray tracer gives them: in single precision, and each element's paths in its own order.
    order = np.random.default_rng(seed).random(arrays["a"].shape).argsort(axis=-1)
    arrays["a"] = np.take_along_axis(arrays["a"], order, -1).astype(np.complex64)
    arrays["tau"] = np.take_along_axis(arrays["tau"], order, -1).astype(np.float32)
    file = opened(arrays)
    with pytest.raises(InputError, match="baseband"):
        file.channel(0, file.setup())


@pytest.mark.parametrize("widest", [0.15, 0.8])
def test_they_are_refused_through_shade_and_array_errors(opened, widest):
    arrays = in_baseband(scene(128, users=12, widest=widest))
    errors = np.exp(1j * np.radians(10) * np.random.default_rng(0).normal(size=128))
    arrays["a"] *= (errors * np.where(np.arange(128) < 40, 0.1, 1))[:, None]
    with pytest.raises(InputError, match="baseband"):
        opened(arrays).check_paths()


@given(
    st.sampled_from([2, 4, 8, 32, 256]),
    st.integers(0, 9999),
    st.sampled_from([0, 0.2, 10]),
    st.sampled_from([0, 0.5, 10]),
    st.sampled_from([0.02, 0.8]),
)
def test_passband_gains_pass_with_any_errors(opened, elements, seed, own, of_modules, widest):
    arrays, rng = scene(elements, seed, widest=widest), np.random.default_rng(seed)
    phases = own * rng.normal(size=elements)
    phases += of_modules * rng.normal(size=4)[np.arange(elements) * 4 // elements]
    amplitudes = rng.choice([1, 1, 1, 0.1], elements)
    arrays["a"] *= (amplitudes * np.exp(1j * phases))[:, None]
    assert error_of(opened(arrays), arrays) < -150


def test_the_outside_files_raise_no_alarm(data):
    files = sorted(data.glob("*.npz"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for path in files:
            ChannelFile(path).check_paths()
    assert files
    assert caught == []


def test_a_false_flag_overrides_the_check(opened):
    arrays = in_baseband(scene())
    assert error_of(opened({**arrays, "baseband": False}), arrays) < -150
    with pytest.raises(InputError, match="true or false"):
        opened({**arrays, "baseband": 2})


def test_train_refuses_them_plan_does_not_and_the_advice_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("c.npz", **in_baseband(scene()))
    assert main(["train", "--channel", "c.npz"]) == 2
    out, error = capsys.readouterr()
    assert (out, "--baseband" in error) == ("", True)
    assert main(["plan", "--channel", "c.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)
    assert main(["convert", "c.npz", "--baseband", "--output", "c.npz", "--force"]) == 0
    assert error_of(ChannelFile("c.npz"), scene()) < -150


def test_one_delay_a_path_has_no_near_field(opened):
    arrays = in_baseband(scene(users=2))
    shared_s = arrays["tau"].mean(axis=1)
    with pytest.raises(InputError, match="no near field"):
        opened({**arrays, "tau": shared_s})
    file = opened({**arrays, "tau": np.broadcast_to(shared_s[:, None], arrays["a"].shape)})
    with pytest.warns(UserWarning, match="no near field"):
        file.channel(0, file.setup())


@pytest.mark.filterwarnings("error")
def test_a_tapped_delay_line_keeps_its_near_field(opened):
    arrays = scene()
    times_s = np.broadcast_to(np.arange(64) / 6e9, (1, 64, 64))
    direct_s = arrays["tau"][..., :1]
    taps = np.sinc((times_s - direct_s) * 6e9) * np.exp(
        2j * np.pi * CARRIER_HZ * (times_s - direct_s)
    )
    tapped = {**arrays, "a": taps, "tau": times_s}
    assert error_of(opened(tapped), tapped) < -150
