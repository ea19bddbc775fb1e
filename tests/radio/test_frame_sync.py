# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame sync on samples that the tests impair themselves, against the frequency-domain sum."""

import threading
from typing import NamedTuple

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal

import pzoom

LINE = pzoom.Setup(preamble=True)
GRID = pzoom.Setup(elements="15x15", subcarriers=31, preamble=True)
NEAR = [3.0, 0.0, 14.0]
ABOVE_GRID = [0.03, 0.1, 0.25]


def played(*chain):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def sent(setup, user_m, sweeps=1, snr_db=np.inf):
    """What reaches a user, and the amplitudes [pilot, subcarrier] that it should measure."""
    channel = pzoom.Channel.from_geometry(setup, user_m)
    samples = played(pzoom.pilot_source(setup, sweeps), pzoom.array_channel(setup, channel, snr_db))
    return samples, np.sqrt(pzoom.measure(setup, channel).energies)


def noise(count, rms, seed=1):
    return rms * np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


def shifted(setup, samples, offset):
    return samples * np.exp(2j * np.pi * offset * np.arange(len(samples)) / setup.band.fft_size)


class Found(NamedTuple):
    labels: list
    amplitudes: np.ndarray
    counts: dict

    def sweeps(self, setup):
        """[sweep, pilot, subcarrier], of those that came out whole."""
        size = len(setup.sweep)
        ends = [k + 1 for k, label in enumerate(self.labels) if label["index"] == size - 1]
        for end in ends:
            assert [label["index"] for label in self.labels[end - size : end]] == list(range(size))
        return np.array([self.amplitudes[end - size : end] for end in ends])


def found_in(setup, samples, overflows=(), largest_call=1 << 20):
    tags = [
        gr.python_to_tag(
            {"offset": at, "key": pmt.intern("rx_time"), "value": pmt.PMT_T, "srcid": pmt.PMT_F}
        )
        for at in overflows
    ]
    graph, sync, sink = gr.top_block(), pzoom.frame_sync(setup), blocks.vector_sink_f()
    source = blocks.vector_source_c(samples, False, 1, tags)
    source.set_max_noutput_items(largest_call)
    graph.connect(source, sync, pzoom.energy_detector(setup), sink)
    graph.run()
    amplitudes = np.sqrt(sink.data()).reshape(-1, setup.subcarriers)
    return Found([pmt.to_python(tag.value) for tag in sink.tags()], amplitudes, sync.counts())


def error_db(measured, truth):
    return 20 * np.log10(np.linalg.norm(measured - truth) / np.linalg.norm(truth))


def test_the_preamble_is_silence_and_then_the_pilot_at_its_own_power():
    setup = pzoom.Setup(elements=16, subcarriers=51, guard_s=0.0, preamble=True, frame_version=1)
    # 64 bins; the guard is the margin alone, 16; so a slot has 80 samples. The frame is silence, a
    # slot with a second symbol, a slot, verniers of 16 and 4 more, and two digits.
    frame = played(pzoom.pilot_source(setup, 1))
    assert len(frame) == 80 + 144 + 80 + 96 + 84 + 80 + 80
    assert setup.frame.duration_s == pytest.approx(644 / (3e9 * 64 / 51))
    symbol = played(pzoom.pilot_source(setup.replace(preamble=False), 1))
    assert not frame[:80].any()
    # The sweep's first pilot is number 1: a quarter turn, and then none.
    turns = {96: -1j, 160: -1j, 240: -1j, 336: -1j, 420: -1j, 500: 1, 580: 1}
    for start, turn in turns.items():
        np.testing.assert_allclose(frame[start : start + 64], turn * symbol, atol=1e-6)


@settings(max_examples=25)
@given(
    u=st.floats(-0.85, 0.85),
    range_m=st.sampled_from([4, 15, 60, 120, 1e5]),
    offset=st.floats(-7.4, 7.4),
    late=st.integers(0, 12_000),
    dc=st.sampled_from([0, 0.1, 3 - 2j]),
)
@example(u=0.0, range_m=1e5, offset=0.0, late=777, dc=1.0)
@example(u=0.0043, range_m=1e5, offset=0.5, late=0, dc=0.1)
def test_the_pattern_survives_timing_offset_and_dc(u, range_m, offset, late, dc):
    """The examples: all the signal under the DC spike, and a user between two subcarriers."""
    samples, truth = sent(LINE, [u * range_m, 0, range_m * np.sqrt(1 - u * u)], sweeps=2)
    samples = shifted(LINE, np.concatenate([np.zeros(late), samples]), offset)
    found = found_in(LINE, samples + dc + noise(len(samples), 1e-5))
    assert [label["offset"] for label in found.labels] == pytest.approx([offset] * 2, abs=0.002)
    for amplitudes in found.sweeps(LINE):
        assert error_db(amplitudes, truth) < -35


def test_a_wider_range_resolves_a_larger_offset():
    setup = LINE.replace(frame_version=1, offset_range=30)
    samples, truth = sent(setup, NEAR)
    found = found_in(setup, shifted(setup, samples, -29.3))
    assert error_db(found.sweeps(setup)[0], truth) < -40


def test_the_result_does_not_depend_on_how_the_stream_is_cut():
    samples, _ = sent(GRID, ABOVE_GRID, sweeps=3, snr_db=25)
    whole, cut = (found_in(GRID, samples, largest_call=size) for size in (1 << 20, 97))
    assert whole.counts["sweeps"] == 3
    assert (whole.labels, whole.counts) == (cut.labels, cut.counts)
    np.testing.assert_array_equal(whole.amplitudes, cut.amplitudes)


def test_pilots_that_are_not_heard_are_placed_by_timing():
    samples, truth = sent(GRID, ABOVE_GRID, sweeps=2)
    frames = samples.reshape(2, len(GRID.sweep), -1)
    loudest = int((truth**2).sum(axis=1).argmax())
    # Every other frame loses its preamble, and keeps its pilot at a tenth of the amplitude.
    others = np.arange(len(GRID.sweep)) != loudest
    frames[:, others, : -GRID.frame.pilot_length] = 0
    frames[:, others] *= 0.1
    truth[others] *= 0.1
    found = found_in(GRID, shifted(GRID, np.pad(samples, 500), 2.3) + 0.2)
    assert 0 < loudest < len(GRID.sweep) - 1
    assert len(found.sweeps(GRID)) == 2
    for amplitudes in found.sweeps(GRID):
        assert error_db(amplitudes[others], truth[others]) < -35


@pytest.mark.parametrize("ppm", [-50, 50])
def test_a_clock_error_is_tolerated_over_a_long_sweep(ppm):
    setup = pzoom.Setup(elements=127, hardware="phase", preamble=True)
    samples, truth = sent(setup, [0.5, 0, 2.0])
    padded = np.pad(samples, (0, 800_000 - len(samples)))
    found = found_in(setup, signal.resample(padded, round(len(padded) * (1 + ppm * 1e-6))))
    assert len(samples) * 50e-6 > 25, "the sweep must be long enough to drift"
    assert error_db(found.sweeps(setup)[0], truth) < -35


@pytest.mark.parametrize(("setup", "user_m"), [(LINE, NEAR), (GRID, ABOVE_GRID)])
@pytest.mark.parametrize("frames_lost", [0.3, 0.55, 1.4])
def test_lost_samples_cost_their_sweep_and_no_more(setup, user_m, frames_lost):
    samples, truth = sent(setup, user_m, sweeps=5, snr_db=60)
    length, pilots = setup.frame.length, len(setup.sweep)
    cut = int((pilots + (truth**2).sum(axis=1).argmax() + 0.4) * length)
    found = found_in(setup, np.delete(samples, np.s_[cut : cut + int(frames_lost * length)]))
    spoilt = 2 if pilots == 1 and frames_lost > 0.6 else 1
    assert len(found.sweeps(setup)) == 5 - spoilt
    assert found.counts["lost_sweeps"] == 1
    assert max(error_db(each, truth) for each in found.sweeps(setup)) < -25


def test_an_overflow_ends_the_sweep_even_where_timing_shows_nothing():
    samples, _ = sent(GRID, ABOVE_GRID, sweeps=4, snr_db=60)
    sweep = len(samples) // 4
    cut = sweep + sweep // 2
    found = found_in(GRID, np.delete(samples, np.s_[cut : cut + sweep]), overflows=[0, cut])
    assert (len(found.sweeps(GRID)), found.counts["overflows"]) == (2, 1)


@pytest.mark.parametrize("ending", ["end of stream", "overflow", "untagged loss"])
@pytest.mark.parametrize("user_m", [NEAR, [-40, 0, 60]])
def test_a_frame_that_lost_its_end_is_right_or_dropped(ending, user_m):
    """An early window would fit, and hold the transient of the delays."""
    samples, truth = sent(LINE, user_m, sweeps=4)
    length = LINE.frame.length
    for missing in range(0, 900, 45):
        cut = 2 * length - missing
        rest = samples[:0] if ending == "end of stream" else samples[cut + length // 2 :]
        stream = np.concatenate([samples[:cut], rest])
        found = found_in(LINE, stream, overflows=[cut] * (ending == "overflow"))
        assert missing or length < found.labels[1]["sample"] < cut
        assert all(error_db(each, truth) < -25 for each in found.sweeps(LINE)), missing


@pytest.mark.parametrize("user_m", [NEAR, [5, 0, 100], [20, 0, 15]])
def test_a_pilot_that_ends_in_another_frames_samples_is_right_or_dropped(user_m):
    """The preamble is whole and fits well, so only the pilot's own window shows the loss."""
    samples, truth = sent(LINE, user_m, sweeps=4, snr_db=70)
    length = LINE.frame.length
    for cut in range(2 * length - 300, 2 * length - 150, 7):
        found = found_in(LINE, np.delete(samples, np.s_[cut : cut + length // 2]))
        assert len(found.labels) >= 2
        assert all(error_db(each, truth) < -25 for each in found.sweeps(LINE)), cut


def test_a_few_samples_lost_in_a_preamble_do_not_read_as_an_offset():
    """On a narrow lobe such a loss only turns one phase step, as a carrier offset would."""
    samples, _ = sent(LINE, [-40, 0, 60], sweeps=3, snr_db=60)
    rng = np.random.default_rng(1)
    offsets = []
    for cut, count in zip(rng.integers(12_000, 16_000, 40), rng.integers(20, 60, 40), strict=True):
        found = found_in(LINE, np.delete(samples, np.s_[cut : cut + count]))
        assert len(found.labels) >= 2
        offsets += [label["offset"] for label in found.labels]
    assert np.abs(offsets).max() < 0.1


@pytest.mark.parametrize("u", np.linspace(-0.8, 0.8, 7))
def test_an_echo_past_the_guard_costs_two_frames_at_most(u):
    samples, _ = sent(LINE, [60 * u, 0, 60 * np.sqrt(1 - u * u)], sweeps=8, snr_db=60)
    samples = np.pad(samples, 2000)
    assert len(found_in(LINE, samples + 0.4 * np.roll(samples, 400)).labels) >= 6


def test_samples_that_are_not_finite_spoil_one_frame():
    samples, _ = sent(LINE, NEAR, sweeps=3, snr_db=40)
    samples[2 * LINE.frame.length - 1000 : 2 * LINE.frame.length] = np.nan
    found = found_in(LINE, samples)
    assert len(found.labels) == 2
    assert np.isfinite(found.amplitudes).all()


@pytest.mark.parametrize("setup", [LINE, GRID], ids=["line", "grid"])
def test_noise_dc_and_bursts_are_no_frames(setup):
    count = 400_000
    keyed = np.arange(count) // 23_456 % 2
    tones = [np.exp(2j * np.pi * cycles * np.arange(count)) for cycles in (0, 0.05, 0.1234)]
    narrow = signal.lfilter(*signal.butter(4, 0.05), noise(count, 1, seed=2))
    parts = [np.zeros(count), noise(count, 1, seed=3), narrow, *tones]
    samples = np.concatenate([np.zeros(count), narrow, *(keyed * part for part in parts)])
    found = found_in(setup, samples + noise(len(samples), 0.01) + 0.3)
    assert (found.counts["samples"], found.counts["frames"]) == (len(samples), 0)


def test_a_slow_estimator_skips_sweeps_and_never_stalls_the_source():
    samples, _ = sent(LINE, NEAR, sweeps=4, snr_db=40)
    all_taken = threading.Event()

    class Watcher(gr.sync_block):
        def __init__(self):
            super().__init__("watcher", in_sig=[np.complex64], out_sig=None)

        def work(self, input_items, output_items):
            if self.nitems_read(0) + len(input_items[0]) == 100 * len(samples):
                all_taken.set()
            return len(input_items[0])

    def stuck(pattern):
        assert all_taken.wait(60), "the source waited for the estimator"
        return pzoom.Estimate("no_signal")

    graph, watcher = gr.top_block(), Watcher()
    receiver = pzoom.receiver(LINE, stuck, skip=True)
    head = blocks.head(gr.sizeof_gr_complex, 100 * len(samples))
    graph.connect(blocks.vector_source_c(samples, True), head, receiver)
    graph.connect(head, watcher)
    graph.run()
    counts = receiver.counts()
    assert receiver.sink.error is None
    assert counts["estimates"] + counts["skipped_sweeps"] == 400
    assert 0 < counts["estimates"] < 10


def test_samples_that_wait_for_a_stuck_estimator_are_skipped_in_the_end():
    """The source pauses with its buffer nearly empty, so only time can end the wait."""
    samples, release = sent(LINE, NEAR, sweeps=16, snr_db=40)[0], threading.Event()

    class Pausing(gr.sync_block):
        def __init__(self):
            super().__init__("pausing", None, [np.complex64])
            self.set_min_output_buffer(0, 1 << 20)

        def work(self, input_items, output_items):
            if self.nitems_written(0) == 0:
                output_items[0][: len(samples)] = samples
                return len(samples)
            if receiver.counts()["samples"] < len(samples):
                return 0
            release.set()
            return -1

    def stuck(pattern):
        assert release.wait(60), "the samples waited for ever"
        return pzoom.Estimate("no_signal")

    graph, source, receiver = gr.top_block(), Pausing(), pzoom.receiver(LINE, stuck, skip=True)
    graph.connect(source, receiver)
    graph.run()
    counts = receiver.counts()
    assert receiver.sink.error is None
    assert counts["estimates"] + counts["skipped_sweeps"] == 16
    assert 4 <= counts["estimates"] < 10


def test_frames_without_a_preamble_are_refused():
    with pytest.raises(pzoom.InputError, match="preamble=True"):
        pzoom.receiver(pzoom.Setup())
