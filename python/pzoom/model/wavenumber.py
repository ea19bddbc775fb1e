# SPDX-License-Identifier: GPL-3.0-or-later
"""The wavenumber domain: the Fourier plane-wave dictionary, and the boundaries of a pattern."""

import numpy as np
from numpy.typing import ArrayLike

from pzoom.errors import InputError, positive
from pzoom.model.channel import Channel, frequency_response
from pzoom.model.edges import Sides
from pzoom.model.geometry import Array, Point
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Mask, Reals

MAX_DICTIONARY_VALUES = 1 << 26


class WavenumberDomain:
    """The plane waves that an array tells apart at one frequency, by default the carrier.

    l_x, l_y: the wavenumber indices of one period of the DFT.
    u_x, u_y: the normalized wavenumbers l·λ / L, which zoom with the frequency.
    support: [l_y, l_x], the refined wideband support: in that period, and propagating.
    """

    def __init__(self, setup: Setup, frequency_hz: float | None = None) -> None:
        self._array = array = setup.array
        if not array.uniform:
            raise InputError(
                "the wavenumber domain is the DFT of a uniform array; for another layout, use the "
                "pattern that `measure` gives"
            )
        self._frequency_hz = positive("frequency_hz", frequency_hz or setup.carrier_hz)
        wavelength_m = setup.wave_speed_mps / self._frequency_hz
        self.l_x = np.arange(array.columns) - array.columns // 2
        self.l_y = np.arange(array.rows) - array.rows // 2
        self.u_x: Reals = self.l_x * wavelength_m / array.lengths_m[0]
        self.u_y: Reals = self.l_y * wavelength_m / array.lengths_m[1]
        self.support: Mask = np.add.outer(self.u_y**2, self.u_x**2) <= 1 + 1e-12
        # The FFT counts elements from a corner, and the dictionary from the centre.
        cycles = (self.l_y * (1 - 1 / array.rows) / 2, self.l_x * (1 - 1 / array.columns) / 2)
        self._centring = np.exp(2j * np.pi * np.add.outer(*cycles))

    def response(self, channel: Channel) -> Complexes:
        """[element]: the channel h at this frequency."""
        return frequency_response(channel, np.array([self._frequency_hz]))[:, 0]

    def to_pattern(self, response: ArrayLike) -> Complexes:
        """[l_y, l_x]: h·Ψ for h[element], by FFT; 0 outside the support."""
        spectrum = np.fft.fftshift(np.fft.fft2(self._grid(response), norm="ortho"))
        return np.asarray(spectrum * self._centring * self.support)

    def from_pattern(self, pattern: ArrayLike) -> Complexes:
        """[element]: the reverse, pattern·Ψᴴ."""
        spectrum = self._grid(pattern) * self._centring.conj() * self.support
        return np.fft.ifft2(np.fft.ifftshift(spectrum), norm="ortho").ravel()

    def dictionary(self) -> Complexes:
        """Ψ[element, wave], for the waves of the support in row order. For small arrays."""
        array = self._array
        rows, columns = np.nonzero(self.support)
        if array.size * len(rows) > MAX_DICTIONARY_VALUES:
            raise InputError(
                "this dictionary passes 1 GB; to_pattern applies it without forming it"
            )
        waves = np.column_stack([self.l_x[columns], self.l_y[rows]]) / array.lengths_m
        return np.asarray(
            np.exp(-2j * np.pi * array.positions_m[:, :2] @ waves.T) / array.size**0.5
        )

    def boundaries(self, position_m: ArrayLike, points: int = 201) -> Reals:
        """[4, point, (u_x, u_y)]: the paper's semi-ellipses E₁ to E₄ around a user's pattern."""
        (low_x, high_x), (low_y, high_y) = boundaries(self._array, Point.at(position_m))
        turn = np.linspace(-np.pi / 2, np.pi / 2, points)
        room, across = np.cos(turn), np.sin(turn)
        curves = [(low_x * room, across), (across, low_y * room)]
        curves += [(high_x * room, across), (across, high_y * room)]
        return np.array(curves).swapaxes(1, 2)

    def _grid(self, values: ArrayLike) -> Complexes:
        if np.size(values) != self._array.size:
            raise InputError(f"the array has {self._array.size} elements, not {np.size(values)}")
        return np.reshape(values, self.support.shape)


def boundaries(array: Array, point: Point) -> tuple[Sides, Sides]:
    """Where the semi-ellipses cross the axes: the sines of the angles to the array's four sides."""
    sides = []
    for u, length_m in zip(point[:2], array.lengths_m, strict=True):
        low, high = (u + sign * point.inverse_range * length_m / 2 for sign in (-1, 1))
        sides.append((low / np.hypot(low, point.u_z), high / np.hypot(high, point.u_z)))
    return sides[0], sides[1]


def lobe_outline(x: Sides, y: Sides) -> Reals:
    """[corner, (u_x, u_y)]: the closed curve along the four semi-ellipses with these crossings."""
    sine_x, sine_y = np.linspace([x[0], y[0]], [x[1], y[1]], 17).T
    sine_x = np.r_[sine_x, np.full(17, x[1]), sine_x[::-1], np.full(17, x[0])]
    sine_y = np.r_[np.full(17, y[0]), sine_y, np.full(17, y[1]), sine_y[::-1]]
    squares = np.minimum(np.column_stack([sine_x, sine_y]) ** 2, 1 - 1e-9)
    room = (1 - squares[:, ::-1]) / (1 - squares.prod(axis=1, keepdims=True))
    return np.asarray(np.column_stack([sine_x, sine_y]) * np.sqrt(room))
