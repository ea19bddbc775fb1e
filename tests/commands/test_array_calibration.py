# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibration of analog arrays, against errors that the tests put into the channels themselves."""

import json

import numpy as np
import pytest
from calibration import phase_error_deg, write_channels
from truth import direct_sum

import pzoom
from pzoom.estimators.calibration.analog_array import fit_array
from pzoom.estimators.calibration.drift import on_one_timing
from pzoom.estimators.calibration.element_pilots import ElementPilots

SMALL = {"elements": 63, "subcarriers": 63}


def test_eight_pilots_calibrate_the_reference_array(cli):
    gains = write_channels(cli.folder / "h.npz", users=6, seed=7)
    words = "--channel", "h.npz", "--snr-db", 45
    (saved,) = cli.json("calibrate", *words, "--output", "c.json", "--plot", "c.png")
    assert (saved["pilots"], saved["dead_elements"]) == (8, [])
    assert phase_error_deg(saved, gains) < 6
    assert saved["phase_std_deg"] == pytest.approx(phase_error_deg(saved, gains), rel=0.3)
    assert (cli.folder / "c.png").read_bytes().startswith(b"\x89PNG")
    rows = cli.json("train", *words, "--estimator", "fit", "--calibration", "c.json")
    assert {row["status"] for row in rows} == {"ok"}
    assert np.mean([row["measured_gain"] for row in rows]) >= 0.93
    assert [row["gain"] for row in rows] == pytest.approx(
        [row["measured_gain"] for row in rows], abs=0.01
    )
    assert "63" in cli.refusal("train", "--elements", 63, "--calibration", "c.json")


def measured(setup, spot_m, gains, delays_s, snr_db, rng):
    """The pilots, a perfect array's channel, and the values on an unknown phase and timing."""
    pilots, perfect = ElementPilots(setup), pzoom.Channel.from_geometry(setup, spot_m)
    on_carrier = gains * np.exp(2j * np.pi * setup.carrier_hz * delays_s)
    real = pzoom.Channel(perfect.gains * on_carrier[:, None], perfect.delays_s + delays_s[:, None])
    hertz = setup.band.frequencies_hz
    values = np.array([direct_sum(real.normalized(setup), w, hertz) for w in pilots.codewords()])
    noise = rng.standard_normal((*values.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
    turns = rng.random((len(values), 1)) + rng.random() * setup.band.bins
    return pilots, perfect, (values + 10 ** (-snr_db / 20) * noise) * np.exp(2j * np.pi * turns)


@pytest.mark.parametrize(
    "fields",
    [
        SMALL,
        {**SMALL, "hardware": "delay-phase", "delay_limit_s": 4e-9},
        {**SMALL, "delay_limit_s": 4e-9, "delay_step_s": 4e-12, "dc_nulls": 1, "edge_nulls": 2},
        {"elements": 24, "subcarriers": 31, "hardware": "phase"},
        {"elements": 64, "subcarriers": 63, "subarray": 8, "phase_bits": 4},
        {"elements": "12x9", "subcarriers": 31, "subarray": "4x3", "phase_bits": 4},
        {"elements": "12x9", "subcarriers": 31},
        {"elements": "12x9", "subcarriers": 31, "hardware": "delay-phase"},
    ],
    ids=str,
)
def test_any_phases_are_measured_and_dead_elements_named(fields):
    setup, rng = pzoom.Setup(**fields), np.random.default_rng(1)
    size = setup.array.size
    gains = rng.uniform(0.7, 1.3, size) * np.exp(2j * np.pi * rng.random(size))
    gains[[0, 11]] = 0
    pilots, *rest = measured(setup, [0.1, 0.02, 0.6], gains, np.zeros(size), 48, rng)
    found = fit_array(pilots, *rest).calibration.gains
    assert np.flatnonzero(found == 0).tolist() == [0, 11]
    np.testing.assert_allclose(
        found * np.vdot(found, gains) / np.vdot(found, found), gains, atol=0.1
    )
    assert max(word.span_s for word in pilots.codewords()) <= setup.codebook.hardware.reach_s * (
        1 + 1e-9
    )


def test_delay_errors_are_measured_and_undone():
    setup, rng = pzoom.Setup(elements=64, subcarriers=127), np.random.default_rng(2)
    delays_s = np.repeat([0, 150e-12, -120e-12, 60e-12], 16)
    found = fit_array(*measured(setup, [0, 0, 1], np.ones(64), delays_s, 50, rng)).calibration
    np.testing.assert_allclose(found.delays_s, delays_s - delays_s.mean(), atol=10e-12)


def test_noise_is_refused():
    setup, rng = pzoom.Setup(**SMALL), np.random.default_rng(3)
    with pytest.raises(pzoom.InputError, match="raise the SNR"):
        fit_array(*measured(setup, [0, 0, 1], np.ones(63), np.zeros(63), -20, rng))


def test_the_clocks_drift_is_taken_out():
    band, rng = pzoom.Setup(**SMALL).band, np.random.default_rng(4)
    pilots = rng.standard_normal((40, 63, 2)).view(complex)[..., 0]
    frames = pilots[[0, *range(40), 0]]
    late = rng.random((3, 1, 1)) + 0.031 * np.arange(42)[:, None]
    sweeps = frames * np.exp(2j * np.pi * (rng.random((3, 42, 1)) - late * band.bins))
    ratios = on_one_timing(band, sweeps) / pilots
    steps = ratios[:, 1:] / ratios[:, :-1]
    np.testing.assert_allclose(steps, steps[0, 0], atol=1e-6)


def test_a_spot_that_is_off_costs_what_the_command_says(cli):
    (cli.folder / "s.toml").write_text("elements = 127\nsubcarriers = 127\nsnr_db = 60\n")
    elements_m = pzoom.Setup(elements=127).array.positions_m
    places_m = np.array([[0, 0, 2.0], [0, 0, 4]])
    tau = np.linalg.norm(places_m[:, None] - elements_m, axis=2)[..., None] / 299_792_458
    stated_m = np.add(places_m, [[0.02, 0, 0], [0, 0, 0]])
    np.savez(
        cli.folder / "h.npz", fc=30e9, elem_pos=elements_m, user_pos=stated_m, a=1e-9 / tau, tau=tau
    )
    said = cli("calibrate", "s.toml", "--channel", "h.npz", "--output", "c.json").stderr
    assert "0.29°" in said
    _, far = cli.json("train", "s.toml", "--channel", "h.npz", "--calibration", "c.json")
    assert far["angle_error_deg"] == pytest.approx(2 * 0.29, abs=0.02)
    assert far["measured_gain"] > 0.97


def test_a_scenarios_errors_are_calibrated_for_the_uplink_and_a_replay_too(cli):
    scenario = "elements = 63\nsubcarriers = 63\nphase_error_deg = 90\ndead_elements = [3, 40]\n"
    (cli.folder / "s.toml").write_text(scenario + "snr_db = 50\n")
    done = cli("calibrate", "s.toml", "--user", 0, 0, 1, "--output", "c.json")
    assert "dead elements       3, 40" in done.stdout
    words = "train", "s.toml", "--user", 0.2, 0, 0.7, "--calibration", "c.json"
    for extra in ("--uplink",), ("--record", "run"):
        (found,) = cli.json(*words, *extra)
        assert (found["status"], found["estimator"]) == ("ok", "fit")
        assert found["position_m"] == pytest.approx([0.2, 0, 0.7], abs=0.02)
    assert cli.json("locate", "run")[0]["position_m"] == pytest.approx(found["position_m"])
    stored = json.loads((cli.folder / "c.json").read_text())
    assert (stored["format_version"], stored["analog"]) == (2, True)
