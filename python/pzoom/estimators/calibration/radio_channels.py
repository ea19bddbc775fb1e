# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilots that calibrate a radio's channels, and the calibration that they give.

Each frame arrives with a phase and a timing of its own, so two channels can be compared only within
one frame. The pilots are silence, each channel alone, and each with channel 0, in phase and in
quadrature. Their energies give every channel's response relative to channel 0 on each subcarrier.

An array that receives needs no such pilots: all its channels get the same frame.
"""

import dataclasses

import numpy as np

from pzoom.errors import InputError, whole
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel, frequency_response
from pzoom.model.codebook import Codeword
from pzoom.model.frame import Frame
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

MAX_CHANNELS = 64
LEAST_SNR_DB = 6.0
# How well one gain and one delay must explain a channel, as a correlation.
LEAST_FIT = 0.9


def sounding_weights(channels: int) -> Complexes:
    """[pilot, channel]"""
    alone = np.eye(whole("the channels to calibrate", channels, 1, MAX_CHANNELS), dtype=complex)
    return np.vstack([0 * alone[0], alone, alone[0] + alone[1:], alone[0] + 1j * alone[1:]])


def sounding_codewords(channels: int) -> list[Codeword]:
    """The same, with no delays."""
    return [Codeword.from_table(np.zeros(channels), row) for row in sounding_weights(channels)]


def sounding_frame(setup: Setup, channels: int) -> Frame:
    """The set-up's frame, with a preamble that numbers these pilots.

    Where a training pilot has its number these have zero, which is no pilot's. A receiver that is
    started too early, or still has these frames in its buffers, so takes none of them for a sweep.
    """
    assert setup.frame.preamble
    plan = setup.frame.preamble._replace(
        sweep_pilots=len(sounding_weights(channels)), blank_digits=setup.frame.native.digits()
    )
    return dataclasses.replace(setup.frame, preamble=plan)


def fit_calibration(
    setup: Setup, known: Channel | None, energies: Reals, values: Complexes
) -> Calibration:
    """From [sweep, pilot, subcarrier], and the paths from several channels to the receiver."""
    band = setup.band
    channels = (energies.shape[1] + 1) // 3
    mean = energies.mean(axis=0, dtype=float)[:, band.active]
    noise = mean[0].mean()
    alone, in_phase, quadrature = np.split(mean[1:] - noise, [channels, 2 * channels - 1])
    both = alone[0] + alone[1:]
    cross = ((in_phase - both) - 1j * (quadrature - both)) / 2
    singles = values[:, 1 : channels + 1, band.active].reshape(-1, int(band.active.sum()))
    return _fitted(setup, known, noise, alone, cross, singles)


def fit_receive_calibration(setup: Setup, known: Channel, values: Complexes) -> Calibration:
    """From [symbol, channel, subcarrier], and the paths from the user to the channels."""
    bins, values = setup.band.active_bins, values[..., setup.band.active]
    # Each symbol has a phase and a timing, which all its channels share.
    turns = (values * values[0].conj()).sum(axis=1)
    aligned = values * np.exp(-1j * np.array([_line(bins, turn) for turn in turns]))[:, None]
    mean = aligned.mean(axis=0)
    noise = float(aligned.var(axis=0, ddof=1).mean()) / len(values) if len(values) > 1 else 0.0
    return _fitted(setup, known, noise, np.abs(mean) ** 2 - noise, mean[1:] * mean[0].conj(), mean)


def _fitted(
    setup: Setup,
    known: Channel | None,
    noise: float,
    alone: Reals,
    cross: Complexes,
    singles: Complexes,
) -> Calibration:
    """From each channel's power, the others' products with channel 0, and frames of one channel.

    All are over the active subcarriers.
    """
    band = setup.band
    for channel, power in enumerate(alone.mean(axis=1)):
        if not power > max(noise * 10 ** (LEAST_SNR_DB / 10), 1e-3 * alone.mean(axis=1).max()):
            raise InputError(
                f"channel {channel} is under {LEAST_SNR_DB:g} dB above the noise, or 30 dB below "
                "another; check its cable, or raise the gain"
            )
    used_hz = band.frequencies_hz[band.active]
    paths = frequency_response(known, used_hz) if known else np.ones((1, len(used_hz)), complex)
    relative = np.vstack([alone[0], cross]) * paths[0] / paths
    fits = [_gain_and_delay(setup, k, row, alone[0]) for k, row in enumerate(relative)]
    gains, delays_s = (np.array(each) for each in zip(*fits, strict=True))
    power = (alone / np.abs(gains[:, None] * paths) ** 2).mean(axis=0).clip(0)
    response = np.zeros(band.subcarriers, complex)
    response[band.active] = np.sqrt(np.maximum(power / power.mean(), 1e-4))
    response[band.active] *= np.exp(1j * _band_phase(band.active_bins, singles))
    return Calibration(setup.carrier_hz, setup.bandwidth_hz, gains, delays_s, response)


def _line(bins: Reals, values: Complexes) -> Reals:
    """[subcarrier]: the straight line through the phases of `values`."""
    neighbours = np.diff(bins) == 1
    slope = np.angle((values[1:] * values[:-1].conj())[neighbours].sum())
    rest = values * np.exp(-1j * slope * bins)
    phases = np.unwrap(np.angle(rest))
    return np.asarray(slope * bins + np.polyval(np.polyfit(bins, phases, 1, w=np.abs(rest)), bins))


def _gain_and_delay(
    setup: Setup, channel: int, cross: Complexes, reference: Reals
) -> tuple[complex, float]:
    """Fit cross = reference·gain·exp(−j2π(f − f_c)·delay)."""
    bins = setup.band.active_bins
    line = _line(bins, cross)
    slope = (line[-1] - line[0]) / (bins[-1] - bins[0])
    total = (cross * np.exp(-1j * slope * bins)).sum()
    if abs(total) < LEAST_FIT * np.abs(cross).sum():
        raise InputError(
            f"no one phase and delay fit channel {channel}; the channels must share a clock and an "
            "LO, and the user must stand still, clear of echoes"
        )
    return complex(total / reference.sum()), float(-slope / (2 * np.pi * setup.band.spacing_hz))


def _band_phase(bins: Reals, frames: Complexes) -> Reals:
    """[subcarrier]: the phase that [frame, subcarrier] share, apart from each one's line."""
    shared = sum(frame * np.exp(-1j * _line(bins, frame)) for frame in frames)
    return np.asarray(np.angle(shared))
