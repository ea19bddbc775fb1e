# SPDX-License-Identifier: GPL-3.0-or-later
"""The edges of a lobe that gaps, missing elements or a taper have shaped.

A lobe is an image of the aperture. A gap cuts it in pieces and a taper dims its ends, so a
threshold finds some of it only. But the aperture's amplitudes a[n] are known, at the places x[n] in
shares of its length. In beamwidths, a lobe of centre c and half width w has at the look v the shape

    T(v − c; w) = |Σ a[n]·exp(j2π·((v − c)·x[n] + w·x[n]²))|

and the best match is the highest Σ e·T / √(Σ T²) of the amplitudes e above the noise. One FFT gives
every c. A near user's image is true to shape in the tangents of the looks, and diffraction in their
sines, so both are tried. A bad value of a tuned number shows in benchmarks/layouts.py.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pzoom.model.edges import Sides, edge_slope
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# Centres are tried this many to a beamwidth, and elements placed to this share of a spacing.
OVERSAMPLING = 4
# Half widths are 2·PITCH·√(1 + w) apart: the Fresnel ripple moves by a part of its period.
PITCH = 0.05
# The widest lobe is a user's this many apertures away.
NEAREST = 0.7
# In beamwidths. The few rows of a narrow plane need more than their period, as tangents reach far.
SHORTEST_CIRCLE = 16
# The widest lobe that the circle holds, as a share of it for the half width.
WIDEST_SHARE = 0.4


class Match(NamedTuple):
    """The edges in u that the whole aperture would cast, and its amplitudes at the looks."""

    sides: Sides
    amplitudes: Reals
    score: float


class _Templates(NamedTuple):
    """T[half width, v], with v around a circle, the spectra of T and T², and `far_field_spread`."""

    half_widths: Reals
    shapes: Reals
    spectra: Reals
    square_spectra: Reals
    spread: float


@lru_cache(maxsize=4)
def _templates(setup: Setup, axis: int) -> _Templates:
    array, book = setup.array, setup.codebook
    # Aliases are so many beamwidths apart, and the circle holds one such period.
    period = (array.columns, array.rows)[axis]
    count = fft.next_fast_len(OVERSAMPLING * max(period, SHORTEST_CIRCLE), real=True)
    places = array.positions_m[:, axis] / array.lengths_m[axis]
    # A plane's elements count by their shadow on this axis.
    bins = np.round(places * count).astype(int) % (OVERSAMPLING * count)
    lit = np.bincount(bins, book.gains * book.taper, OVERSAMPLING * count)
    x = fft.fftfreq(len(lit), 1 / OVERSAMPLING)
    widest = min(1 / (2 * NEAREST * book.beamwidths[axis]), WIDEST_SHARE * count / OVERSAMPLING)
    half_widths = np.arange(1, math.sqrt(1 + widest), PITCH) ** 2 - 1
    kept = np.r_[: (count + 1) // 2, -(count // 2) : 0]
    shapes = np.array(
        [np.abs(fft.fft(lit * np.exp(-2j * np.pi * each * x * x))[kept]) for each in half_widths],
        np.float32,
    )
    strong = np.flatnonzero(shapes[0, : OVERSAMPLING * period // 4] >= shapes[0, 0] / 2)
    spread = (int(strong.max(initial=0)) + 1) / OVERSAMPLING
    spectra = fft.rfft(shapes).conj(), fft.rfft(shapes**2).conj()
    return _Templates(half_widths, shapes, *spectra, spread)


def match_aperture(
    setup: Setup, axis: int, u: Reals, excess: Reals, inside: float, stretch: float = 1.0
) -> Match:
    """The lobe that covers the direction `inside`, among the amplitudes `excess` at the looks `u`.

    `stretch` is f_c / f there. The match's own amplitudes are the highest within a beamwidth, so
    that they cover its ripple.
    """
    matches = (_match(setup, axis, u, excess, inside, stretch, each) for each in (False, True))
    return max(matches, key=lambda match: match.score)


def _match(
    setup: Setup, axis: int, u: Reals, excess: Reals, inside: float, stretch: float, tangents: bool
) -> Match:
    half_widths, shapes, spectra, square_spectra, spread = _templates(setup, axis)
    count, beamwidth = shapes.shape[1], setup.codebook.beamwidths[axis]
    origin = float(edge_slope(inside)) if tangents else inside
    unit = beamwidth * stretch * (1 + origin**2) ** (1.5 * tangents)
    bins = np.round(((edge_slope(u) if tangents else u) - origin) / unit * OVERSAMPLING)
    near = np.abs(bins) < count / 2
    bins = bins[near].astype(int) % count
    sums, counts = (
        fft.rfft(np.bincount(bins, each, count).astype(np.float32)) for each in (excess[near], None)
    )
    products = fft.irfft(sums * spectra, count)
    squares = fft.irfft(counts * square_spectra, count)
    # The FFT's rounding, where a template falls on no look.
    squares = np.maximum(squares, 1e-5 * squares.max() + 1e-30)
    centres = fft.fftfreq(count, OVERSAMPLING / count)
    covers = np.abs(centres) <= half_widths[:, None] + spread
    scores = np.where(covers, products / np.sqrt(squares), -np.inf)
    level, shift = np.unravel_index(scores.argmax(), scores.shape)
    ends = origin + (centres[shift] + half_widths[level] * np.array([-1, 1])) * unit
    low, high = (ends / np.hypot(1, ends * tangents)).tolist()
    shape = ndimage.maximum_filter1d(shapes[level], 2 * OVERSAMPLING + 1, mode="wrap")
    amplitudes = np.zeros(len(u))
    amplitudes[near] = (
        shape[(bins - shift) % count] * products[level, shift] / squares[level, shift]
    )
    return Match((low, high), amplitudes, float(scores[level, shift]))


def far_field_spread(setup: Setup) -> float:
    """How many beamwidths from its direction a plane wave has half its amplitude, along x."""
    return _templates(setup, 0).spread
