# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from streams import detected, frame_tag, samples, source
from truth import direct_sum, error_db, place

from pzoom import Channel, InputError, Setup, array_channel, pilot_source, ttd_beamformer
from pzoom.blocks.messages import codeword_message
from pzoom.model.frame import filter_taps


def scene(setup):
    size_m = setup.array.aperture_m
    return Channel.from_geometry(
        setup, place(0.4, 5 * size_m, 0.1), [(*place(-0.3, 4 * size_m), 0.5)]
    )


def frequency_domain(setup, channel):
    """[pilot, subcarrier]: the paper's sum, with the lag of one filter."""
    band, channel = setup.band, channel.normalized(setup)
    lag = np.exp(-2j * np.pi * band.bins * filter_taps(band) / 2 / band.fft_size) * band.active
    return [lag * direct_sum(channel, setup.codeword(b), band.frequencies_hz) for b in setup.sweep]


def received(setup, channel):
    return detected(setup, pilot_source(setup, 1), array_channel(setup, channel))[1]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"fft_size": 255},
        {"elements": "12x8", "subcarriers": 64, "dc_nulls": 1},
        {"elements": "64x60", "subcarriers": 31},
        {"delay_limit_s": 15e-9, "delay_step_s": 2e-12, "hardware": "delay-phase"},
    ],
)
def test_it_equals_the_papers_frequency_domain_sum(fields):
    setup = Setup(channel_spread_s=40e-9, **fields)
    assert error_db(received(setup, scene(setup)), frequency_domain(setup, scene(setup))) < -70


def test_it_equals_the_beamformer_followed_by_a_channel_for_each_element():
    setup = Setup(elements=12, subcarriers=63, interleave=3, channel_spread_s=2e-9)
    channel = scene(setup).normalized(setup)
    sent = samples(pilot_source(setup, 1), ttd_beamformer(setup), outputs=(complex,) * 12)
    # Each element's channel as an ideal delay, applied to the whole stream at once.
    offsets_hz = np.fft.fftfreq(8192, 1 / setup.sample_rate_hz)
    turns = np.exp(-2j * np.pi * channel.delays_s[..., None] * (setup.carrier_hz + offsets_hz))
    spectra = np.fft.fft(sent, 8192) * (channel.gains[..., None] * turns).sum(axis=1)
    (combined,) = samples(pilot_source(setup, 1), array_channel(setup, channel))
    # The two differ only between the band and its image, where the frames' edges have some energy.
    in_band = np.exp(-((offsets_hz / (0.42 * setup.bandwidth_hz)) ** 16))
    found, wanted = (
        np.fft.ifft(each * in_band)[: len(combined) - 60]
        for each in (np.fft.fft(combined, 8192), spectra.sum(axis=0))
    )
    assert error_db(found, wanted) < -50


def test_too_short_a_guard_corrupts_the_pattern():
    setup = Setup(guard_s=20e-9)
    channel = Channel.from_geometry(setup, place(0.4, 15))
    assert (
        error_db(np.abs(received(setup, channel)), np.abs(frequency_domain(setup, channel))) > -10
    )


def test_the_noise_has_the_stated_snr_and_follows_the_seed_not_the_scheduler():
    setup = Setup(elements=8, edge_nulls=20)

    def noise(seed, chunk=None):
        block = array_channel(setup, scene(setup), snr_db=20, seed=seed)
        return detected(setup, source(np.zeros(100 * setup.frame.length)), block, chunk=chunk)[0]

    energies = noise(1)[:, setup.band.active]
    assert (energies.mean(), energies.std()) == pytest.approx((0.01, 0.01), rel=0.03)
    assert np.array_equal(noise(1), noise(1, chunk=13))
    assert not np.array_equal(noise(1), noise(2))


def test_the_signal_does_not_depend_on_how_the_stream_is_cut():
    setup = Setup(elements=64, interleave=2)
    whole, cut = (
        samples(pilot_source(setup, 5), array_channel(setup, scene(setup), 30), chunk=chunk)
        for chunk in (None, 11)
    )
    assert np.array_equal(whole, cut)


SMALL = Setup(elements=24, subcarriers=31, interleave=2, channel_spread_s=2e-9)


def labelled(offset, round_id, index, beam):
    tag = frame_tag(offset, round_id, index)
    word = codeword_message(SMALL.codeword(SMALL.sweep[beam]))
    tag.value = pmt.dict_add(tag.value, pmt.intern("codeword"), word)
    return tag


@pytest.fixture(scope="module")
def impulse_responses():
    impulse = np.eye(1, 300)[0]
    return [
        samples(source(impulse, [labelled(0, 1, 0, beam)]), array_channel(SMALL, scene(SMALL)))[0]
        for beam in (0, 1)
    ]


@given(seed=st.integers(0, 999), chunk=st.sampled_from([5, 37, 100]))
def test_a_frame_that_nearly_repeats_gets_its_own_response(impulse_responses, seed, chunk):
    """Most frames repeat. The others end early or late, or differ in a sample or the codeword."""
    rng, length = np.random.default_rng(seed), SMALL.frame.length
    usual = rng.normal(size=(2 * length, 2)) @ [1, 1j]
    stream, tags, wanted = [], [], np.zeros(30 * length, complex)
    for _ in range(12):
        resized, spoilt, swapped, follow_up = rng.random(4) < 0.15
        frame = usual[: rng.integers(1, 2 * length) if resized else length].copy()
        frame[rng.integers(len(frame))] += spoilt
        index = int(rng.integers(2))
        beam = index ^ int(swapped)
        tags.append(labelled(len(stream), int(follow_up), index, beam))
        response = np.convolve(frame, impulse_responses[beam])
        wanted[len(stream) :][: len(response)] += response
        stream.extend(frame)
    whole, cut = (
        samples(source(stream, tags), array_channel(SMALL, scene(SMALL)), chunk=each)[0]
        for each in (None, chunk)
    )
    assert error_db(whole, wanted[: len(stream)]) < -110
    assert np.array_equal(whole, cut)


def test_repeated_sweeps_follow_a_user_who_has_moved():
    moved = Channel.from_geometry(SMALL, place(-0.2, 1.0))
    array = array_channel(SMALL, scene(SMALL))
    for channel in scene(SMALL), moved:
        array.set_channel(channel)
        found = detected(SMALL, pilot_source(SMALL, 3), array)[1]
        assert error_db(found, 3 * frequency_domain(SMALL, channel)) < -70


def test_repeated_sweeps_get_fresh_gaussian_noise():
    noisy, clean = (
        samples(pilot_source(SMALL, 200), array_channel(SMALL, scene(SMALL), snr_db))[0]
        for snr_db in (0, np.inf)
    )
    noise = (noisy - clean) / np.sqrt(SMALL.frame.sample_noise_power(1) / 2)
    assert stats.kstest(noise.view(float), "norm").pvalue > 1e-6
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2))
    assert correlation[1:].max() < 6 / np.sqrt(len(noise)) * correlation[0]


def test_bad_channels_are_refused_at_once():
    setup = Setup(elements=8)
    with pytest.raises(InputError, match="9 elements"):
        array_channel(setup, scene(Setup(elements=9)))
    with pytest.raises(InputError, match="z > 0"):
        array_channel(setup, scene(setup)).set_user([0, 0, -1])
    with pytest.raises(InputError, match="in seconds"):
        array_channel(setup, Channel(np.ones((8, 1)), np.arange(8.0)[:, None]))


def test_a_transmit_power_gives_the_noise_of_the_path_loss():
    """By Friis: N·(λ / 4πr)² of the power arrives, against kTBF."""
    setup = Setup(elements=16, subcarriers=63)
    gain_db = 10 * np.log10(16 * (setup.band.wavelength_m / (4 * np.pi * 20)) ** 2)
    snr_db = 20 + gain_db - (-173.975 + 10 * np.log10(3e9) + 5)
    near, far = (Channel.from_geometry(setup, [0, 0, each]) for each in (5, 20))
    moved = array_channel(setup, near, tx_power_dbm=0, noise_figure_db=5)
    moved.set_tx_power(20)
    moved.set_channel(far)
    heard, wanted = (
        samples(pilot_source(setup, 1), each) for each in (moved, array_channel(setup, far, snr_db))
    )
    np.testing.assert_allclose(heard, wanted, atol=2e-3)
