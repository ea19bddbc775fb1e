# SPDX-License-Identifier: GPL-3.0-or-later
"""The calibration's arithmetic on responses that are summed directly, its frames, and its file."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

import pzoom
from pzoom.estimators.calibration.radio_channels import fit_calibration, sounding_weights
from pzoom.files.calibration_file import calibration_fields
from pzoom.flowgraphs.sounding import sounding_sink, sounding_source
from pzoom.model.calibration import Calibration

SETUP = pzoom.Setup(
    elements=4, carrier_hz=2.4e9, bandwidth_hz=16e6, subcarriers=64, dc_nulls=1, preamble=True
)
OFFSETS_HZ = (np.arange(64) - 32) * 250e3
KNOWN = pzoom.Channel.from_geometry(SETUP, [0.2, 0, 0.5])
ACTIVE = SETUP.band.active


def sounded(responses, rng):
    """Two sweeps over [channel, subcarrier], with a phase and a timing for each frame."""
    paths = KNOWN.gains * np.exp(-2j * np.pi * KNOWN.delays_s * (2.4e9 + OFFSETS_HZ))
    clean = sounding_weights(4) @ (responses * paths)
    phase, timing_s = rng.uniform(0, 1, (2, 2, len(clean), 1)) * np.reshape([1, 1e-6], (2, 1, 1, 1))
    values = clean * np.exp(2j * np.pi * (phase - timing_s * OFFSETS_HZ)) * ACTIVE
    return np.abs(values) ** 2, values


@given(seed=st.integers(0, 1000))
def test_the_correction_undoes_what_was_measured(seed):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(0.5, 2, (4, 1)) * np.exp(2j * np.pi * rng.uniform(size=(4, 1)))
    channels = gains * np.exp(-2j * np.pi * rng.uniform(0, 1e-7, (4, 1)) * OFFSETS_HZ)
    band = (1 - 0.4 * (OFFSETS_HZ / 8e6) ** 2) * np.exp(1j * (OFFSETS_HZ / 8e6) ** 2)
    found = fit_calibration(SETUP, KNOWN, *sounded(channels * band, rng))

    def radiated(word):
        turns = np.exp(-2j * np.pi * word.delays_s[:, None] * (2.4e9 + OFFSETS_HZ))
        return word.weights[:, None] * turns

    word = SETUP.codeword(SETUP.sweep[0])
    left = (
        radiated(found.corrected(word)) * channels * band * found.equalizer(SETUP) / radiated(word)
    )
    left = left[:, ACTIVE]
    np.testing.assert_allclose(left / left[0], 1, atol=1e-6)
    np.testing.assert_allclose(np.abs(left / left[0, 0]), 1, atol=1e-6)
    np.testing.assert_allclose(
        np.angle(left[0, 2:30] * left[0, :28] / left[0, 1:29] ** 2), 0, atol=1e-6
    )
    assert np.abs(found.corrected(word).weights).max() == pytest.approx(0.5)


@pytest.mark.parametrize(("fault", "cause"), [(0, "check its cable"), (None, "no one phase")])
def test_a_dead_or_incoherent_channel_is_named(fault, cause):
    rng = np.random.default_rng(1)
    responses = np.ones((4, 64), complex)
    responses[2] = np.exp(2j * np.pi * rng.uniform(size=64)) if fault is None else fault
    with pytest.raises(pzoom.InputError, match=f"channel 2.*{cause}|{cause}.*channel 2"):
        fit_calibration(SETUP, KNOWN, *sounded(responses, rng))


def over_cables(source, channels, samples):
    """What a receiver gets that is wired to all of the source's channels."""
    graph, kept = gr.top_block(), blocks.vector_sink_c()
    summed = blocks.add_cc()
    for port in range(channels):
        graph.connect((source, port), (summed, port))
    graph.connect(summed, blocks.head(gr.sizeof_gr_complex, samples), kept)
    graph.run()
    return np.array(kept.data())


def played(samples, sink):
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples), sink)
    graph.run()
    return sink


@pytest.mark.parametrize("channels", [1, 4, 8])
@pytest.mark.parametrize("changes", [{}, {"interleave": 3, "confirm": 7}])
def test_calibration_and_training_do_not_take_each_others_frames(channels, changes):
    setup = SETUP.replace(**changes)
    user = pzoom.Channel.from_geometry(setup, [0, 0, 0.3])
    sounding = over_cables(sounding_source(setup, channels, 12), channels, 150_000)
    training = over_cables(pzoom.transmitter(setup, "emulated", channel=user), 1, 20_000)

    assert played(sounding, sounding_sink(setup, channels)).has(1)
    assert not played(training, sounding_sink(setup, channels)).has(0)
    assert played(sounding, pzoom.receiver(setup)).counts()["frames"] == 0
    # A transmitter changes from the one to the other in the middle of any frame.
    for cut in np.random.default_rng(0).integers(3000, len(sounding), 5):
        found = []
        stream = np.concatenate([sounding[cut - 3000 : cut], training])
        played(stream, pzoom.receiver(setup, limit=1, on_estimate=found.append))
        assert found[0].position_m == pytest.approx([0, 0, 0.3], abs=0.02)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 3}, "format_version 3; upgrade"),
        ({"format": "other"}, "no calibration"),
        ({"channel_delay_s": [0]}, "channel_delay_s"),
        ({"channel_gain": [1, 1, 0, 1]}, "channel_gain"),
        ({"carrier_hz": 5.8e9}, "another band"),
        ({"channel_delay_s": [0, 0, 0, 1e-3]}, "start them together"),
        ({"channel_gain": [1], "channel_phase_deg": [0], "channel_delay_s": [0]}, "1 channels"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, changes, cause):
    ideal = Calibration(2.4e9, 16e6, np.ones(4, complex), np.zeros(4), np.ones(64, complex))
    (tmp_path / "cal.json").write_text(json.dumps(calibration_fields(ideal) | changes))
    with pytest.raises(pzoom.InputError, match=cause):
        pzoom.transmitter(
            SETUP, "digital", calibration=pzoom.load_calibration(tmp_path / "cal.json")
        )
