# SPDX-License-Identifier: GPL-3.0-or-later
"""From a beam to the delays and phases that the hardware really sets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pzoom import _kernels
from pzoom.model.band import Band
from pzoom.model.beam import Beam
from pzoom.model.geometry import Array
from pzoom.model.types import Complexes, Reals

HARDWARE = ("delay", "delay-phase", "phase")


@dataclass(frozen=True, eq=False)
class Codeword:
    """Element n sends weights[n]·exp(−j2πf·delays_s[n]), f absolute. The weights have unit norm.

    The table is kept as a row factor and a column factor, so that a planar sweep takes the memory
    of its sides. A table that does not separate has one row, and all elements as its columns.
    """

    row_delays_s: Reals
    row_weights: Complexes
    column_delays_s: Reals
    column_weights: Complexes

    @classmethod
    def from_table(cls, delays_s: Reals, weights: Complexes) -> "Codeword":
        """A codeword from one delay and one weight for each element."""
        return cls(np.zeros(1), np.ones(1, complex), delays_s, weights)

    @property
    def delays_s(self) -> Reals:
        """[element]"""
        return np.add.outer(self.row_delays_s, self.column_delays_s).ravel()

    @property
    def weights(self) -> Complexes:
        """[element]"""
        return np.outer(self.row_weights, self.column_weights).ravel()

    @property
    def span_s(self) -> float:
        """The longest delay."""
        return float(self.row_delays_s.max() + self.column_delays_s.max())

    @cached_property
    def native(self) -> _kernels.Codeword:
        """The same, for C++."""
        return _kernels.Codeword(
            self.row_delays_s, self.row_weights, self.column_delays_s, self.column_weights
        )


@dataclass(frozen=True)
class Codebook:
    """An array, its band, and the parts behind each element."""

    array: Array
    band: Band
    hardware: str
    delay_limit_s: float | None
    delay_step_s: float | None

    @cached_property
    def aperture(self) -> _kernels.Aperture:
        """The elements' positions, for C++."""
        x_m, y_m, _ = self.array.positions_m.T
        return _kernels.Aperture(x_m, y_m, self.band.wave_speed_mps)

    @property
    def period(self) -> float:
        """λ / d: the distance in u_x between aliases on the carrier."""
        return self.band.wavelength_m / self.array.column_spacing_m

    @property
    def beamwidths(self) -> tuple[float, float]:
        """λ / L along x and y, in u."""
        length_x, length_y = self.array.lengths_m
        return self.band.wavelength_m / length_x, self.band.wavelength_m / length_y

    @property
    def reach_s(self) -> float:
        """The longest delay that the parts can be set to."""
        if self.hardware == "phase":
            return 0.0
        if self.delay_limit_s is None:
            return np.inf
        if self.delay_step_s is None:
            return self.delay_limit_s
        return self.delay_step_s * int(self.delay_limit_s / self.delay_step_s + 1e-9)

    def looks(self, beam: Beam, frequencies_hz: Reals, alias: int = 0) -> tuple[Reals, Reals]:
        """(u_x, u_y) that `beam` lights at each frequency; `alias` counts grating lobes along x."""
        stretch = self.band.carrier_hz / frequencies_hz
        if self.hardware == "phase":
            return (beam.u_x + alias * self.period) * stretch, beam.u_y * stretch
        u_x = beam.u_x + self.period * (beam.zoom * (stretch - 1) + alias * stretch)
        return u_x, np.full_like(u_x, beam.u_y)

    def codeword(self, beam: Beam) -> Codeword:
        """The setting for `beam`."""
        array, speed = self.array, self.band.wave_speed_mps
        zoom_cycles = beam.zoom * np.arange(array.columns)
        zoom_s = -zoom_cycles / self.band.carrier_hz
        rows_s = array.y_m * (beam.u_y + beam.spread_y * array.y_m / (2 * array.lengths_m[1]))
        rows_s /= speed
        if beam.inverse_range:
            arrival_s, _ = self.aperture.wavefront(beam.u_x, beam.u_y, beam.inverse_range)
            delays_s = np.tile(zoom_s, array.rows) - arrival_s
            cycles = np.tile(zoom_cycles, array.rows)
            return Codeword.from_table(*self._realize(delays_s, cycles, self.reach_s))
        columns_s = array.x_m * beam.u_x / speed + zoom_s
        if not array.planar:
            return Codeword.from_table(*self._realize(columns_s, zoom_cycles, self.reach_s))
        rows = self._realize(rows_s, np.zeros(array.rows), self.reach_s / 2)
        return Codeword(*rows, *self._realize(columns_s, zoom_cycles, self.reach_s - rows[0].max()))

    def _realize(self, wanted_s: Reals, cycles: Reals, reach_s: float) -> tuple[Reals, Complexes]:
        """Fit delays to the parts. `cycles` is the phase lag that goes with `wanted_s`.

        A span past the reach is scaled down, and the phase on the carrier is then restored: by the
        phase shifters, or else by up to one carrier period of delay.
        """
        carrier_hz = self.band.carrier_hz
        wanted_s = wanted_s - wanted_s.min()
        lag = cycles + carrier_hz * wanted_s
        shifters = self.hardware != "delay"
        delays_s = wanted_s
        if wanted_s.max() > reach_s * (1 + 1e-12):
            room_s = reach_s if shifters else max(reach_s - 1 / carrier_hz, 0.0)
            delays_s = wanted_s * (room_s / wanted_s.max())
        if not shifters:
            missing = (lag - carrier_hz * delays_s + 1e-9) % 1 - 1e-9
            delays_s = delays_s + np.where(missing > 1e-9, missing, 0) / carrier_hz
        if self.delay_step_s:
            top = np.floor(reach_s / self.delay_step_s + 1e-9)
            delays_s = self.delay_step_s * np.minimum(np.round(delays_s / self.delay_step_s), top)
        phases = lag - carrier_hz * delays_s if shifters else np.zeros(len(delays_s))
        return delays_s, np.exp(-2j * np.pi * phases) / np.sqrt(len(delays_s))
