# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on captures that NumPy has spoilt, and what it says of them."""

import numpy as np
import pytest
import spoilt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from streams import samples

import pzoom
from pzoom.signals.front_end import FrontEnd

USERS = 16
NEAR = [3, 0, 14]


@pytest.fixture(scope="module")
def shared_capture():
    return spoilt.Capture(USERS, seed=11)


@pytest.fixture
def capture(shared_capture):
    shared_capture.rng = np.random.default_rng(12)
    shared_capture.hit = np.zeros(USERS, bool)
    return shared_capture


def test_the_frame_of_version_2_never_changes():
    """Recordings hold it. The verniers come 75, 40, 79 and 86 samples late."""
    frame = samples(pzoom.pilot_source(spoilt.SETUP, 1))[0]
    starts = np.cumsum([2326, 320, 1323, *(1323 + np.array([75, 40, 79, 86])), 1323, 1323])
    assert len(frame) == starts[-1] + 320
    assert not frame[:1323].any()
    # A quarter turn at the first vernier, and one at the first digit: pilot number 1.
    for start, turn in zip(starts, [-1] * 3 + [-1j] * 4 + [1] * 2, strict=True):
        np.testing.assert_allclose(frame[start : start + 320], turn * frame[-320:], atol=1e-6)


@pytest.mark.parametrize(
    ("fault", "level", "said"),
    [
        (spoilt.oscillator, -100, None),
        (spoilt.oscillator, 100, None),
        (spoilt.offset, 112.4, None),
        (spoilt.offset, -159.3, None),
        (spoilt.leakage, 3.2, "a tone"),
        (spoilt.leakage, 0.3, "a tone"),
        (spoilt.phase_noise, 2, None),
        (spoilt.droop, 3, None),
    ],
)
def test_users_are_found_in_spite_of(capture, fault, level, said):
    score = capture.score(fault(capture, level))
    assert score.found.sum() >= USERS - 1
    assert not score.misled.any()
    assert said is None or said in "".join(score.diagnosis)


def test_several_tones_are_taken_out_from_under_the_lobes(capture):
    tones = sum(capture.tone(each) for each in (3.2, 41.7, -85.8, -13.7, 100.05))
    score = capture.score(capture.received() + 10 ** (-25 / 20) * tones)
    assert score.found.sum() >= USERS - 1
    assert not score.misled.any()


@pytest.mark.parametrize(
    ("fault", "level", "said"),
    [
        (lambda c, level: spoilt.bursts(c, level, duty=0.05), 10, None),
        (lambda c, level: spoilt.bursts(c, level, 200, 0.3), 5, "bursts"),
        (spoilt.gaps, 1, "gap"),
        (spoilt.gaps, 10, "gap"),
        (spoilt.gaps, -40, "gap"),
    ],
)
def test_sweeps_that_were_not_hit_are_found_and_no_other_misleads(capture, fault, level, said):
    score = capture.score(fault(capture, level))
    assert (~score.found & ~capture.hit).sum() <= 1
    assert not score.misled.any()
    assert said is None or said in "".join(score.diagnosis)


@pytest.mark.parametrize(
    ("fault", "level", "said"),
    [
        (spoilt.clipping, 0.5, "clipping"),
        (lambda c, level: spoilt.clipping(c, level, offset=0), 0.5, "clipping"),
        (spoilt.phase_noise, 30, "phase noise"),
    ],
)
def test_what_cannot_be_undone_is_named_and_never_ok(capture, fault, level, said):
    score = capture.score(fault(capture, level))
    assert not (score.found | score.misled).any()
    assert said in "".join(score.diagnosis)


def test_clean_frames_draw_no_complaint(capture):
    score = capture.score(capture.received())
    assert (score.counts["sweeps"], score.diagnosis) == (USERS, [])


@pytest.mark.parametrize("estimator", ["fit", "coherent"])
@pytest.mark.parametrize(("u", "range_m"), [(0.615, 9.7), (-0.535, 8.1), (0.574, 5.4)])
def test_a_lobe_on_a_filters_slope_is_right_or_unreliable(estimator, u, range_m):
    setup = pzoom.Setup()
    channel = pzoom.Channel.from_geometry(setup, range_m * np.array([u, 0, np.sqrt(1 - u * u)]))
    flat = pzoom.measure(setup, channel, 50)
    values = flat.values / np.sqrt(1 + 99 * np.linspace(-1, 1, 255) ** 8)
    found = pzoom.locate(pzoom.Pattern(setup, flat.beams, np.abs(values) ** 2, values), estimator)
    assert found.status == "unreliable" or pzoom.beam_gain(setup, channel, found.point) > 0.5


def test_a_channel_that_is_90_degrees_off_misleads_nobody():
    rng = np.random.default_rng(4)
    assert not any(spoilt.retuned(rng, 45)[1] for _ in range(12))


def keyed_noise(c):
    return c.noise() + c.noise(1) * (np.arange(len(c.clean)) % 3000 < 600)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda c: 1j * c.received().conj(), "`swap_iq=True`"),
        (lambda c: signal.resample_poly(c.received(), 6, 5), "played at about 0.83"),
        (lambda c: signal.resample_poly(c.received(), 125, 128), "1.02 times this rate"),
        (lambda c: c.received(c.clean / 100), "too weak"),
        (lambda c: c.noise() + 0.1 * c.tone(41.2), "a tone on subcarrier 41"),
        (lambda c: c.noise(100).view(float).clip(-1, 1).view(complex), "clipping"),
        (keyed_noise, "bursts"),
    ],
)
def test_the_cause_is_named_where_no_frame_is_found(capture, spoil, said):
    (cause,) = capture.score(spoil(capture)[: 8 * capture.length]).diagnosis
    assert cause.startswith("no frame was found")
    assert said in cause


def test_locate_reads_raw_frames_of_version_1_and_advises_on_swapped_ones(cli):
    user = "--user", *NEAR, "--carrier-offset", 2.2, "--estimator", "fit"
    cli.json("train", *user, "--frame-version", 1, "--record", "old")
    (cli.folder / "old.sigmf-data").rename(cli.folder / "old.bin")
    (found,) = cli.json("locate", "old.bin", "--elements", 511)
    assert found["position_m"] == pytest.approx(NEAR, abs=0.3)
    assert "--frame-version 1" in cli("locate", "old.bin", "--frame-version", 2).stderr

    assert "--swap-iq" in cli("train", *user, "--swap-iq", "--record", "new").stderr
    assert "--swap-iq" in cli("locate", "new").stderr
    (found,) = cli.json("locate", "new", "--swap-iq")
    assert found["position_m"] == pytest.approx(NEAR, abs=0.3)


def test_rx_says_why_while_it_waits(background, ports):
    link = "--device", f"zmq:{ports[0]}"
    tx = background("tx", *link, "--rate", 3e5, "--frame-version", 1).until("sending")
    lines, _ = background("rx", *link).until("--frame-version 1").end()
    tx.end()
    assert lines == []


FAULTS = pzoom.Impairments(
    carrier_offset=20.5,
    clock_ppm=200_000,
    leakage_db=-20,
    tones=[(40, -6)],
    burst_db=0,
    gap_samples=7,
    phase_noise_deg=5,
    droop_db=6,
    clip_db=3,
    swap_iq=True,
)


@settings(max_examples=10)
@given(cut=st.integers(0, 20_000))
def test_simulated_faults_do_not_depend_on_how_the_stream_is_cut(cut):
    sent = np.exp(0.3j * np.arange(20_000)).astype(np.complex64)
    whole, parts = FrontEnd(spoilt.SETUP, FAULTS), FrontEnd(spoilt.SETUP, FAULTS)
    for each in whole, parts:
        each.interrupt(5000)
    np.testing.assert_allclose(np.r_[parts(sent[:cut]), parts(sent[cut:])], whole(sent), atol=1e-5)


def test_each_simulated_fault_has_its_stated_size():
    def made(sent, **faults):
        front = FrontEnd(spoilt.SETUP, pzoom.Impairments(**faults))
        front.interrupt(2)
        return front(np.asarray(sent, np.complex64))

    quiet, steady = np.zeros(640_000), np.ones(640_000)
    lines = np.fft.fft(made(quiet[:320], carrier_offset=3, leakage_db=-20, tones=[(-9, -40)])) / 320
    assert np.abs(lines[[3, -9, 0]]) == pytest.approx([0.1, 0.01, 0], abs=1e-6)
    bursts = made(quiet, burst_db=10)
    assert np.mean(bursts != 0) == pytest.approx(0.1, abs=0.04)
    assert np.mean(np.abs(bursts[bursts != 0]) ** 2) == pytest.approx(10, rel=0.03)
    wander = made(steady, phase_noise_deg=8)[::320]
    assert np.angle(wander[1:] / wander[:-1], deg=True).std() == pytest.approx(8, rel=0.1)
    edge = np.exp(2j * np.pi * 127.5 / 320 * np.arange(100))
    assert abs(made(edge, droop_db=10)[-1]) == pytest.approx(10**-0.5, rel=0.03)
    assert made([1, 2, 3], gap_samples=2).tolist() == [1, 2, 0, 0, 3]
    assert made([0.5 + 4j], clip_db=0, swap_iq=True).tolist() == [1 + 0.5j]


def test_train_finds_its_user_through_the_faults_that_can_be_undone(cli):
    faults = "--carrier-offset", -14.6, "--leakage-db", -25, "--tone", 41.7, -25, "--burst-db", -17
    (found,) = cli.json("train", "--user", *NEAR, *faults, "--gap-samples", 10, "--droop-db", 2)
    assert found["position_m"] == pytest.approx(NEAR, abs=0.5)
    assert "within ±159" in cli.refusal("train", "--tone", 260e3, -25)
