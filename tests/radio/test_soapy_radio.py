# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own Soapy sink and source, on the driver in air_driver.cc."""

import json
import subprocess
import sys

import numpy as np
import pytest

import pzoom

EMULATION = "--frequency", 915e6, "--rate", 2e6
ARRAY = "--elements", 8, "--carrier", 2.4e9, "--bandwidth", 16e6, "--subcarriers", 256
TUNED = *ARRAY, "--frequency", 2.4e9
SPACING_M = 299_792_458 / 2.4e9 / 2
RECEIVER = {"offset": 1.3e5, "dc": 0.05, "echo": 0.3, "noise": 3e-4}


def test_one_channel_plays_the_511_element_array_and_closes_the_loop(air, background, cli, ports):
    loop = "--feedback", ports[0]
    user = "--user", -4, 0, 20, "--snr-db", 55
    tx = background("tx", *air(), *EMULATION, *loop, *user).until("sending")
    cable = air(offset=-21e3, dc=0.05, bits=8, noise=0.002)
    results = cli.json("rx", *cable, *EMULATION, *loop, "--gain", 6, "--frames", 3)
    focused, said = tx.end()
    assert len(results) == 3
    for each in results:
        assert each["position_m"] == pytest.approx([-4, 0, 20], abs=0.7)
        assert each["carrier_offset"] == pytest.approx(-21e3 / (2e6 / 320), abs=0.01)
        # 12 dB of back-off, and 6 dB of gain.
        assert each["focused_energy"] == pytest.approx(0.25, rel=0.1)
    assert focused[0]["direction"] == results[0]["direction"]
    assert "clipped samples: 0" in said


def test_eight_channels_fail_until_they_are_calibrated(air, background, cli, ports):
    rng = np.random.default_rng(3)
    errors = {
        "gains": rng.uniform(0.7, 1.3, 8).tolist(),
        "phases": rng.uniform(-np.pi, np.pi, 8).tolist(),
        "skews": rng.uniform(-5e-9, 5e-9, 8).tolist(),
    }

    def transmit(pipe, x_m, z_m, *words):
        array = air(pipe, channels=8, spacing=SPACING_M, x=x_m, z=z_m, **errors)
        return background("tx", *array, *TUNED, "--mode", "digital", *words).until("sending")

    def receive(pipe, *words):
        return cli.json("rx", *air(pipe, **RECEIVER), *TUNED, "--frames", 1, *words)[0]

    # One run of the transmitter: calibrated from a known place, and then training at once.
    loop = "--feedback", ports[0]
    tx = transmit("known", 0.1, 0.9, "--calibrate", *loop)
    known = "--mode", "digital", "--user", 0.1, 0, 0.9, "--frames", 4, "--output", "cal.json"
    (saved,) = cli.json("calibrate", *air("known", **RECEIVER), *TUNED, *known, *loop)
    tx.until("samples a second")
    same_run = receive("known", "--calibration", "cal.json", *loop)
    tx.end()
    assert same_run["position_m"] == pytest.approx([0.1, 0, 0.9], abs=0.03)

    gains = np.array(errors["gains"]) * np.exp(1j * np.array(errors["phases"]))
    measured = pzoom.load_calibration(cli.folder / "cal.json")
    assert saved == json.loads((cli.folder / "cal.json").read_text())
    np.testing.assert_allclose(measured.gains, gains / gains[0], atol=0.01)
    np.testing.assert_allclose(
        measured.delays_s, np.subtract(errors["skews"], errors["skews"][0]), atol=1e-10
    )
    band = np.abs(1 + 0.3 * np.exp(-2j * np.pi * np.arange(-128, 128) / 320))
    np.testing.assert_allclose(
        np.abs(measured.response), band / np.sqrt(np.mean(band**2)), atol=0.02
    )

    # Another place, without the file and with it.
    results = []
    for pipe, words in ("before", ()), ("after", ("--calibration", "cal.json")):
        tx = transmit(pipe, -0.25, 0.6, *words)
        results.append(receive(pipe, *words))
        tx.end()
    before, after = results
    assert before["status"] != "ok" or abs(before["direction"][0] + 0.25 / 0.65) > 0.1
    assert after["status"] == "ok"
    assert after["position_m"] == pytest.approx([-0.25, 0, 0.6], abs=0.02)


def test_overflows_are_counted_and_marked_in_the_recording(air, background, cli):
    # Without noise, so that a wrong angle can only come from a frame that lost samples.
    user = "--user", 3, 0, 14, "--snr-db", "inf"
    tx = background("tx", *air(), *EMULATION, *user).until("sending")
    words = "--frames", 8, "--estimator", "closed-form", "--record", "run"
    results, said = background("rx", *air(overflow=35_000), *EMULATION, *words).end(None)
    tx.end()
    assert "the radio had to drop samples" in said and "a lower --rate" in said
    assert results[-1]["overflows"] >= 2
    assert all(each["direction"][0] == pytest.approx(0.2095, abs=0.004) for each in results)
    captures = json.loads((cli.folder / "run.sigmf-meta").read_text())["captures"]
    assert sum("pzoom:after_gap" in each for each in captures) >= results[-1]["overflows"]
    replayed = {each["sample"]: each["position_m"] for each in cli.json("locate", "run")}
    assert all(replayed[each["sample"]] == each["position_m"] for each in results)


def test_clipping_is_reported_at_both_ends(air, background, cli):
    tuned = *TUNED, "--frames", 1
    tx = background("tx", *air(channels=8), *TUNED, "--mode", "digital", "--backoff-db", 0)
    tx.until("sending")
    assert "lower --gain" in cli("rx", *air(), *tuned, "--gain", 20).stderr
    assert "raise --backoff-db" in tx.end()[1]


@pytest.mark.parametrize(
    ("settings", "words", "cause"),
    [
        ({"clock": 61e6}, EMULATION, "1967741.94 samples a second"),
        ({}, ("--frequency", 915e6), "cannot set up"),
        ({}, ("--frequency", 9e9, "--rate", 2e6), "--frequency in its range"),
        ({}, (*EMULATION, "--gain", 99), "between 0 and 60"),
        ({"shifter": 0}, (*EMULATION, "--lo-offset", 1e7), "cannot shift"),
        ({"channels": 4}, (*TUNED, "--mode", "digital"), "8 channels"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(air, cli, settings, words, cause):
    assert cause in cli.refusal("tx", *air(**settings), *words, "--duration", 1)


def test_the_lo_moves_out_of_the_band_where_there_is_room(air, tmp_path):
    # In a process of its own, as SoapySDR reads the environment only once.
    script = """if True:
        import sys
        from pzoom.flowgraphs.radios import SoapyRadio, Tuning
        for arguments in sys.argv[1:]:
            for rate_hz in 2e6, 50e6:
                block = SoapyRadio(arguments, False, 1, Tuning(915e6, rate_hz)).block
                print(block.get_frequency(0, "RF"), block.get_frequency(0))
    """
    devices = [air(shifter=shifter)[1].removeprefix("soapy:") for shifter in (1, 0)]
    printed = subprocess.check_output([sys.executable, "-c", script, *devices], cwd=tmp_path)
    with_mixer, without = np.array(printed.split(), float).reshape(2, 4).tolist()
    assert with_mixer == [916.1e6, 915e6, 915e6, 915e6]
    assert without == [916.1e6, 916.1e6, 915e6, 915e6]
