# SPDX-License-Identifier: GPL-3.0-or-later
"""From a beam to the delays and phases that the hardware really sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.errors import InputError
from pzoom.model.band import Band
from pzoom.model.beam import Beam
from pzoom.model.geometry import Array, Point
from pzoom.model.types import Complexes, Indices, Reals

HARDWARE = ("delay", "delay-phase", "phase")
# Elements of an irregular plane share a row's delay while they lie within this many wavelengths
# along y. That errs by about 45° at endfire, which the pattern model knows, and each further row
# costs the model as much as a full one.
ROW_WAVELENGTHS = 0.25


@dataclass(frozen=True, eq=False)
class Codeword:
    """The delay and the weight that the hardware sets at each element.

    Element n sends weights[n]·exp(−j2πf·delays_s[n]), where f is the absolute frequency. The
    weights have unit norm. Get one from `Setup.codeword` or `from_table`.

    The table is kept as a row factor and a column factor, so that a planar sweep takes the memory
    of its sides. A table that does not separate has one row, and all elements as its columns.

    row_delays_s, column_delays_s: [row] and [column]. An element's delay is the sum of its two.
    row_weights, column_weights: likewise, and complex. An element's weight is their product.
    split: on an irregular plane, the same table as a factor for each row and one for each element,
        in the pattern kernel's order. Pilots that share the latter cost that kernel little.
    """

    row_delays_s: Reals
    row_weights: Complexes
    column_delays_s: Reals
    column_weights: Complexes
    split: tuple[Reals, Complexes, Reals, Complexes] | None = None

    @classmethod
    def from_table(cls, delays_s: Reals, weights: Complexes) -> "Codeword":
        """A codeword from one delay and one weight for each element."""
        return cls(np.zeros(1), np.ones(1, complex), delays_s, weights)

    @property
    def delays_s(self) -> Reals:
        """[element]: the delays, row after row."""
        return np.add.outer(self.row_delays_s, self.column_delays_s).ravel()

    @property
    def weights(self) -> Complexes:
        """[element]: the complex weights, row after row."""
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


class _Columns(NamedTuple):
    """[column] of a uniform array, or [element]. `steps` counts spacings from the lowest x."""

    x_m: Reals
    z_m: Reals
    steps: Reals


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
        return self._aperture(slice(None))

    @cached_property
    def kernel_order(self) -> Indices | slice:
        """The elements row after row, as the pattern kernel takes them."""
        row_of = self.rows[1]
        return np.argsort(row_of, kind="stable") if (np.diff(row_of) < 0).any() else slice(None)

    @cached_property
    def kernel_aperture(self) -> _kernels.Aperture:
        """`aperture` in that order."""
        return self._aperture(self.kernel_order)

    def _aperture(self, order: Indices | slice) -> _kernels.Aperture:
        places_m, speed = self.array.positions_m[order], self.band.wave_speed_mps
        return _kernels.Aperture(places_m, self.gains[order], self.element_pattern, speed)

    @cached_property
    def gains(self) -> Reals:
        """[element]: the known amplitudes, with a mean square of 1."""
        gains = np.array(self.element_gains or np.ones(self.array.size))
        return _level(gains / gains.max())

    @cached_property
    def period(self) -> float:
        """λ / d: the distance in u_x between aliases on the carrier."""
        return self.band.wavelength_m / self.array.column_spacing_m

    @cached_property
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
        zoom_cycles = beam.zoom * self._columns.steps
        zoom_s = -zoom_cycles / self.band.carrier_hz
        if beam.inverse_range:
            arrival_s, _ = self.aperture.wavefront(beam.u_x, beam.u_y, beam.inverse_range)
            return self._table(self._each(zoom_s) - arrival_s, self._each(zoom_cycles), errors)
        # Zoomed pilots look in many directions, and level uneven elements for broadside.
        u_z = 1.0 if beam.zoom else Point(beam.u_x, beam.u_y).u_z
        columns_s = (self._columns.x_m * beam.u_x + self._columns.z_m * u_z) / speed + zoom_s
        if not array.planar:
            return self._table(columns_s, zoom_cycles, errors)
        y_m, row_of = self.rows
        wanted_s = y_m * (beam.u_y + beam.spread_y * y_m / (2 * array.lengths_m[1])) / speed
        rows_s, row_weights = self._realize(wanted_s, np.zeros(len(y_m)), self.reach_s / 2)
        if errors is not None:
            cycles = self._each(zoom_cycles) - np.angle(row_weights)[row_of] / (2 * np.pi)
            return self._table(rows_s[row_of] + self._each(columns_s), cycles, errors)
        columns_s, weights = self._realize(columns_s, zoom_cycles, self.reach_s - rows_s.max())
        if not array.uniform:
            row_weights *= np.sqrt(len(y_m))
            weights *= self.taper
            word = Codeword.from_table(rows_s[row_of] + columns_s, row_weights[row_of] * weights)
            order = self.kernel_order
            return replace(word, split=(rows_s, row_weights, columns_s[order], weights[order]))
        along_x, along_y = (self._window(0, array.x_m), self._window(1, y_m))
        return Codeword(rows_s, row_weights * _level(along_y), columns_s, weights * _level(along_x))

    def _each(self, columns: Reals) -> Reals:
        """[element] from [column]"""
        rows = self.array.size // len(columns)
        return np.tile(columns, rows) if rows > 1 else columns

    @cached_property
    def _columns(self) -> _Columns:
        array = self.array
        if array.uniform:
            return _Columns(
                array.x_m, np.zeros(array.columns), np.arange(array.columns, dtype=float)
            )
        x_m, _, z_m = array.positions_m.T
        # Rounding must not tip a whole step over, which would cost a carrier period of delay.
        return _Columns(x_m, z_m, np.round((x_m - x_m.min()) / array.column_spacing_m, 6))

    @cached_property
    def rows(self) -> tuple[Reals, Indices]:
        """The y_m[row] of the elements that a sweep steers together, and each element's row."""
        array = self.array
        if array.uniform or not array.planar:
            return array.y_m, np.arange(array.size) * array.rows // array.size
        y_m = array.positions_m[:, 1]
        height_m, lowest_m = ROW_WAVELENGTHS * self.band.wavelength_m, [y_m.min()]
        while (above_m := y_m[y_m > lowest_m[-1] + height_m]).size:
            lowest_m.append(above_m.min())
        row_of = np.searchsorted(lowest_m, y_m, side="right") - 1
        return np.bincount(row_of, y_m) / np.bincount(row_of), row_of

    def _window(self, axis: int, places_m: Reals) -> Reals:
        edge = 10 ** (-self.taper_db / 20)
        return np.asarray(
            edge + (1 - edge) * np.cos(np.pi * places_m / self.array.lengths_m[axis]) ** 2
        )

    @cached_property
    def taper(self) -> Reals:
        """[element]: the amplitudes of every codeword, with a mean square of 1."""
        x_m, y_m, _ = self.array.positions_m.T
        return _level(self._window(0, x_m) * self._window(1, y_m * self.array.planar))

    @cached_property
    def even(self) -> bool:
        """Whether the aperture is the paper's: a full grid that has one amplitude everywhere."""
        return self.array.uniform and not np.ptp(self.gains * self.taper)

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
            missing = lag - carrier_hz * delays_s
            missing -= np.floor(missing + 1e-9)
            delays_s = delays_s + np.where(missing > 1e-9, missing, 0) / carrier_hz
        if self.delay_step_s:
            top = np.floor(reach_s / self.delay_step_s + 1e-9)
            delays_s = self.delay_step_s * np.minimum(np.round(delays_s / self.delay_step_s), top)
        weights = np.full(len(delays_s), len(delays_s) ** -0.5, complex)
        if shifters:
            weights *= np.exp(-2j * np.pi * (lag - carrier_hz * delays_s))
        return delays_s, weights


def _level(amplitudes: Reals) -> Reals:
    """With a mean square of 1."""
    return np.asarray(amplitudes / np.sqrt(np.mean(amplitudes**2)))
