# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of array, band and training plan that configures both ends."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from pzoom.errors import InputError, TooLargeError, exact
from pzoom.model.advice import above, below, remedies, size_options
from pzoom.model.band import Band
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook, Codeword
from pzoom.model.fields import array_shape, both, checked
from pzoom.model.frame import FRAME_VERSION, Frame, Preamble, filter_taps
from pzoom.model.geometry import Array
from pzoom.model.lattice import Facing, Lattice, listed_lattice
from pzoom.model.layout import built_array, modules_by_place
from pzoom.model.sweep import (
    MAX_PILOTS,
    check_pilots,
    coarse_directions,
    row_beams,
    row_directions,
    sweep_focuses,
)
from pzoom.model.types import Indices
from pzoom.units import missing_units

SPEED_OF_LIGHT_MPS = 299_792_458.0
MAX_FRAME_SAMPLES = 1 << 20
MAX_PATTERN_VALUES = 1 << 22
# Frame sync holds a whole round, since the first pilot that it hears may be the last.
MAX_ROUND_SAMPLES = 1 << 26
# The fields that lay out a grid, which `positions_m` replaces.
_GRID_KEYS = ("spacing_m", "gaps_m", "missing_elements", "offsets_m")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """An array, a band and a training plan, validated. The defaults are the paper's case.

    A quantity is a number in SI units, or text such as "28 GHz", "28G" or "60ns".

    elements: 511 for a line along x; (127, 63) or "127x63" for columns along x by rows along y.
    spacing_m: one spacing, or (along x, along y); by default half a wavelength.
    fft_size: sets the sample rate; by default the next smooth number from 1.25 × subcarriers.
    edge_nulls, dc_nulls: unused subcarriers at each end of the band, and around the carrier.
    sector_deg: the angles along x that the sweep covers.
    interleave: sweeps, each shifted by a fraction of the step between subcarriers.
    mirror: follow each zoomed pilot at once by its mirror image, with −p.
    confirm: the most focused pilots to spend on candidates after the sweep.
    short_sweep: on a planar array, a coarse sweep and then only the rows near the user.
    symbols: OFDM symbols in each pilot, which the detector averages.
    hardware: "delay", "delay-phase" (a phase shifter behind each delay) or "phase".
    delay_limit_s, delay_step_s: the range and the resolution of each delay.
    channel_spread_s: how long echoes last; by default the wave's time across the array.
    guard_s: overrides the cyclic guard, which otherwise covers the delays and the echoes.
    threshold: the closed form's τ, as a share of the peak amplitude.
    false_alarm: the largest chance that noise alone is taken for a user, in one sweep.
    preamble: put one before each pilot, so that a receiver can find it in raw samples.
    frame_version: 1 for the preamble of version 1, which is shorter, but resolves carrier offsets
        only up to `offset_range` subcarriers. By default 2, which resolves any.
    uplink: the user sends the plain pilot, and the array receives it through its delays.
    modules: the equal parts that the array is built of: 4, or (2, 2) on a plane.
    gaps_m: the space between neighbouring modules, beyond one spacing: one gap for all, a list,
        or on a plane (those along x, those along y).
    missing_elements: the places of the grid that have no element, counted row after row from 0.
    offsets_m: surveyed (x, y, z) from its nominal place, for each element or for each module.
    positions_m: (x, y, z) of each element, in any order and pose, in place of all the above but
        `modules`. `lattice` then converts between their coordinates and the array's own.
    facing: towards the users, in the coordinates of `positions_m` or of a channel file: an axis
        such as "x" or "-y", or (x, y, z).
    element_gains: each element's known amplitude, 0 for a dead one. The estimators expect it of
        the channel; neither the codewords nor `Channel.from_geometry` apply it.
    element_pattern: q, for elements whose power falls as cos^q of the angle off broadside.
    taper_db: the codewords' amplitude falls by this much from the centre to each edge, as a raised
        cosine; 22 is Hamming's window.
    prefocus_m: (nearest, farthest) range at which users are expected. The interleaved sweeps of a
        line are then focused at different ranges within it, which helps weak users near the array.
        It needs an `interleave` of 2 or more. Users outside the interval are still found.

    The band has `subcarriers` tones in `bandwidth_hz` around `carrier_hz`, and the waves travel at
    `wave_speed_mps`. A set-up cannot be changed; `replace` makes another.
    """

    elements: int | str | tuple[int, int] = 511
    spacing_m: float | tuple[float, float] | None = None
    carrier_hz: float = 30e9
    bandwidth_hz: float = 3e9
    subcarriers: int = 255
    wave_speed_mps: float = SPEED_OF_LIGHT_MPS
    fft_size: int | None = None
    edge_nulls: int = 0
    dc_nulls: int = 0
    sector_deg: tuple[float, float] = (-90.0, 90.0)
    interleave: int = 1
    mirror: bool = False
    confirm: int = 0
    short_sweep: bool = False
    symbols: int = 1
    hardware: str = "delay"
    delay_limit_s: float | None = None
    delay_step_s: float | None = None
    channel_spread_s: float | None = None
    guard_s: float | None = None
    threshold: float = 0.4
    false_alarm: float = 0.005
    preamble: bool = False
    offset_range: int = 7
    frame_version: int | None = None
    uplink: bool = False
    modules: int | str | tuple[int, int] | None = None
    gaps_m: float | Sequence[float] | Sequence[Sequence[float]] | None = None
    missing_elements: Sequence[int] | None = None
    offsets_m: Sequence[Sequence[float]] | None = None
    positions_m: Sequence[Sequence[float]] | None = None
    facing: str | Sequence[float] | None = None
    element_gains: Sequence[float] | None = None
    element_pattern: float | None = None
    taper_db: float | None = None
    prefocus_m: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checked(field.name, value))
        try:
            self._check()
        except InputError as error:
            # A forgotten unit is the likely cause, so it comes first.
            if slips := "; ".join(missing_units(self.to_dict())):
                raise InputError(f"{slips}. As it stands, {error}") from None
            raise

    def _check(self) -> None:
        self._check_parts()
        sizes = Setup._check_pilots, Setup._check_values, Setup._check_pilot, Setup._check_round
        for stage, check in enumerate(sizes, 1):
            try:
                check(self)
            except TooLargeError as error:
                raise InputError(f"{error}; {self._ways_to_pass(sizes[:stage])}") from None

    def _ways_to_pass(self, checks: Sequence[Callable[[Setup], object]]) -> str:
        def passes(trial: Setup) -> bool:
            trial._check_parts()
            for check in checks:
                check(trial)
            return True

        ways = remedies(self, size_options(self), passes, Setup._check_parts)
        return ", or ".join(ways) or "no one change is enough, so begin from a smaller set-up"

    def _check_parts(self) -> None:
        self._check_band()
        self._check_elements()
        self._check_hardware()
        self._check_prefocus()

    def replace(self, **changes: Any) -> Setup:
        """A validated copy in which the fields that are given as keywords have new values."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The fields, fit for JSON; `Setup(**fields)` restores them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since caches ask for it often, and some fields have a value for each element."""
        return hash(tuple(self.to_dict().values()))

    def __reduce__(self) -> tuple[Callable[..., Setup], tuple[Any, ...]]:
        return _restore, (tuple(self.to_dict().items()),)

    @cached_property
    def array(self) -> Array:
        """The elements' layout, with `positions_m` [element, 3] in the array's own coordinates.

        It also has `x_m`, the places of the columns, and `aperture_m`, the array's extent.
        """
        return self.lattice.array if self.lattice else self._built[0]

    @cached_property
    def lattice(self) -> Lattice | None:
        """Where the array stands in the coordinates of `positions_m`, if those are given.

        Its `to_array_frame` converts a position to the array's own coordinates, and
        `from_array_frame` converts back.
        """
        if self.positions_m is None:
            return None
        return listed_lattice(np.array(self.positions_m), cast(Facing, self.facing))

    @cached_property
    def _built(self) -> tuple[Array, Indices]:
        spacing_m = self.spacing_m or self.band.wavelength_m / 2
        grid = Array(*array_shape("elements", self.elements), *both(spacing_m))
        self._check_modules(grid)
        parts = self.gaps_m, self.missing_elements or (), self.offsets_m
        return built_array(grid, self._modules, *parts)

    @property
    def _modules(self) -> tuple[int, int]:
        return array_shape("modules", self.modules or 1, 1)

    @property
    def module_count(self) -> int:
        """The number of modules."""
        return math.prod(self._modules)

    @cached_property
    def module_of_element(self) -> Indices:
        """[element]. Modules count row after row."""
        return modules_by_place(self.array, self._modules) if self.lattice else self._built[1]

    @cached_property
    def band(self) -> Band:
        """The band, with `frequencies_hz` [subcarrier], lowest first, and the `wavelength_m`."""
        return Band(
            self.carrier_hz,
            self.bandwidth_hz,
            self.subcarriers,
            self.wave_speed_mps,
            self.fft_size or _smooth(math.ceil(1.25 * self.subcarriers)),
            self.edge_nulls,
            self.dc_nulls,
        )

    @cached_property
    def codebook(self) -> Codebook:
        """The beams that the hardware can form.

        Its `looks(beam, frequencies_hz)` returns u_x and u_y, each [frequency]: the direction in
        which a `Beam` points at each frequency.
        """
        parts = self.hardware, self.delay_limit_s, self.delay_step_s, self.taper_db or 0.0
        return Codebook(
            self.array, self.band, *parts, self.element_gains, self.element_pattern or 0.0
        )

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate of the baseband stream: bandwidth × FFT size / subcarriers."""
        return self.band.sample_rate_hz

    @property
    def sector(self) -> tuple[float, float]:
        """The interval of u_x that the sweep covers."""
        low_deg, high_deg = self.sector_deg
        return math.sin(math.radians(low_deg)), math.sin(math.radians(high_deg))

    def row(self, u_y: float, spread_y: float = 0.0) -> list[Beam]:
        """The pilots that cover the sector at one u_y."""
        focuses = sweep_focuses(self.interleave, self.prefocus_m)
        return row_beams(self.codebook, self.sector, float(u_y), spread_y, focuses, self.mirror)

    @cached_property
    def sweep(self) -> tuple[Beam, ...]:
        """The pilots that open every training, as a tuple with one `Beam` for each."""
        directions, spread_y = row_directions(self.codebook), 0.0
        if self.short_sweep:
            directions, spread_y = coarse_directions(self.codebook)
        beams: list[Beam] = []
        for u_y in directions:
            beams += self.row(u_y, spread_y)
            check_pilots(len(beams))
        return tuple(beams)

    @cached_property
    def _sweep_codewords(self) -> dict[Beam, Codeword]:
        return {beam: self.codebook.codeword(beam) for beam in self.sweep}

    def codeword(self, beam: Beam) -> Codeword:
        """The `Codeword`, or delays and weights, that the hardware sets for a `Beam`."""
        return self._sweep_codewords.get(beam) or self.codebook.codeword(beam)

    @property
    def rayleigh_range_m(self) -> float:
        """2L² / λ, where the far field begins."""
        return 2 * self.array.aperture_m**2 / self.band.wavelength_m

    @property
    def crossing_s(self) -> float:
        """The wave's time across the array, which bounds the delays of any focused beam."""
        length_x, length_y = self.array.lengths_m
        return math.hypot(length_x, length_y * self.array.planar) / self.wave_speed_mps

    @cached_property
    def delay_span_s(self) -> float:
        """The longest delay in the sweep."""
        return max(word.span_s for word in self._sweep_codewords.values())

    @cached_property
    def frame(self) -> Frame:
        """The layout of one pilot in samples."""
        guard = self._guard()
        if not self.preamble:
            return Frame(self.band, guard, self.symbols)
        margin = self.band.fft_size // 4 + guard // 8
        version = self.frame_version or FRAME_VERSION
        plan = Preamble(len(self.sweep), self.round_pilots, self.offset_range, margin, 0, version)
        return Frame(self.band, guard + margin, self.symbols, plan)

    @cached_property
    def round_pilots(self) -> int:
        """The most pilots that a receiver may ask for in one follow-up round."""
        if not self.short_sweep:
            return max(1, self.confirm)
        # Sharp rows from edge to edge, which are one more than the full sweep's.
        rows = row_directions(self.codebook)
        pilots = (len(rows) + 1) * max(len(self.row(u_y)) for u_y in rows)
        return min(MAX_PILOTS, max(self.confirm, pilots))

    def _guard(self) -> int:
        if self.guard_s is not None:
            return round(self.guard_s * self.sample_rate_hz)
        # Follow-up rows and focused beams may take the crossing time on top of the sweep's span.
        span_s = min(self.delay_span_s + self.crossing_s, self.codebook.reach_s)
        spread_s = max(self.channel_spread_s or 0.0, self.crossing_s)
        # The beamformer and a simulated channel each add a filter.
        return math.ceil((span_s + spread_s) * self.sample_rate_hz) + 2 * filter_taps(self.band)

    def _check_pilots(self) -> None:
        check_pilots(len(self.sweep))

    def _check_values(self) -> None:
        if len(self.sweep) * self.subcarriers > MAX_PATTERN_VALUES:
            raise TooLargeError(
                f"{len(self.sweep)} pilots of {self.subcarriers} subcarriers pass the limit of "
                f"{MAX_PATTERN_VALUES} values in a sweep"
            )

    def _check_pilot(self) -> None:
        if (length := self.frame.pilot_length) > MAX_FRAME_SAMPLES:
            raise TooLargeError(
                f"a pilot of {length} samples passes the limit of {MAX_FRAME_SAMPLES}"
            )

    def _check_round(self) -> None:
        frame = self.frame
        if frame.preamble and max(frame.preamble[:2]) * frame.length > MAX_ROUND_SAMPLES:
            raise TooLargeError(
                f"with preambles a round passes the limit of {MAX_ROUND_SAMPLES} samples"
            )

    def _check_band(self) -> None:
        if not 1e-5 * self.carrier_hz <= self.bandwidth_hz <= self.carrier_hz:
            least_hz = above(1e-5 * self.carrier_hz, self.carrier_hz)[0]
            raise InputError(
                f"a bandwidth of {self.bandwidth_hz:g} Hz does not suit a carrier of "
                f"{self.carrier_hz:g} Hz; give a bandwidth_hz between {least_hz:g} and "
                f"{exact(self.carrier_hz)}"
            )
        if self.band.fft_size < self.subcarriers:
            raise InputError(
                f"the subcarriers do not fit the FFT; raise fft_size to {self.subcarriers}, or "
                "leave out fft_size"
            )
        if self.subcarriers - 2 * self.edge_nulls - self.dc_nulls < 6:
            raise InputError(
                "edge_nulls and dc_nulls leave under 6 subcarriers; null fewer, so that both edges "
                f"and the middle take at most {self.subcarriers - 6} together"
            )

    def _check_modules(self, array: Array) -> None:
        across, up = self._modules
        if across > array.columns or up > array.rows:
            raise InputError(
                f"{across}x{up} modules do not fit {array.columns}x{array.rows} elements; elements "
                "counts those of all modules together"
            )

    def _check_elements(self) -> None:
        if self.positions_m:
            rivals = [key for key in _GRID_KEYS if getattr(self, key) is not None]
            if self.elements not in (Setup.elements, len(self.positions_m)):
                rivals.append("elements")
            if rivals:
                raise InputError(
                    f"the elements' positions give the layout; leave out {' and '.join(rivals)}"
                )
            self._check_modules(self.array)
        if self.element_gains and len(self.element_gains) != self.array.size:
            raise InputError(
                f"element_gains lists {len(self.element_gains)} amplitudes for {self.array.size} "
                "elements; give one for each"
            )

    def _check_hardware(self) -> None:
        array, limit_s, step_s = self.array, self.delay_limit_s, self.delay_step_s
        for spacing_m in array.column_spacing_m, array.row_spacing_m:
            if not 0.01 <= (wavelengths := spacing_m / self.band.wavelength_m) <= 16:
                ends_m = 0.01 * self.band.wavelength_m, 16 * self.band.wavelength_m
                usable_m = below(ends_m[1], ends_m[0])
                remedy = f"give a spacing_m between {usable_m[-1]:g} and {usable_m[0]:g}"
                raise InputError(
                    f"a spacing of {spacing_m:g} m is {wavelengths:.3g} wavelengths, and must be "
                    "0.01 to 16; check the carrier, or "
                    + ("that the positions are in metres" if self.positions_m else remedy)
                )
        if self.short_sweep and not array.planar:
            raise InputError(
                "short_sweep needs a planar array; leave out short_sweep, or "
                'set elements = "127x127"'
            )
        if self.mirror and self.hardware == "phase":
            raise InputError(
                "phase shifters cannot zoom, so there is no pilot to mirror; leave out mirror, or "
                'set hardware = "delay-phase"'
            )
        if limit_s and step_s and step_s > limit_s:
            raise InputError(
                f"delay_step_s is above delay_limit_s; lower delay_step_s to {exact(limit_s)} or "
                "less, in seconds"
            )
        if self.hardware == "delay" and limit_s and limit_s * self.carrier_hz < 2:
            least_s = above(2 / self.carrier_hz, 3 / self.carrier_hz)[0]
            raise InputError(
                "delays alone cannot steer on under two carrier periods; raise delay_limit_s to "
                f'{least_s:g}, or set hardware = "delay-phase"'
            )

    def _check_prefocus(self) -> None:
        if not self.prefocus_m:
            return
        if self.array.planar or self.hardware == "phase":
            raise InputError("prefocus_m needs a line array with delays; leave out prefocus_m")
        if self.interleave < 2:
            raise InputError(
                "one sweep cannot tell a user before its focus from one behind it; set "
                "interleave = 2, or leave out prefocus_m"
            )
        if self.prefocus_m[0] < (length_m := self.array.aperture_m):
            raise InputError(
                f"prefocus_m begins nearer than the array is long; begin at "
                f"{above(length_m, 2 * length_m)[0]:g} m or more"
            )


@lru_cache(maxsize=16)
def _restore(fields: tuple[tuple[str, Any], ...]) -> Setup:
    """Unpickle; a worker process then derives each set-up's tables once."""
    return Setup(**dict(fields))


def _smooth(least: int) -> int:
    """The first number from `least` on with no prime factor above 5."""
    while 30**32 % least:
        least += 1
    return least
