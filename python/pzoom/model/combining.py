# SPDX-License-Identifier: GPL-3.0-or-later
"""A digital array: codewords applied to one pilot that every element has received.

With x[n, s, m] the value of element n in symbol s on subcarrier m, beam k gives

    y[k, s, m] = Σ_n weights_k[n]·exp(−j2π·f_m·delays_k[n])·x[n, s, m],

which by reciprocity is what the user would get of that beam. The weights have unit norm, so y has
the noise of one element, and the focused SNR is the downlink's. Beams that look apart on a
subcarrier get independent noise there, as the estimators assume; beams that overlap do not.
"""

from collections.abc import Sequence

import numpy as np

from pzoom.errors import InputError
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

# The share of their noise power that two pilots of a sweep may have in common. An error bar is
# then about a tenth too small, at worst.
MOST_SHARED_NOISE = 0.15


def _factors(delays_s: Reals, weights: Complexes, frequencies_hz: Reals) -> Complexes:
    """[element, subcarrier]"""
    return np.asarray(weights[:, None] * np.exp(-2j * np.pi * np.outer(delays_s, frequencies_hz)))


def combined(setup: Setup, values: Complexes, beams: Sequence[Pilot]) -> Pattern:
    """The pattern of `beams`, from the elements' values[element, symbol, subcarrier]."""
    frequencies_hz = setup.band.frequencies_hz
    sums = []
    for word in map(setup.codeword, beams):
        rows = _factors(word.row_delays_s, word.row_weights, frequencies_hz)
        columns = _factors(word.column_delays_s, word.column_weights, frequencies_hz)
        table = values.reshape(len(rows), len(columns), *values.shape[1:])
        sums.append(np.einsum("rm,rsm->sm", rows, np.einsum("cm,rcsm->rsm", columns, table)))
    return Pattern(setup, tuple(beams), np.mean(np.abs(sums) ** 2, axis=1), np.mean(sums, axis=1))


def phase_agreement(setup: Setup, values: Complexes, beam: Beam) -> float:
    """|Σ c|² / (Σ |c|)², where c[n] is element n under `beam` against the sum, over the band.

    It is 1 if the beam brings all elements into phase. Noise and late echoes average out of c.
    """
    word = setup.codeword(beam)
    steered = _factors(word.delays_s, word.weights, setup.band.frequencies_hz)[:, None] * values
    shares = (steered * steered.sum(axis=0).conj()).sum(axis=(1, 2))
    return float(abs(shares.sum()) ** 2 / (np.abs(shares).sum() ** 2 or 1))


def correction(setup: Setup, calibration: Calibration) -> Complexes:
    """[element, subcarrier]: the factor that undoes the receive channels and the band."""
    if calibration.analog:
        raise InputError("this calibration is of an analog array; add `mode=analog`")
    if len(calibration.gains) != setup.array.size:
        raise InputError(
            f"the calibration has {len(calibration.gains)} channels, and the array "
            f"{setup.array.size}; measure this array with pzoom calibrate `uplink`"
        )
    offsets_hz = setup.band.frequencies_hz - setup.carrier_hz
    channels = _factors(calibration.delays_s, calibration.gains, offsets_hz)
    return np.asarray(calibration.equalizer(setup) / channels)


def check_sweep(setup: Setup) -> None:
    """Refuse a sweep that would count the same noise twice."""
    if setup.interleave == 1:
        return
    carrier_hz = np.array([setup.carrier_hz])
    words = (setup.codeword(setup.sweep[k]) for k in (0, 1 + bool(setup.mirror)))
    first, second = (_factors(word.delays_s, word.weights, carrier_hz) for word in words)
    if abs(np.vdot(first, second)) ** 2 > MOST_SHARED_NOISE:
        raise InputError(
            "a digital array applies every sweep to one pilot, and these interleaved ones would "
            "see the same noise again; lower interleave, and raise symbols for a weak signal"
            + ", and leave out prefocus_m"
            * bool(setup.prefocus_m)
        )


def listening_codeword(setup: Setup, calibration: Calibration | None) -> Codeword:
    """The codeword under which frames are sought. It must hear a user anywhere in the sector.

    A zoomed pilot has no more energy than one element, but gathers it on a few subcarriers, well
    above the noise. A plane uses its middle row, which hears every u_y. Hardware that needs several
    pilots for the sector, or coded ones, uses its middle element.
    """
    beams = setup.sweep if setup.plan.coded else setup.row(0.0)
    positions_m = setup.array.positions_m
    word = codeword_for(setup, beams[0], calibration)
    used = np.ones(setup.array.size, bool)
    for across in setup.array.sides[1:]:
        places_m = positions_m[:, across.axis]
        used &= np.abs(places_m - places_m[np.abs(places_m).argmin()]) < setup.band.wavelength_m / 4
    if setup.plan.coded or len(beams) > setup.interleave * (1 + setup.mirror):
        distances_m = np.where(word.weights == 0, np.inf, np.linalg.norm(positions_m, axis=1))
        used = np.arange(setup.array.size) == distances_m.argmin()
    return Codeword.from_table(word.delays_s, word.weights * used)
