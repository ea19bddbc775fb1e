# SPDX-License-Identifier: GPL-3.0-or-later
"""From a beam to the delays and phases that the hardware really sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pzoom import _kernels
from pzoom.errors import InputError
from pzoom.model.band import Band
from pzoom.model.beam import Beam
from pzoom.model.fields import array_shape
from pzoom.model.geometry import Array, Point
from pzoom.model.hardware import Hardware
from pzoom.model.layout import ArrayLayout
from pzoom.model.tables import complexes, reals
from pzoom.model.types import Complexes, Indices, Reals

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
    def from_table(cls, delays_s: ArrayLike, weights: ArrayLike) -> "Codeword":
        """A codeword from one delay and one weight for each element."""
        times_s = reals("a codeword's delays", delays_s).ravel()
        factors = complexes("a codeword's weights", weights).ravel()
        if len(times_s) != len(factors):
            raise InputError(
                f"a codeword has {len(times_s)} delays and {len(factors)} weights; give one of "
                "each for every element"
            )
        return cls(np.zeros(1), np.ones(1, complex), times_s, factors)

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

    def at_full_power(self) -> "Codeword":
        """With weights of unit norm."""
        norm = np.linalg.norm(self.weights) or 1.0
        return replace(self, row_weights=self.row_weights / norm, split=None)

    @cached_property
    def native(self) -> _kernels.Codeword:
        """The same, for C++."""
        return _kernels.Codeword(
            self.row_delays_s, self.row_weights, self.column_delays_s, self.column_weights
        )


# What one pilot is: a wish that the hardware realizes, or a setting of the hardware itself.
Pilot = Beam | Codeword
Errors = tuple[Reals, Reals]


def beams_among(pilots: Sequence[Pilot]) -> tuple[Beam, ...]:
    """Those that have a direction on each subcarrier. In a sweep, that is all of them."""
    return tuple(each for each in pilots if isinstance(each, Beam))


class _Columns(NamedTuple):
    """[column] of a uniform array, or [element]. `steps` counts spacings from the lowest x."""

    x_m: Reals
    z_m: Reals
    steps: Reals


@dataclass(frozen=True)
class Codebook:
    """An array, its band, and the parts behind each element."""

    layout: ArrayLayout
    band: Band
    hardware: Hardware
    element_gains: Sequence[float] | None = None
    element_pattern: float = 0.0

    def __post_init__(self) -> None:
        if self.element_gains and len(self.element_gains) != self.array.size:
            raise InputError(
                f"element_gains lists {len(self.element_gains)} amplitudes for {self.array.size} "
                "elements; give one for each"
            )
        if self.hardware.subarray != 1:
            self.layout.check_subarray(self.hardware.subarray)

    @property
    def array(self) -> Array:
        """In its own coordinates."""
        return self.layout.array

    @cached_property
    def subarray_places(self) -> Indices:
        """[element, (along x, along y)]: its subarray's place among the others."""
        return self.layout.places // array_shape("subarray", self.hardware.subarray, 1)

    @cached_property
    def subarrays(self) -> Indices:
        """[element]: its subarray. They count row after row."""
        if self.hardware.subarray == 1:
            return np.arange(self.array.size)
        columns, rows = self.subarray_places.T
        return np.asarray(np.unique(rows * self.array.size + columns, return_inverse=True)[1])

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

    def looks(self, beam: Beam, frequencies_hz: Reals, alias: int = 0) -> tuple[Reals, Reals]:
        """(u_x, u_y) that `beam` lights at each frequency; `alias` counts grating lobes along x."""
        stretch = self.band.carrier_hz / frequencies_hz
        if not self.hardware.has_delays:
            return (beam.u_x + alias * self.period) * stretch, beam.u_y * stretch
        u_x = beam.u_x + self.period * (beam.zoom * (stretch - 1) + alias * stretch)
        return u_x, np.full_like(u_x, beam.u_y)

    def codeword(
        self, beam: Pilot, errors: Errors | None = None, sweeping: bool = False
    ) -> Codeword:
        """The setting for a `Beam`, or the one nearest to a `Codeword`.

        errors: (phases_rad[element], delays_s[element]) of elements that respond with
            exp(j·phase − j2π(f − f_c)·delay). The setting undoes them as far as the parts can.
        sweeping: it is a pilot of the sweep, whose delays are scaled into reach and not clipped.
        """
        if isinstance(beam, Codeword):
            self.check_fits(beam)
            lags = -np.angle(beam.weights) / (2 * np.pi)
            return self.nearest(beam.delays_s, lags, errors, amplitudes=np.abs(beam.weights))
        array, speed, carrier_hz = self.array, self.band.wave_speed_mps, self.band.carrier_hz
        hardware, realize, reach_s = self.hardware, self.hardware.realize, self.hardware.reach_s
        scaled = bool(sweeping or beam.zoom or beam.spread_y) and hardware.subarray == 1
        table = partial(self.nearest, errors=errors, scaled=scaled)
        zoom_cycles = beam.zoom * self._columns.steps
        zoom_s = -zoom_cycles / carrier_hz
        if beam.inverse_range:
            arrival_s, _ = self.aperture.wavefront(beam.u_x, beam.u_y, beam.inverse_range)
            return table(self._each(zoom_s) - arrival_s, self._each(zoom_cycles))
        # Zoomed pilots look in many directions, and level uneven elements for broadside.
        u_z = 1.0 if beam.zoom else Point(beam.u_x, beam.u_y).u_z
        columns_s = (self._columns.x_m * beam.u_x + self._columns.z_m * u_z) / speed + zoom_s
        if not array.planar:
            return table(columns_s, zoom_cycles)
        y_m, row_of = self.rows
        wanted_s = y_m * (beam.u_y + beam.spread_y * y_m / (2 * array.lengths_m[1])) / speed
        clipped = not scaled and np.ptp(wanted_s) + np.ptp(columns_s) > reach_s / 2 > 0
        if clipped or hardware.phase_bits or hardware.subarray != 1:
            # What the parts make of these delays is no longer a row's factor times a column's.
            return table(wanted_s[row_of] + self._each(columns_s), self._each(zoom_cycles))
        rows_s, row_weights = realize(wanted_s, np.zeros(len(y_m)), carrier_hz, reach_s / 2)
        if errors is not None:
            cycles = self._each(zoom_cycles) - np.angle(row_weights)[row_of] / (2 * np.pi)
            return table(rows_s[row_of] + self._each(columns_s), cycles)
        columns_s, weights = realize(columns_s, zoom_cycles, carrier_hz, reach_s - rows_s.max())
        if not array.uniform:
            row_weights *= np.sqrt(len(y_m))
            weights *= self.taper
            word = Codeword.from_table(rows_s[row_of] + columns_s, row_weights[row_of] * weights)
            order = self.kernel_order
            return replace(word, split=(rows_s, row_weights, columns_s[order], weights[order]))
        along_x, along_y = (
            self.hardware.window(side.places_m, side.length_m) for side in array.sides
        )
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

    @cached_property
    def taper(self) -> Reals:
        """[element]: the amplitudes of every codeword, with a mean square of 1."""
        window, places_m = self.hardware.window, self.array.positions_m
        along = [window(places_m[:, side.axis], side.length_m) for side in self.array.sides]
        return _level(np.prod(along, axis=0))

    @cached_property
    def even(self) -> bool:
        """Whether the aperture is the paper's: a full grid that has one amplitude everywhere."""
        return self.array.uniform and not np.ptp(self.gains * self.taper)

    def shifter_phases_rad(self, word: Codeword) -> Reals:
        """[element]: what the phase shifters are set to. A weight includes what a mixer adds."""
        cycles = self.hardware.unturned_hz(self.band.carrier_hz) * word.delays_s
        return np.asarray(np.angle(word.weights * np.exp(-2j * np.pi * cycles)) + 0.0)

    def check_fits(self, word: Codeword) -> None:
        """Refuse a codeword that is not one for this array."""
        count = len(word.row_weights) * len(word.column_weights)
        if count != self.array.size:
            raise InputError(
                f"a codeword has {count} elements, and the array {self.array.size}; give a delay "
                "and a weight for each"
            )
        tables = word.row_delays_s, word.row_weights, word.column_delays_s, word.column_weights
        if not (all(np.isfinite(each).all() for each in tables) and word.column_weights.any()):
            raise InputError("a codeword's delays and weights must be finite, and one weight not 0")

    def nearest(
        self,
        wanted_s: Reals,
        cycles: Reals,
        errors: Errors | None = None,
        scaled: bool = False,
        amplitudes: Reals | None = None,
    ) -> Codeword:
        """The codeword nearest to a delay and a phase lag for each element.

        scaled: delays that are out of reach are scaled down, and not clipped.
        amplitudes: [element], in place of the taper.
        """
        hardware, carrier_hz = self.hardware, self.band.carrier_hz
        if errors is not None:
            phases_rad, late_s = (np.asarray(each, float) for each in errors)
            if not phases_rad.shape == late_s.shape == wanted_s.shape:
                raise InputError(
                    f"errors must be a phase and a delay for each of the {len(wanted_s)} elements"
                )
            cycles = cycles + phases_rad / (2 * np.pi) + carrier_hz * late_s
            wanted_s, cycles = hardware.with_least_lag(wanted_s - late_s, cycles, carrier_hz)
        parts = carrier_hz, hardware.reach_s, None if scaled else self.subarrays
        delays_s, weights = hardware.realize(wanted_s, cycles, *parts)
        levels = self.taper if amplitudes is None else _level(amplitudes)
        return Codeword.from_table(delays_s, weights * levels)


def _level(amplitudes: Reals) -> Reals:
    """With a mean square of 1."""
    return np.asarray(amplitudes / np.sqrt(np.mean(amplitudes**2)))
