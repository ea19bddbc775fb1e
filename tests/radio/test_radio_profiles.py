# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands on software profiles of the HackRF, RTL-SDR, Pluto, bladeRF and LimeSDR."""

import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy import signal

import pzoom
from pzoom import _blocks
from pzoom.flowgraphs.shifting import Shift

EMULATION = "--frequency", 915e6, "--rate", 2e6
USER = "--user", 3, 0, 14, "--snr-db", "inf"
FRAME = pzoom.Setup(preamble=True).frame.length


def transmitted(folder, name):
    """What a transmitter left in a file, in its full scales, and how it was tuned."""
    centre_hz, rate_hz, low_hz, high_hz, lo_hz, level = np.loadtxt(folder / f"{name}.tuning")
    samples = np.fromfile(folder / name, np.complex64) / (level / 1e6)
    return samples, centre_hz, rate_hz, (low_hz, high_hz), lo_hz


def test_ten_sweeps_leave_a_hackrf_whole_beside_its_leak_and_fill_its_range(air, cli):
    (cli.folder / "sent").touch()
    done = cli("tx", *air("sent", driver="hackrf"), *EMULATION, *USER, "--frames", 10)
    assert (done.returncode, "clipped samples: 0" in done.stderr) == (0, True), done.stderr
    samples, centre_hz, rate_hz, filter_hz, lo_hz = transmitted(cli.folder, "sent")
    steps = 127 * (samples - samples[-1])
    assert 80 < np.abs([steps.real, steps.imag]).max() < 127

    # The user's lobe is where the paper's delays put it, and the leak and the filter are clear.
    setup = pzoom.Setup()
    pattern = pzoom.measure(setup, pzoom.Channel.from_geometry(setup, (3, 0, 14)), np.inf)
    lobe_hz = 915e6 + np.average(setup.band.bins, weights=pattern.energies[0] ** 2) * 2e6 / 320
    power = np.abs(np.fft.fft(steps[: 1 << 17].reshape(-1, 512))) ** 2
    found_hz = np.average(np.fft.fftfreq(512, 1 / rate_hz), weights=power.mean(axis=0) ** 2)
    assert centre_hz + found_hz == pytest.approx(lobe_hz, abs=1e4)
    assert abs(lo_hz - 915e6) > 1e6
    assert filter_hz[0] < 914.2e6 - 0.1 * rate_hz and filter_hz[1] > 915.8e6

    results = cli.json("rx", *air("sent", driver="rtlsdr", ppm=30), *EMULATION, "--frames", 10)
    assert np.round(np.diff([each["sample"] for each in results]) / FRAME).tolist() == [1] * 9
    for each in results:
        assert each["position_m"] == pytest.approx([3, 0, 14], abs=0.5)


def test_a_given_backoff_holds_on_a_hackrf_and_its_truncation_costs_no_level(air, cli):
    (cli.folder / "sent").touch()
    words = *USER, "--frames", 4, "--backoff-db", 12
    assert cli("tx", *air("sent", driver="hackrf"), *EMULATION, *words).returncode == 0
    samples = transmitted(cli.folder, "sent")[0]
    setup = pzoom.Setup(preamble=True)
    channel = pzoom.Channel.from_geometry(setup, (3, 0, 14))
    graph, ideal = gr.top_block(), blocks.vector_sink_c()
    source = pzoom.transmitter(setup, "emulated", channel=channel, backoff_db=12, sweeps=4)
    graph.connect(source, ideal)
    graph.run()
    energy = np.sum(np.abs(samples - samples[-1]) ** 2) / 2.5
    # Rounding adds a tenth; truncation would take away half.
    assert energy == pytest.approx(np.sum(np.abs(ideal.data()) ** 2), rel=0.15)


@pytest.mark.parametrize(("sender", "listener"), [("hackrf", "lime"), ("plutosdr", "hackrf")])
def test_the_loop_closes_at_the_default_gains(air, background, cli, ports, sender, listener):
    link = *EMULATION, "--feedback", f"localhost:{ports[0]}"
    tx = background("tx", *air(driver=sender), *link, *USER).until("sending")
    done = cli("rx", *air(driver=listener), *link, "--frames", 1)
    assert "clipped samples: 0" in done.stderr
    assert "clipped samples: 0" in tx.end()[1]
    result = json.loads(done.stdout)
    assert (result["status"], result["verified"]) == ("ok", True)
    assert result["position_m"] == pytest.approx([3, 0, 14], abs=0.5)


def test_two_channels_keep_their_phases_through_the_shift(air, background, cli):
    array = "--elements", 2, "--carrier", 915e6, "--bandwidth", 1.6e6, "--subcarriers", 64
    both = *array, "--frequency", 915e6, "--mode", "digital"
    errors = {"x": 0, "z": 2, "spacing": 0.16, "phases": [0, 2], "gains": [1, 0.7]}
    tx = background("tx", *air(driver="bladerf", **errors), *both, "--calibrate").until("sending")
    known = "--user", 0, 0, 2, "--output", "cal.json"
    cli.json("calibrate", *air(driver="plutosdr"), *both, *known)
    tx.end()
    gains = pzoom.load_calibration(cli.folder / "cal.json").gains
    np.testing.assert_allclose(gains, [1, 0.7 * np.exp(2j)], atol=0.01)

    (cli.folder / "sent").touch()
    assert cli("tx", *air("sent", driver="bladerf", **errors), *both, "--frames", 3).returncode == 0
    heard = cli("rx", *air("sent", driver="plutosdr"), *both[:-2], "--frames", 3)
    assert len(heard.stdout.splitlines()) == 3


def test_overflows_and_the_recording_survive_the_shift(air, background, cli):
    tx = background("tx", *air(driver="lime"), *EMULATION, *USER).until("sending")
    every = round(2.5 * 3.6 * FRAME)
    words = "--frames", 6, "--estimator", "closed-form", "--record", "run"
    results = cli.json("rx", *air(driver="bladerf", overflow=every), *EMULATION, *words)
    tx.end()
    assert all(each["direction"][0] == pytest.approx(0.2095, abs=0.004) for each in results)
    meta = json.loads((cli.folder / "run.sigmf-meta").read_text())
    assert meta["global"]["core:sample_rate"] == 2e6
    assert {each["core:frequency"] for each in meta["captures"]} == {915e6}
    # The radio runs 2.5 times as fast, and overflows after the read that passes `every`.
    between = 2.5 * np.diff([each["core:sample_start"] for each in meta["captures"]])
    assert len(between) >= results[-1]["overflows"] >= 1
    assert (every - 3 <= between).all() and (between < every + 8192).all()
    replayed = {each["sample"]: each["position_m"] for each in cli.json("locate", "run")}
    assert all(replayed[each["sample"]] == each["position_m"] for each in results)


@pytest.mark.parametrize("ratio", [Fraction(5, 2), Fraction(3), Fraction(19, 4)])
def test_the_shift_keeps_the_band_drops_the_lo_and_tags_a_gap_before_its_effects(ratio):
    def received(frequency_hz):
        turns = frequency_hz / 1e6 / float(ratio) * np.arange(20_000)
        samples = np.exp(2j * np.pi * turns) * (np.arange(20_000) < 15_001)
        tags = [gr.tag_t(), gr.tag_t()]
        for tag, offset in zip(tags, (0, 15_001), strict=True):
            tag.offset, tag.key, tag.value = offset, pmt.intern("rx_rate"), pmt.PMT_T
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        shift = Shift(0.55e6, float(ratio) * 1e6, ratio, 0.8)
        graph.connect(*shift.from_radio(graph, [blocks.vector_source_c(samples, tags=tags)]), sink)
        graph.run()
        start, gap = (tag.offset for tag in sink.tags())
        assert (start, gap) == (0, pytest.approx(15_001 / ratio, abs=1))
        return np.array(sink.data())[100:gap]

    for place_hz in -0.44e6, 0.1e6, 0.44e6:
        tone = received(place_hz - 0.55e6)
        np.testing.assert_allclose(np.abs(tone), 1, atol=0.003)
        turn = np.angle(np.vdot(tone[:-1], tone[1:]))
        assert turn / (2 * np.pi) * 1e6 == pytest.approx(place_hz, abs=1)
    assert np.abs(received(0)).max() < 0.002


@pytest.mark.parametrize("receives", [True, False])
@pytest.mark.parametrize("ratio", [Fraction(1), Fraction(5, 4), Fraction(147, 2)])
def test_the_shifter_is_a_mixer_and_upfirdn_however_the_stream_is_cut(ratio, receives):
    rng = np.random.default_rng(1)
    up, down = (1 / ratio if receives else ratio).as_integer_ratio()
    samples = rng.standard_normal(2 * round(9000 * min(down / up, 1))).view(complex)
    taps, places = rng.standard_normal(301), np.sort(rng.integers(0, len(samples) - 80, 40))

    def mixed(stream):
        return stream * np.exp(2j * np.pi * 0.2137 * np.arange(len(stream)))

    wanted = signal.upfirdn(taps, mixed(samples) if receives else samples, up, down)
    wanted = (wanted if receives else mixed(wanted))[: math.ceil(len(samples) * up / down)]
    tags = [
        gr.python_to_tag({"offset": int(at), "key": pmt.intern("rx_rate"), "value": pmt.PMT_T})
        for at in places
    ]
    for largest_call in 7, 1 << 20:
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        shifter = _blocks.band_shifter(up, down, taps, 0.2137, receives)
        graph.connect(blocks.vector_source_c(samples, tags=tags), shifter, sink)
        graph.run(largest_call)
        np.testing.assert_allclose(sink.data(), wanted, atol=2e-4)
        assert [tag.offset for tag in sink.tags()] == [math.ceil(at * up / down) for at in places]


# In a process of its own, as SoapySDR reads the environment only once.
TRY_SETTINGS = """if True:
    import json, shlex, sys
    from pzoom import InputError
    from pzoom.cli import devices, main, tx
    from pzoom.cli.output import as_options
    from pzoom.flowgraphs.radios import open_radio

    def opened(words, transmit):
        parser = main.Parser()
        tx.configure(parser)
        args = parser.parse(words)
        setup = devices.shared_scenario(args).setup
        kind, arguments, tuning = devices.connection_from(args).device_for(setup)
        block = open_radio(kind, arguments, transmit, 1, tuning).block
        lo_hz = block.get_frequency(0, "RF") - tuning.frequency_hz
        return [block.get_sample_rate(0), lo_hz, block.get_bandwidth(0), block.get_gain(0)]

    for driver, transmit, options in json.loads(sys.argv[1]):
        words = ["--device", f"soapy:driver={driver},pipe=air", *options.split()]
        try:
            print(json.dumps([None, opened(words, transmit)]))
        except InputError as error:
            advice = as_options(str(error)).split()[-2:]
            print(json.dumps([" ".join(advice), opened(words + advice, transmit)]))
"""
TUNED = "--frequency 915e6 --rate "
# (driver, transmit, options): the advice, and then the rate, LO offset and filter in MHz, and gain.
SETTINGS = {
    ("hackrf", True, TUNED + "2e6"): (None, [5, 1.1, 5, 23]),
    ("hackrf", False, TUNED + "8e6"): (None, [20, 4.4, 20, 40]),
    ("hackrf", True, TUNED + "10e6"): (None, [10, 0, 10, 23]),
    ("hackrf", True, TUNED + "2e6 --lo-offset 0"): (None, [2, 0, 2.5, 23]),
    ("hackrf", True, TUNED + "2.048e6"): ("--rate 2000000", [5, 1.1, 5, 23]),
    ("hackrf", True, "--frequency 915e6"): ("--rate 2000000", [5, 1.1, 5, 23]),
    ("hackrf", True, "--frequency 8e9 --rate 2e6"): ("--frequency 7250000000", [5, -1.1, 5, 23]),
    ("hackrf", True, TUNED + "2e6 --gain 70"): ("--gain 61", [5, 1.1, 5, 61]),
    ("rtlsdr", False, TUNED + "2e6"): (None, [2, 0, 2, 34]),
    ("rtlsdr", False, TUNED + "0.96e6 --gain 12"): (None, [2.4, 0.528, 2.28, 12]),
    ("rtlsdr", False, TUNED + "4e6"): ("--rate 3200000", [3.2, 0, 3.2, 34]),
    ("rtlsdr", False, TUNED + "2e6 --lo-offset 1e6"): ("--lo-offset 203125", [2, 0.203, 2.5, 34]),
    ("plutosdr", True, TUNED + "2e6"): (None, [5, 1.1, 5, 59]),
    ("plutosdr", False, TUNED + "3e6"): (None, [3, 0, 3, 36]),
    ("bladerf", True, TUNED + "8e6"): (None, [20, 4.4, 19, 36]),
    ("bladerf", False, "--frequency 2.4e9 --carrier 2.4e9 --bandwidth 80e6 --elements 4"): (
        "--bandwidth 48960000",
        [61.44, 0, 56, 22],
    ),
    ("lime", True, TUNED + "2e6"): (None, [2, 1.1, 5, 34]),
    ("lime", False, TUNED + "50e6"): (None, [50, 27.5, 118.75, 24]),
}


def test_each_radio_is_set_as_the_manual_says_and_a_refusal_names_what_works(air, tmp_path):
    air()
    command = [sys.executable, "-c", TRY_SETTINGS, json.dumps(list(SETTINGS))]
    lines = subprocess.check_output(command, cwd=tmp_path, timeout=100).splitlines()
    for (case, expected), line in zip(SETTINGS.items(), lines, strict=True):
        advice, got = json.loads(line)
        assert advice == expected[0], case
        assert np.divide(got, [1e6, 1e6, 1e6, 1]) == pytest.approx(expected[1], rel=0.005), case
