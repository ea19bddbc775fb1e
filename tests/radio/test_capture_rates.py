# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures at another rate than the frames were played at, made by SciPy's polyphase filter."""

import itertools
import json
import re
import tracemalloc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy import signal
from scipy.io import wavfile
from streams import samples

import pzoom
from pzoom.files.recording import Recording
from pzoom.flowgraphs.played_rate import played_rate_hz
from pzoom.signals.rate_change import resampled

SETUP = pzoom.Setup(elements=127, subcarriers=63, preamble=True)
OPTIONS = "--elements", 127, "--subcarriers", 63
USER_M = [0.5, 0.0, 2.0]
LENGTH = SETUP.frame.length


@pytest.fixture(scope="module")
def air():
    """Four sweeps of one frame, between two frames of silence."""
    channel = pzoom.array_channel(SETUP, pzoom.Channel.from_geometry(SETUP, USER_M), 50)
    return np.pad(samples(pzoom.pilot_source(SETUP, 4), channel)[0], LENGTH)


def captured(sent, up, down):
    return signal.resample_poly(
        sent,
        up,
        down,
        window=signal.firwin(80 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8)),
    ).astype(np.complex64)


def save_wav(path, capture, rate_hz):
    parts = np.column_stack([capture.real, capture.imag])
    wavfile.write(path, round(rate_hz), np.rint(parts / np.abs(parts).max() * 30_000).astype("i2"))
    return path


def assert_found(located, count=4):
    assert [each["position_m"] for each in located] == [pytest.approx(USER_M, abs=0.05)] * count


@pytest.mark.parametrize("step", [1.00002, 1.2, np.pi, 30.72, 0.9, 1 / np.e, 0.02])
def test_tones_come_out_at_the_new_times_however_the_input_is_cut(step):
    def tones(times):
        cycles = np.array([-0.475, -0.1, 0, 0.33, 0.475]) / max(step, 1)
        return np.exp(2j * np.pi * np.outer(times, cycles)).mean(axis=1)

    count = round(40_000 * step if step > 1 else 40_000 * step**0.5)
    sent = tones(np.arange(count))
    if step > 1.1:
        # This one would alias into the band.
        sent += np.exp(2j * np.pi * 0.55 / step * np.arange(count))
    cuts = np.sort(np.random.default_rng(1).integers(0, count, 20))
    made = np.concatenate(list(resampled(iter(np.split(sent, cuts)), step)))
    assert count / step - 1e-6 <= len(made) < count / step + 2
    ringing = round(600 / min(step, 1))
    error = (made - tones(np.arange(len(made)) * step))[ringing:-ringing]
    assert np.abs(error).max() < 1e-4


@pytest.mark.parametrize("step", [1.2, 300, 1e-4])
def test_resampling_an_endless_stream_takes_little_memory(step):
    pieces = resampled(itertools.repeat(np.ones(1 << 16, np.complex64)), step)
    tracemalloc.start()
    for piece in itertools.islice(pieces, 100 if step < 2 else 1):
        last = piece[-1]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (last, peak < 1 << 25) == (pytest.approx(1, abs=1e-4), True)


def test_a_wav_capture_is_located_by_following_the_advice(cli, air):
    """Played at 2 MS/s, and captured at 2.4 with I and Q swapped."""
    save_wav(cli.folder / "a.wav", 1j * captured(air, 6, 5).conj(), 2.4e6)
    words = "locate", "a.wav", *OPTIONS, "--swap-iq"
    advice = cli.refusal(*words).rpartition(" add ")[2].split()
    assert advice == ["--rate", "2000000"]
    located = cli.json(*words, *advice)
    assert_found(located)
    # A frame ends with its symbol, whose window may lie up to a guard early.
    ends = np.array([each["sample"] for each in located]) / 1.2 + SETUP.band.fft_size
    assert ends == pytest.approx(LENGTH * np.arange(2, 6), abs=SETUP.frame.guard)


def test_a_raw_file_is_given_its_rate_and_may_be_slower_than_the_frames(cli, air):
    captured(air, 9, 10).tofile(cli.folder / "raw.bin")
    words = "locate", "raw.bin", *OPTIONS, "--rate", "2MHz", "--capture-rate"
    assert_found(cli.json(*words, "1.8MHz"))
    assert "too slowly" in cli.refusal(*words, "1.5MHz")


def test_an_overflow_in_a_resampled_meta_file_costs_its_sweep_alone(cli, air):
    cut = round(2.9 * LENGTH * 1.25)
    stamp = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double((cut + 9) / 2.5e6))
    tag = gr.python_to_tag(
        {"offset": cut, "key": pmt.intern("rx_time"), "value": stamp, "srcid": pmt.PMT_F}
    )
    source = blocks.vector_source_c(
        np.delete(captured(air, 5, 4), np.s_[cut : cut + 9]), tags=[tag]
    )
    graph, sink = gr.top_block(), blocks.file_meta_sink(8, str(cli.folder / "a.dat"), 2.5e6)
    graph.connect(source, sink)
    graph.run()
    sink.close()
    done = cli("locate", "a.dat", *OPTIONS, "--rate", 2e6, "--json")
    located = [json.loads(line) for line in done.stdout.splitlines()]
    assert_found(located, 3)
    assert [round(each["sample"] / 1.25 / LENGTH) for each in located] == [2, 4, 5]
    assert "overflows: 1" in done.stderr


def test_a_resampled_recording_keeps_its_follow_up_rounds(cli):
    words = "--user", *USER_M, "--scatterer", -1, 0, 1.5, 0.8, "--confirm", 3, "--record", "run"
    (trained,) = cli.json("train", *OPTIONS, *words, "--estimator", "fit")
    data, meta = cli.folder / "run.sigmf-data", cli.folder / "run.sigmf-meta"
    captured(np.fromfile(data, np.complex64), 7, 4).tofile(data)
    metadata = json.loads(meta.read_text())
    metadata["global"].pop("core:sha512", None)
    metadata["global"]["core:sample_rate"] *= 7 / 4
    for each in metadata["global"]["pzoom:rounds"]:
        each["after_sample"] = each["after_sample"] * 7 // 4
    meta.write_text(json.dumps(metadata))
    (located,) = cli.json("locate", "run")
    assert located["pilots"] == trained["pilots"] > 1
    assert located["focused_energy"] == pytest.approx(trained["focused_energy"], rel=0.01)
    assert located["position_m"] == pytest.approx(trained["position_m"], abs=0.01)


def test_without_a_rate_the_frames_decide(tmp_path, air):
    def decided(capture, rate_hz, setup=SETUP):
        capture.tofile(tmp_path / "raw")
        return played_rate_hz(Recording(tmp_path / "raw", capture_rate_hz=rate_hz), setup, None)

    own_hz, noise = SETUP.sample_rate_hz, np.random.default_rng(1).random(20_000, np.float32)
    for capture in captured(air, 5, 4), noise:
        with pytest.warns(pzoom.InputWarning, match="resampling"):
            assert decided(capture, 1.25 * own_hz) == own_hz
    for up, rate_hz, played_hz in (4, 1.25 * own_hz, 1.25 * own_hz), (4, 3e6, 3e6), (16, 4e6, 1e6):
        with pytest.raises(pzoom.InputError, match="emulated") as caught:
            decided(captured(air, up, 4) if up > 4 else air.astype(np.complex64), rate_hz)
        assert float(str(caught.value).rpartition("=")[2].strip("`")) == pytest.approx(played_hz)
    # No rate is named that has not been seen to work.
    for arguments in (noise, 2.4e6), (noise, 1.25 * own_hz, SETUP.replace(preamble=False)):
        with pytest.raises(pzoom.InputError, match="`rate_hz`") as caught:
            decided(*arguments)
        assert not re.search(r"rate_hz=\d", str(caught.value))


def test_a_file_with_a_detached_header_needs_no_rate_as_a_raw_one_needs_none(cli, air):
    path = str(cli.folder / "a.dat")
    graph, sink = gr.top_block(), blocks.file_meta_sink(8, path, 2e6, detached_header=True)
    graph.connect(blocks.vector_source_c(air), sink)
    graph.run()
    sink.close()
    assert_found(cli.json("locate", "a.dat", *OPTIONS))


def test_the_block_resamples_for_a_receiver(tmp_path, air):
    path, estimates = save_wav(tmp_path / "a.wav", captured(air, 128, 125), 48_000), []
    source = pzoom.recording_source(path, rate_hz=2e6, capture_rate_hz=2.048e6)
    graph, listener = gr.top_block(), pzoom.receiver(SETUP, on_estimate=estimates.append)
    graph.connect(source, listener)
    graph.run()
    assert_found([each.to_dict() for each in estimates])
