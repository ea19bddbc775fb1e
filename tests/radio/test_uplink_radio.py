# SPDX-License-Identifier: GPL-3.0-or-later
"""An array that receives: eight channels of the driver in air_driver.cc, and recordings."""

import json

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile
from streams import samples
from uplink import EIGHT, TUNED, ratios, through_radio

import pzoom

UPLINK = *TUNED, "--uplink"


def test_eight_receive_channels_fail_until_they_are_calibrated(air, background, cli):
    rng = np.random.default_rng(3)
    errors = {
        "gains": rng.uniform(0.7, 1.3, 8).tolist(),
        "phases": rng.uniform(-np.pi, np.pi, 8).tolist(),
        "skews": rng.uniform(-5e-9, 5e-9, 8).tolist(),
    }
    faults = {"offset": 1.3e5, "dc": 0.05, "echo": 0.3, "noise": 3e-4, **errors}

    def array(x_m, z_m, **more):
        spacing_m = EIGHT.band.wavelength_m / 2
        return *air(channels=8, spacing=spacing_m, x=x_m, z=z_m, **faults, **more), *UPLINK

    background("tx", *air(), *UPLINK).until("sending")
    cli.json("calibrate", *array(0.1, 0.9), "--user", 0.1, 0, 0.9, "--output", "cal.json")
    measured = pzoom.load_calibration(cli.folder / "cal.json")
    gains = np.array(errors["gains"]) * np.exp(1j * np.array(errors["phases"]))
    np.testing.assert_allclose(measured.gains, gains / gains[0], atol=0.01)
    np.testing.assert_allclose(
        measured.delays_s, np.subtract(errors["skews"], errors["skews"][0]), atol=1e-10
    )

    (before,) = cli.json("rx", *array(-0.25, 0.6), "--frames", 1, "--estimator", "fit")
    assert before["status"] != "ok"
    words = "--frames", 4, "--calibration", "cal.json", "--record", "run"
    after = cli.json("rx", *array(-0.25, 0.6, overflow=20_000), *words)
    assert after[-1]["overflows"] >= 1
    for each in after:
        assert (each["status"], each["verified"], each["pilots"]) == ("ok", True, 1)
        assert each["position_m"] == pytest.approx([-0.25, 0, 0.6], abs=0.02)
    assert sigmf.fromfile(cli.folder / "run.sigmf-meta").read_samples().shape[1] == 8
    replayed = {each["sample"]: each["position_m"] for each in cli.json("locate", "run")}
    assert all(replayed[each["sample"]] == each["position_m"] for each in after)


def test_eight_channels_are_as_accurate_as_in_the_downlink(air, tmp_path):
    """So few frames give the stated error to 1%, and the true one to 9%. The benchmark has more."""
    place_m = np.array([0.3, 0, 0.8])
    both = (through_radio(tmp_path, uplink, place_m, 60, 1) for uplink in (True, False))
    *true, stated = ratios(*both)
    assert stated == pytest.approx(1, abs=0.1)
    assert np.mean(true) == pytest.approx(1, abs=0.45)


@pytest.mark.parametrize("mode", ["digital", "analog"])
def test_a_recorded_training_replays_to_the_same_answer(cli, mode):
    faults = "--carrier-offset", 2.4, "--clock-ppm", 100, "--dc-db", -20, "--random-timing"
    scene = "--elements", 32, "--user", 0.1, 0, 0.3, "--uplink", "--mode", mode
    (trained,) = cli.json("train", *scene, *faults, "--record", "run")
    (replayed,) = cli.json("locate", "run")
    assert replayed["position_m"] == trained["position_m"] == pytest.approx([0.1, 0, 0.3], abs=0.01)


def test_other_tools_files_are_read_in_the_channel_files_order(cli):
    """The pilot is delayed here by geometry, and saved as SigMF and as I and Q in a WAV file."""
    rng, place_m = np.random.default_rng(2), np.array([0.3, 0, 0.8])
    elements_m = rng.permutation(EIGHT.array.positions_m)
    delays_s = np.linalg.norm(elements_m - place_m, axis=1, keepdims=True) / 299_792_458
    np.savez(
        cli.folder / "array.npz",
        fc=2.4e9,
        elem_pos=elements_m,
        a=0 * delays_s.T + 1,
        tau=delays_s.T,
        user_pos=place_m,
    )
    setup = pzoom.ChannelFile(cli.folder / "array.npz").setup(bandwidth_hz=16e6, preamble=True)
    pilot = np.pad(samples(pzoom.pilot_source(setup, 2))[0], 3000)
    frequencies_hz = 2.4e9 + np.fft.fftfreq(len(pilot), 1 / setup.sample_rate_hz)
    streams = np.fft.ifft(np.fft.fft(pilot) * np.exp(-2j * np.pi * delays_s * frequencies_hz))
    streams = np.ascontiguousarray(streams.T, np.complex64)
    streams += 0.01 * rng.standard_normal((len(pilot), 16)).view(complex)
    streams.tofile(cli.folder / "other.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:num_channels": 8}
    (cli.folder / "other.sigmf-meta").write_text(json.dumps({"global": info}))
    wavfile.write(cli.folder / "other.wav", round(setup.sample_rate_hz), streams.view(np.float32))
    array = "--channel", "array.npz", "--bandwidth", 16e6
    for name in "other.sigmf-meta", "other.wav":
        found = cli.json("locate", name, *array, "--uplink")
        np.testing.assert_allclose([each["position_m"] for each in found], [place_m] * 2, atol=0.02)
    assert "add --uplink" in cli.refusal("locate", "other.wav", *array)
    assert "8 channels, and the array 5" in cli.refusal(
        "locate", "other.sigmf-meta", "--uplink", "--elements", 5
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("tx", "--feedback", 5556), "leave out --feedback"),
        (("tx", "--mode", "digital"), "leave out --mode"),
        (("rx", "--mode", "analog", "--mirror"), "cannot switch an analog array"),
        (("rx",), "with 8 channels"),
    ],
)
def test_what_the_uplink_cannot_do_is_refused(air, cli, words, cause):
    assert cause in cli.refusal(*words, *air(channels=4), *UPLINK, "--duration", 1)
