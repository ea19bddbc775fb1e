# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from truth import direct_sum, error_db, place, responses

from pzoom import Beam, Channel, Point, Setup, _kernels
from pzoom.model.response import Response


@given(
    columns=st.integers(2, 70),
    rows=st.integers(1, 9),
    paths=st.integers(1, 3),
    subcarriers=st.sampled_from([7, 64, 255, 700]),
    seed=st.integers(0, 99),
)
def test_the_pattern_is_the_direct_sum(columns, rows, paths, subcarriers, seed):
    rng = np.random.default_rng(seed)
    setup = Setup(elements=(columns, rows), subcarriers=subcarriers)
    shape = (columns * rows, paths)
    channel = Channel(
        rng.normal(size=shape) + 1j * rng.normal(size=shape), rng.random(shape) * 1e-6
    )
    beams = [*setup.sweep[:4], Beam(0.2, 0.1, 3.0, zoom=2)]
    wanted = rng.random((len(beams), subcarriers)) < rng.choice([0.02, 1])
    wanted[-1, 3] = True
    frequencies_hz = setup.band.frequencies_hz
    expected = np.array([direct_sum(channel, setup.codeword(b), frequencies_hz) for b in beams])
    assert error_db(Response(setup, beams, wanted).to_channel(channel), expected[wanted]) < -85
    best = np.abs(responses(channel, frequencies_hz)).sum(axis=0) ** 2 / len(channel.gains)
    assert channel.focused_power(setup) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("range_m", [3.0, 115.0, 1e5])
def test_the_pattern_of_a_point_is_that_of_its_channel(range_m):
    setup, user_m = Setup(), place(-0.6, range_m)
    distances_m = np.linalg.norm(setup.array.positions_m - user_m, axis=1, keepdims=True)
    channel = Channel(range_m / distances_m, (distances_m - range_m) / setup.wave_speed_mps)
    expected = direct_sum(channel, setup.codeword(setup.sweep[0]), setup.band.frequencies_hz)
    (found,) = Response(setup, setup.sweep, np.ones((1, 255), bool)).to_points([Point.at(user_m)])
    assert error_db(found, expected) < -80


@given(
    sides=st.tuples(st.integers(2, 40), st.integers(20, 160)),
    apertures=st.sampled_from([0.1, 0.6, 2.0, 10.0, 1e4]),
    seed=st.integers(0, 999),
)
def test_the_pattern_of_a_point_on_a_plane_is_the_direct_sum(sides, apertures, seed):
    rng = np.random.default_rng(seed)
    setup = Setup(elements=sides, subcarriers=15, spacing_m=rng.choice([0.005, 0.02]))
    range_m = apertures * setup.array.aperture_m
    user_m = place(rng.uniform(-0.7, 0.7), range_m, rng.uniform(-0.7, 0.7))
    distances_m = np.linalg.norm(setup.array.positions_m - user_m, axis=1, keepdims=True)
    channel = Channel(range_m / distances_m, (distances_m - range_m) / setup.wave_speed_mps)
    beams = setup.sweep[:: len(setup.sweep) // 11 + 1]
    expected = [direct_sum(channel, setup.codeword(b), setup.band.frequencies_hz) for b in beams]
    response = Response(setup, beams, np.ones((len(beams), 15), bool))
    # Against a focused beam's amplitude, as these few pilots may all miss the user.
    focused = np.abs(channel.gains).sum() / np.sqrt(setup.array.size)
    assert (
        np.abs(response.to_points([Point.at(user_m)])[0] - np.ravel(expected)).max()
        < 1e-5 * focused
    )


@pytest.mark.parametrize("half_width", [0.02, 0.3, 4.0, 60.0])
def test_the_template_is_the_aperture_integral(half_width):
    s = (np.arange(8000) + 0.5) / 8000 - 0.5
    offsets = np.linspace(-half_width - 20, half_width + 20, 81)
    expected = np.abs(np.exp(2j * np.pi * (offsets[:, None] * s - half_width * s**2)).mean(axis=1))
    found = _kernels.lobe_template(offsets, np.full(81, half_width))
    assert found == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("gain", [2.5, 30.0])
def test_the_likelihood_is_rices(gain):
    rng = np.random.default_rng(1)
    shape = rng.random(37) + 0.2
    amplitudes = np.abs(gain * shape + rng.normal(size=(37, 2)) @ [1, 1j] / np.sqrt(2))

    def cost(trial):
        return -stats.rice.logpdf(amplitudes, trial * shape * 2**0.5, scale=0.5**0.5).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.8 * gain, 1.2 * gain), method="bounded")
    noise_alone = (np.log(2 * amplitudes) - amplitudes**2).sum()
    (score,), (found,) = _kernels.Rician(amplitudes).score(shape[None])
    assert found == pytest.approx(best.x, rel=2e-3)
    assert score == pytest.approx(-best.fun - noise_alone, abs=0.05)


def test_the_portable_path_gives_the_same_pattern(tmp_path):
    script = (
        "import sys, numpy, pzoom; from pzoom import _kernels; s = pzoom.Setup(elements='40x9');"
        "channel = pzoom.Channel.from_geometry(s, [1, 1, 2]);"
        "numpy.save(sys.argv[1], pzoom.measure(s, channel).values);"
        "print(_kernels.instruction_set())"
    )
    command = [sys.executable, "-c", script, tmp_path / "pattern.npy"]
    chosen = subprocess.check_output(command, env={**os.environ, "PZOOM_KERNEL": "portable"})
    setup = Setup(elements="40x9")
    channel = Channel.from_geometry(setup, [1, 1, 2]).normalized(setup)
    expected = [
        direct_sum(channel, setup.codeword(b), setup.band.frequencies_hz) for b in setup.sweep
    ]
    assert chosen.strip() == b"portable"
    assert error_db(np.load(tmp_path / "pattern.npy"), expected) < -80
