# SPDX-License-Identifier: GPL-3.0-or-later
"""From a beam to the delays and phases that the hardware really sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pzoom import _kernels
from pzoom.errors import InputError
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
    taper_db: float = 0.0
    element_gains: Sequence[float] | None = None
    element_pattern: float = 0.0

    @cached_property
    def aperture(self) -> _kernels.Aperture:
        """The elements' positions, gains and pattern, for C++."""
        return _kernels.Aperture(
            self.array.positions_m, self.gains, self.element_pattern, self.band.wave_speed_mps
        )

    @cached_property
    def gains(self) -> Reals:
        """[element]: the known amplitudes, with a mean square of 1."""
        gains = np.array(self.element_gains or np.ones(self.array.size))
        gains /= gains.max()
        return np.asarray(gains / np.sqrt(np.mean(gains**2)))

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

    def codeword(self, beam: Beam, errors: tuple[Reals, Reals] | None = None) -> Codeword:
        """The setting for `beam`.

        errors: (phases_rad[element], delays_s[element]) of elements that respond with
            exp(j·phase − j2π(f − f_c)·delay). The setting undoes them as far as the parts can.
        """
        array, speed = self.array, self.band.wave_speed_mps
        zoom_cycles = beam.zoom * np.arange(array.columns)
        zoom_s = -zoom_cycles / self.band.carrier_hz
        if beam.inverse_range:
            arrival_s, _ = self.aperture.wavefront(beam.u_x, beam.u_y, beam.inverse_range)
            delays_s = np.tile(zoom_s, array.rows) - arrival_s
            return self._table(delays_s, np.tile(zoom_cycles, array.rows), errors)
        columns_s = array.x_m * beam.u_x / speed + zoom_s
        if not array.planar:
            return self._table(columns_s, zoom_cycles, errors)
        wanted_s = array.y_m * (beam.u_y + beam.spread_y * array.y_m / (2 * array.lengths_m[1]))
        rows_s, row_weights = self._realize(
            wanted_s / speed, np.zeros(array.rows), self.reach_s / 2
        )
        if errors is not None:
            cycles = np.add.outer(-np.angle(row_weights) / (2 * np.pi), zoom_cycles)
            return self._table(np.add.outer(rows_s, columns_s).ravel(), cycles.ravel(), errors)
        columns_s, weights = self._realize(columns_s, zoom_cycles, self.reach_s - rows_s.max())
        along_x, along_y = self._tapers
        return Codeword(rows_s, row_weights * along_y, columns_s, weights * along_x)

    @cached_property
    def _tapers(self) -> tuple[Reals, Reals]:
        """The amplitudes of [column] and of [row], each with a mean square of 1."""
        edge, array = 10 ** (-self.taper_db / 20), self.array
        along_x, along_y = (
            edge + (1 - edge) * np.cos(np.pi * places_m / length_m) ** 2
            for places_m, length_m in zip((array.x_m, array.y_m), array.lengths_m, strict=True)
        )
        return along_x / np.sqrt(np.mean(along_x**2)), along_y / np.sqrt(np.mean(along_y**2))

    @cached_property
    def taper(self) -> Reals:
        """[element]: the amplitudes of every codeword, with a mean square of 1."""
        along_x, along_y = self._tapers
        return np.outer(along_y, along_x).ravel()

    def _table(
        self, wanted_s: Reals, cycles: Reals, errors: tuple[Reals, Reals] | None
    ) -> Codeword:
        """The codeword nearest to a delay and a phase lag for each element."""
        if errors is not None:
            carrier_hz = self.band.carrier_hz
            phases_rad, late_s = (np.asarray(each, float) for each in errors)
            if not phases_rad.shape == late_s.shape == wanted_s.shape:
                raise InputError(
                    f"errors must be a phase and a delay for each of the {len(wanted_s)} elements"
                )
            wanted_s = wanted_s - late_s
            cycles = cycles + phases_rad / (2 * np.pi) + carrier_hz * late_s
            if self.hardware == "delay":
                # The shortest delay with that phase disturbs the band's ends least.
                whole = np.round(cycles)
                wanted_s, cycles = wanted_s + (cycles - whole) / carrier_hz, whole
        delays_s, weights = self._realize(wanted_s, cycles, self.reach_s)
        return Codeword.from_table(delays_s, weights * self.taper)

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
