# SPDX-License-Identifier: GPL-3.0-or-later
"""A matched filter on the energies of looks that are focused at several curvatures.

Lengths here are in beamwidths, and a curvature is the half width of the lobe that it gives under
plane waves. Look s points at v[s] with the curvature w[s]. Of a user at (c, w) it receives

    T[s] = |Σ_n a[n]·exp(j2π·((v[s] − c)·x[n] + (w − w[s])·x[n]²))|²,   x from −1/2 to 1/2

for the elements' amplitudes a. The score is Σ T·E / √(Σ T²) for the looks' energies E, with the
means of T and E taken out, so that the noise level does not matter. The looks are gathered on rings
of one curvature, and the sum for all directions is then one convolution for each ring. The
wavefront is taken to be quadratic and the beamwidth to be the carrier's, so the answer only starts
a search on the exact pattern.
"""

import math

import numpy as np
from scipy import fft

from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# Directions tried in a beamwidth, and the pitch of the rings. A miss by half of either costs 5%.
DIRECTIONS, RING_PITCH = 4, 1.0
# Away from the rings a lobe is wide, and the curvatures tried grow apart by this share of it.
WIDTH_GROWTH = 0.1
# In u: the looks that count, which is a near user's lobe past endfire, and the longest lag.
LOOK_REACH, LAG_REACH = 1.3, 0.7
# A place whose looks hold less than this share of the best-seen one's Σ T² is rounding error.
UNSEEN = 1e-5


def half_width_of(setup: Setup, u: float, inverse_range: float) -> float:
    """The curvature of a wave from the direction u and this 1 / range."""
    length_m, beamwidth = setup.array.lengths_m[0], setup.codebook.beamwidths[0]
    return max(1 - u * u, 0.0) * inverse_range * length_m / (2 * beamwidth)


class LookFilter:
    """For looks at u[look] with `curvatures`[look], whose aliases are `periods`[look] apart in u.

    It tries every visible direction, and the curvatures up to `widest`.
    """

    def __init__(
        self, setup: Setup, u: Reals, periods: Reals, curvatures: Reals, widest: float
    ) -> None:
        self._pitch = setup.codebook.beamwidths[0] / DIRECTIONS
        self._size = fft.next_fast_len(math.ceil((1 + LOOK_REACH + LAG_REACH) / self._pitch), True)
        turns = np.arange(math.ceil(2 * LOOK_REACH / periods.min()))[:, None]
        aliases = (u + LOOK_REACH) % periods - LOOK_REACH + turns * periods
        seen = aliases < LOOK_REACH
        self._looks = seen.nonzero()[1]
        ring = np.unique(np.round(curvatures / RING_PITCH), return_inverse=True)[1]
        rings = np.bincount(ring, curvatures) / np.bincount(ring)
        columns = np.round(aliases[seen] / self._pitch).astype(int) % self._size
        self._cells, self._rings = ring[self._looks] * self._size + columns, len(rings)
        self._columns = np.arange(-int(1 / self._pitch), int(1 / self._pitch) + 1)

        widths = [0.0]
        while widths[-1] < widest:
            away = np.abs(rings - widths[-1]).min()
            widths.append(widths[-1] + max(RING_PITCH, WIDTH_GROWTH * away))
        self._widths = np.minimum(widths, widest)
        self._spectra = np.empty((len(widths), len(rings), self._size // 2 + 1), np.complex64)
        counts, squares = self._gathered(np.ones(len(u))), np.empty((len(widths), self._size))
        for k, width in enumerate(self._widths):
            shapes = self._shapes(setup, width - rings)
            spectra = fft.rfft([shapes, shapes**2]).conj()
            total, squared = fft.irfft((spectra * counts).sum(axis=1), self._size)
            self._spectra[k], squares[k] = spectra[0], squared - total**2 / len(u)
        squares = squares[:, self._columns]
        self._norms = np.sqrt(np.maximum(squares, UNSEEN * squares.max()))

    def _shapes(self, setup: Setup, defocus: Reals) -> Reals:
        """T[ring, lag], with the elements at the nearest places of an even grid."""
        array, book = setup.array, setup.codebook
        x = array.positions_m[:, 0] / array.lengths_m[0]
        count = max(array.columns, 2)
        places = np.round((x - x.min()) * count).astype(int)
        lit = np.bincount(places, book.gains * book.taper) / array.size
        chirps = np.exp(
            2j * np.pi * np.outer(defocus, (x.min() + np.arange(len(lit)) / count) ** 2)
        )
        energies = np.abs(fft.ifft(lit * chirps, DIRECTIONS * count, norm="forward")) ** 2
        reach = min(int(LAG_REACH / self._pitch), DIRECTIONS * count // 2 - 1)
        lags, shapes = np.arange(-reach, reach + 1), np.zeros((len(defocus), self._size))
        shapes[:, lags] = energies[:, lags]
        return shapes

    def _gathered(self, values: Reals) -> Reals:
        """[ring, frequency]: the spectrum of `values`[look] along each ring."""
        sums = np.bincount(self._cells, values[self._looks], self._rings * self._size)
        return np.asarray(fft.rfft(sums.reshape(self._rings, -1)))

    def best(self, energies: Reals) -> tuple[float, float, float]:
        """The direction u, the curvature and the score of the best match to `energies`[look]."""
        spectra = np.einsum("wrf,rf->wf", self._spectra, self._gathered(energies - energies.mean()))
        scores = fft.irfft(spectra, self._size)[:, self._columns] / self._norms
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        u = float(self._columns[column] * self._pitch)
        return u, float(self._widths[row]), float(scores[row, column])
