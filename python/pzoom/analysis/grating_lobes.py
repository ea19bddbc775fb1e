# SPDX-License-Identifier: GPL-3.0-or-later
"""The highest lobe beside the beam, in the far-field pattern of a layout on the carrier."""

import math

import numpy as np
from scipy import fft, ndimage

from pzoom.estimators.detail import detail_of
from pzoom.model.setup import Setup

# Every half-wave grid has an alias 2 away in u, from one endfire to the other. It is no news.
FARTHEST = 1.9


def highest_lobe(setup: Setup) -> tuple[float, float]:
    """Its level over the beam's in dB, and its distance from the beam in u."""
    array, book, detail = setup.array, setup.codebook, detail_of(setup.array)
    cells_m = np.array([array.column_spacing_m, array.row_spacing_m]) / detail.cells
    shape = [1, 1]
    for side in array.sides:
        shape[side.axis] = fft.next_fast_len(detail.cells * detail.samples * len(side.places_m))
    places_m = array.positions_m[:, :2] - array.positions_m[:, :2].min(axis=0)
    lit = np.zeros(shape, np.float32)
    np.add.at(
        lit, tuple((np.round(places_m / cells_m).astype(int) % shape).T), book.gains * book.taper
    )
    amplitudes = np.abs(fft.fft2(lit))
    u_x, u_y = map(fft.fftfreq, shape, cells_m / setup.band.wavelength_m)
    away = np.hypot(u_x[:, None], u_y)
    peaks = amplitudes == ndimage.maximum_filter(amplitudes, 3, mode="wrap")
    levels = amplitudes * (peaks & (away > 0) & (away < FARTHEST)) / amplitudes[0, 0]
    return 20 * math.log10(max(levels.max(), 1e-9)), float(away.flat[levels.argmax()])
