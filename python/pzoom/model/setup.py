# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of array, band and training plan that configures both ends.

Its flat keys are for users. They are checked one by one in fields.py, and then by the values that
they make up: `ArrayLayout`, `Band`, `Hardware` and `TrainingPlan`.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from pzoom.errors import InputError, TooLargeError
from pzoom.model import limits
from pzoom.model.band import Band, usual_fft_size
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook, Codeword, Pilot, beams_among
from pzoom.model.coded import Coder
from pzoom.model.fields import checked
from pzoom.model.frame import FRAME_VERSION, Frame, Preamble, filter_taps
from pzoom.model.geometry import Array
from pzoom.model.hardware import Hardware
from pzoom.model.lattice import Lattice
from pzoom.model.layout import DEFAULT_ELEMENTS, ArrayLayout
from pzoom.model.training_plan import TrainingPlan
from pzoom.remedies import Options, above, below, remedies
from pzoom.units import missing_units

SPEED_OF_LIGHT_MPS = 299_792_458.0
_Part = TypeVar("_Part", ArrayLayout, Band, Hardware, TrainingPlan)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """An array, a band and a training plan, validated. The defaults are the paper's case.

    A quantity is a number in SI units, or text such as "28 GHz", "28G" or "60ns".

    elements: 511 for a line along x; (127, 63) or "127x63" for columns along x by rows along y.
    spacing_m: one spacing, or (along x, along y); by default half a wavelength.
    fft_size: sets the sample rate; by default the next smooth number from 1.25 × subcarriers.
    edge_nulls, dc_nulls: unused subcarriers at each end of the band, and around the carrier.
    sector_deg, sector_y_deg: the angles along x, and on a plane along y, at which users are sought.
    training: "sweep", the paper's zoomed pilots, or "coded", a fixed set that any hardware can
        send. By default it is coded if `subarray`, `phase_bits`, `coded_pilots` or `pilots` is set.
    coded_pilots: how many go before any feedback; by default what the hardware needs.
    pilots: your own in their place, each a `Beam` or a `Codeword`. The hardware sets the nearest.
    budget: the most pilots that a training may spend, with the check of the beam. By default 64,
        or 16 more than those that open it.
    interleave: sweeps, each shifted by a fraction of the step between subcarriers.
    mirror: follow each zoomed pilot at once by its mirror image, with −p.
    confirm: the most focused pilots to spend on candidates after the sweep.
    short_sweep: on a planar array, a coarse sweep and then only the rows near the user.
    symbols: OFDM symbols in each pilot, which the detector averages.
    hardware: "delay", "delay-phase" (a phase shifter at each element too) or "phase". By default
        it is "delay", or "delay-phase" if one of the next three keys is set.
    subarray: the elements behind one delay: 32 on a line, or "8x8" or "1x32" on a plane.
    phase_bits: the phase shifters' resolution; by default they are ideal.
    delay_if_hz: the frequency at which the carrier passes the delays, if they come before the
        mixer; 0 for baseband.
    delay_limit_s, delay_step_s: the range and the resolution of each delay.
    channel_spread_s: how long echoes last; by default the wave's time across the array.
    guard_s: overrides the cyclic guard, which otherwise covers the delays and the echoes.
    threshold: the closed form's τ, as a share of the peak amplitude.
    false_alarm: the largest chance that noise alone is taken for a user, in one training.
    preamble: put one before each pilot, so that a receiver can find it in raw samples.
    frame_version: 1 for the preamble of version 1, which is shorter, but resolves carrier offsets
        only up to `offset_range` subcarriers. Version 2 resolves any. By default 3, which also
        grows with `symbols`, so that weaker frames are found; with one symbol it is version 2.
    uplink: the user sends the plain pilot, and the array receives it through its delays.
    modules: the equal parts that the array is built of: 4, or (2, 2) on a plane.
    gaps_m: the space between neighbouring modules, beyond one spacing: one gap for all, a list,
        or on a plane (those along x, those along y).
    missing_elements: the places of the grid that have no element, counted row after row from 0.
    offsets_m: surveyed (x, y, z) from its nominal place, for each element or for each module.
    positions_m: (x, y, z) of each element, in any order and pose, in place of all the above but
        `modules`. `lattice` then converts between their coordinates and the array's own.
    facing: towards the users, in the coordinates of `positions_m`: an axis such as "x" or "-y", or
        (x, y, z). Without `positions_m`, any direction but +z is refused.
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

    elements: int | str | tuple[int, int] = DEFAULT_ELEMENTS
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
    hardware: str | None = None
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
    sector_y_deg: tuple[float, float] | None = None
    subarray: int | str | tuple[int, int] = 1
    phase_bits: int | None = None
    delay_if_hz: float | None = None
    training: str | None = None
    coded_pilots: int | None = None
    pilots: Sequence[Any] | None = dataclasses.field(default=None, repr=False)
    budget: int | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checked(field.name, value))
        vars(self).update(self._implied)
        try:
            self._check()
        except InputError as error:
            # A forgotten unit is the likely cause, so it comes first.
            if slips := "; ".join(missing_units(self.to_dict())):
                raise InputError(f"{slips}. As it stands, {error}") from None
            raise

    @cached_property
    def _implied(self) -> dict[str, str]:
        """The keys that were left to follow from others."""
        coarse = self.subarray != 1 or self.phase_bits
        usual = {
            "hardware": "delay-phase" if coarse or self.delay_if_hz is not None else "delay",
            "training": "coded" if coarse or self.coded_pilots or self.pilots else "sweep",
        }
        return {key: value for key, value in usual.items() if getattr(self, key) is None}

    def _check(self) -> None:
        self._check_parts()
        for stage, check in enumerate(_SIZE_CHECKS, 1):
            try:
                check(self)
            except TooLargeError as error:
                raise InputError(f"{error}; {_ways_to_pass(self, _SIZE_CHECKS[:stage])}") from None

    def _check_parts(self) -> None:
        """The plan is built on all the other parts, and each checks itself as it is built."""
        self.plan.book.hardware.check(self.carrier_hz)

    def _part(self, part: type[_Part], **given: Any) -> _Part:
        """A part from `given`, and otherwise from the keys that have the names of its fields."""
        keys = (field.name for field in dataclasses.fields(part) if field.name not in given)
        return part(**{key: getattr(self, key) for key in keys}, **given)

    def varied(self, key: str, value: Any) -> Setup:
        """A copy with one key changed, to try a remedy. It builds and checks only what is asked."""
        trial = object.__new__(type(self))
        vars(trial).update(self.to_dict() | {key: None if value is None else checked(key, value)})
        return trial

    def replace(self, **changes: Any) -> Setup:
        """A validated copy in which the fields that are given as keywords have new values."""
        return type(self)(**self.to_dict() | dict.fromkeys(self._implied) | changes)

    def chosen_keys(self) -> dict[str, Any]:
        """The fields that are neither at their defaults nor implied by others."""
        fields = self.to_dict() | dict.fromkeys(self._implied)
        return {key: each for key, each in fields.items() if each != getattr(Setup, key)}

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
        return _restore, (tuple(self.chosen_keys().items()),)

    @cached_property
    def layout(self) -> ArrayLayout:
        """Where the elements are, and which module each belongs to."""
        return self._part(ArrayLayout, wavelength_m=self.band.wavelength_m)

    @cached_property
    def array(self) -> Array:
        """The elements' layout, with `positions_m` [element, 3] in the array's own coordinates.

        It also has `x_m`, the places of the columns, and `aperture_m`, the array's extent.
        """
        return self.layout.array

    @property
    def lattice(self) -> Lattice | None:
        """Where the array stands in the coordinates of `positions_m`, if those are given.

        Its `to_array_frame` converts a position to the array's own coordinates, and
        `from_array_frame` converts back.
        """
        return self.layout.lattice

    @cached_property
    def band(self) -> Band:
        """The band, with `frequencies_hz` [subcarrier], lowest first, and the `wavelength_m`."""
        return self._part(Band, fft_size=self.fft_size or usual_fft_size(self.subcarriers))

    @cached_property
    def codebook(self) -> Codebook:
        """The beams that the hardware can form.

        Its `looks(beam, frequencies_hz)` returns u_x and u_y, each [frequency]: the direction in
        which a `Beam` points at each frequency. Its `shifter_phases_rad(codeword)` returns what
        each phase shifter is set to. With `delay_if_hz`, that is not the weight's phase.
        """
        hardware = self._part(Hardware, kind=self.hardware, taper_db=self.taper_db or 0.0)
        elements = self.element_gains, self.element_pattern or 0.0
        return Codebook(self.layout, self.band, hardware, *elements)

    @cached_property
    def plan(self) -> TrainingPlan:
        """Which pilots open a training, and how many may follow."""
        return self._part(TrainingPlan, book=self.codebook, coded=self.training == "coded")

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate of the baseband stream: bandwidth × FFT size / subcarriers."""
        return self.band.sample_rate_hz

    @property
    def sector(self) -> tuple[float, float]:
        """The interval of u_x that the sweep covers."""
        return self.plan.sector

    def row(self, u_y: float, spread_y: float = 0.0) -> list[Beam]:
        """The pilots that cover the sector at one u_y."""
        return self.plan.row(u_y, spread_y)

    @cached_property
    def sweep(self) -> tuple[Pilot, ...]:
        """The pilots that open every training: a `Beam` for each, or if coded a `Codeword`."""
        return self.plan.opening()

    @cached_property
    def coder(self) -> Coder:
        """Of coded and aimed follow-ups, whose delays must fit the guard of the first pilots."""
        if self.plan.coded and not self.pilots:
            return self.plan.coder
        return Coder(self.codebook, self.plan.sectors, self.delay_span_s + self.crossing_s)

    @cached_property
    def most_zoom(self) -> float:
        """The largest |p| in the sweep, which the guard is made for; 0 if no pilot zooms."""
        return max((abs(each.zoom) for each in beams_among(self.sweep)), default=0.0)

    @cached_property
    def _sweep_codewords(self) -> dict[Pilot, Codeword]:
        book = self.codebook
        return {
            each: each if isinstance(each, Codeword) else book.codeword(each, sweeping=True)
            for each in self.sweep
        }

    def codeword(self, beam: Pilot) -> Codeword:
        """The `Codeword`, or delays and weights, that the hardware sets for a `Beam`.

        A `Codeword` is returned as it is.
        """
        if word := self._sweep_codewords.get(beam):
            return word
        if isinstance(beam, Codeword):
            self.codebook.check_fits(beam)
            return beam
        return self.codebook.codeword(beam)

    @property
    def rayleigh_range_m(self) -> float:
        """2L² / λ, where the far field begins."""
        return 2 * self.array.aperture_m**2 / self.band.wavelength_m

    @property
    def crossing_s(self) -> float:
        """The wave's time across the array, which bounds the delays of any focused beam."""
        return math.hypot(*(side.length_m for side in self.array.sides)) / self.wave_speed_mps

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
        return self.plan.round_pilots()

    def smear_samples(self, span_s: float) -> int:
        """How far a beam that wants delays of `span_s`, and then the channel, smear a sample."""
        span_s = min(span_s, self.codebook.hardware.reach_s)
        spread_s = max(self.channel_spread_s or 0.0, self.crossing_s)
        return math.ceil((span_s + spread_s) * self.sample_rate_hz)

    def _guard(self) -> int:
        if self.guard_s is not None:
            return round(self.guard_s * self.sample_rate_hz)
        # Follow-up rows and focused beams may take the crossing time on top of the sweep's span.
        # The beamformer and a simulated channel each add a filter.
        return self.smear_samples(self.delay_span_s + self.crossing_s) + 2 * filter_taps(self.band)


# In the order of their cost. The sweep refuses too many pilots as it is built.
_SIZE_CHECKS: tuple[Callable[[Setup], object], ...] = (
    lambda setup: setup.sweep,
    lambda setup: limits.check_values(len(setup.sweep), setup.subcarriers),
    lambda setup: limits.check_pilot_length(setup.frame),
    lambda setup: limits.check_round_length(setup.frame),
)


def _ways_to_pass(setup: Setup, checks: Sequence[Callable[[Setup], object]]) -> str:
    """Remedies for a sweep or a frame that passes a limit, the least drastic first."""

    def passes(trial: Setup) -> bool:
        for check in Setup._check_parts, *checks:
            check(trial)
        return True

    limit_s, spread_s = setup.delay_limit_s, setup.channel_spread_s
    options: Options = {
        "guard_s": [None],
        "channel_spread_s": below(spread_s, spread_s * 1e-9) if spread_s else [],
        "symbols": range(setup.symbols - 1, 0, -1),
        "fft_size": [None],
        "interleave": range(setup.interleave - 1, 0, -1),
        "coded_pilots": [None],
        "hardware": [] if setup.codebook.hardware.has_delays else ["delay-phase"],
        "delay_limit_s": [above(limit_s * 2**n, limit_s * 2 ** (n + 1))[0] for n in range(1, 12)]
        if limit_s
        else [],
        "subcarriers": [setup.subcarriers >> n for n in range(1, 9) if setup.subcarriers >> n > 30],
        "sector_deg": setup.plan.narrower_sectors((60, 30, 10)),
        "elements": setup.layout.scaled([2.0**-n for n in range(1, 9)]),
    }
    ways = remedies(setup, options, passes, Setup._check_parts)
    return ", or ".join(ways) or "no one change is enough, so begin from a smaller set-up"


@lru_cache(maxsize=16)
def _restore(fields: tuple[tuple[str, Any], ...]) -> Setup:
    """Unpickle; a worker process then derives each set-up's tables once."""
    return Setup(**dict(fields))
