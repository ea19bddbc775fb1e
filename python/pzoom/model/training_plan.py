# SPDX-License-Identifier: GPL-3.0-or-later
"""Which pilots open a training, and how many may follow."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pzoom.errors import InputError
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook, Codeword, Pilot
from pzoom.model.coded import Coder
from pzoom.model.limits import MAX_PILOTS, check_pilots, check_weights
from pzoom.model.sweep import coarse_directions, row_beams, row_directions
from pzoom.model.types import Reals
from pzoom.remedies import above

# The budget unless one is set: so many pilots, or so many more than those that open a training.
USUAL_BUDGET, USUAL_FOLLOW_UPS = 64, 16
# The most pilots in one follow-up round, where a weak signal may need many on one timing.
LONG_ROUND = 16
# The search of all places costs about the elements squared, times those along the longer side. Up
# to this, which is 128 × 128 or a line of 3250, it takes seconds.
QUICK_SEARCH = 128**5
# The keys that shape a sweep, with the values that leave it alone.
SWEEP_KEYS = {
    "interleave": 1,
    "mirror": False,
    "confirm": 0,
    "short_sweep": False,
    "prefocus_m": None,
}


@dataclass(frozen=True)
class TrainingPlan:
    """The first pilots and the later rounds, on one codebook. `Setup` describes the fields."""

    book: Codebook
    sector_deg: tuple[float, float]
    interleave: int
    mirror: bool
    confirm: int
    short_sweep: bool
    prefocus_m: tuple[float, float] | None
    sector_y_deg: tuple[float, float] | None
    coded: bool
    coded_pilots: int | None
    pilots: Sequence[Any] | None
    budget: int | None

    def __post_init__(self) -> None:
        array, zooms = self.book.array, self.book.hardware.zooms
        has_rows = array.planar
        for key, usual in SWEEP_KEYS.items():
            if self.coded and getattr(self, key) != usual:
                raise InputError(
                    f'{key} shapes the sweep, and this training is coded; set training = "sweep", '
                    f"or leave out {key}"
                )
        for key in "coded_pilots", "pilots":
            if getattr(self, key) and not self.coded:
                raise InputError(f'{key} is for training = "coded"; leave out {key} or training')
        if self.pilots and self.coded_pilots:
            raise InputError("pilots replace the coded ones; leave out coded_pilots")
        if self.sector_y_deg and not has_rows:
            raise InputError("a line measures no angle along y; leave out sector_y_deg")
        if self.short_sweep and not has_rows:
            raise InputError(
                "short_sweep needs a planar array; leave out short_sweep, or "
                'set elements = "127x127"'
            )
        if self.mirror and not zooms:
            raise InputError(
                "this hardware cannot zoom, so there is no pilot to mirror; leave out mirror, "
                'or set hardware = "delay-phase" with no subarray'
            )
        if not self.prefocus_m:
            return
        if has_rows or not zooms:
            raise InputError("prefocus_m needs a line array with delays; leave out prefocus_m")
        if self.interleave < 2:
            raise InputError(
                "one sweep cannot tell a user before its focus from one behind it; set "
                "interleave = 2, or leave out prefocus_m"
            )
        if self.prefocus_m[0] < array.aperture_m:
            raise InputError(
                f"prefocus_m begins nearer than the array is long; begin at "
                f"{above(array.aperture_m, 2 * array.aperture_m)[0]:g} m or more"
            )

    @property
    def sector(self) -> tuple[float, float]:
        """The interval of u_x that the sweep covers."""
        low_deg, high_deg = self.sector_deg
        return math.sin(math.radians(low_deg)), math.sin(math.radians(high_deg))

    @cached_property
    def sectors(self) -> Reals:
        """[(u_x, u_y), (low, high)]: where users are sought."""
        return np.array([self.sector, np.sin(np.radians(self.sector_y_deg or (-90, 90)))])

    @cached_property
    def coder(self) -> Coder:
        """Of the coded pilots that open a training."""
        return Coder(self.book, self.sectors)

    @property
    def can_search(self) -> bool:
        """Whether coded pilots can be read in a time that a user would wait for."""
        array = self.book.array
        return array.size**2 * max(array.columns, array.rows) <= QUICK_SEARCH

    def narrower_sectors(self, ends_deg: Iterable[int]) -> list[tuple[float, float]]:
        """Values for `sector_deg`, cut back towards broadside to each of `ends_deg`."""
        low, high = self.sector_deg
        cuts = ((max(low, -end), min(high, end)) for end in ends_deg)
        return [each for each in cuts if each[0] < each[1] and each != (low, high)]

    def row(self, u_y: float, spread_y: float = 0.0) -> list[Beam]:
        """The pilots that cover the sector at one u_y."""
        return row_beams(self.book, self.sector, float(u_y), spread_y, self._focuses(), self.mirror)

    def opening(self) -> tuple[Pilot, ...]:
        """The pilots that go before any feedback."""
        if self.pilots:
            pilots = [self._own(each) for each in self.pilots]
        elif self.coded:
            count = self.coded_pilots or min(self.coder.needed, self.budget or MAX_PILOTS)
            check_weights(count, self.book.array.size)
            pilots = [self.coder.pilot(number) for number in range(count)]
        else:
            pilots = list(self._sweep())
        if len(pilots) > (self.budget or math.inf):
            raise InputError(
                f"{len(pilots)} pilots open this training, more than the budget; raise budget"
                + ', or set training = "coded"' * (not self.coded)
            )
        return tuple(pilots)

    def most_pilots(self, opening: int) -> int:
        """The budget of a training that so many pilots open."""
        return self.budget or max(USUAL_BUDGET, opening + self.confirm + USUAL_FOLLOW_UPS)

    def _own(self, numbers: Sequence[Any]) -> Pilot:
        if len(numbers) == len(Beam._fields):
            return Beam(*numbers)
        delays_s, real, imaginary = np.array(numbers)
        return self.book.codeword(Codeword.from_table(delays_s, real + 1j * imaginary))

    def _sweep(self) -> list[Beam]:
        """Row after row."""
        directions, spread_y = row_directions(self.book), 0.0
        if self.short_sweep:
            directions, spread_y = coarse_directions(self.book)
        (low, high), margin = self.sectors[1], max(spread_y / 2, self.book.beamwidths[1])
        beams: list[Beam] = []
        for u_y in directions[(directions > low - margin) & (directions < high + margin)]:
            beams += self.row(u_y, spread_y)
            check_pilots(len(beams))
        return beams

    def round_pilots(self) -> int:
        """The most pilots that a receiver may ask for in one follow-up round."""
        least = max(LONG_ROUND if self.coded or self.budget else 1, self.confirm)
        if not self.short_sweep:
            return least
        # Sharp rows from edge to edge, which are one more than the full sweep's.
        rows = row_directions(self.book)
        pilots = (len(rows) + 1) * max(len(self.row(u_y)) for u_y in rows)
        return min(MAX_PILOTS, max(least, pilots))

    def _focuses(self) -> list[float]:
        """The 1 / range at which each interleaved sweep is focused.

        They divide the interval evenly in the root of the curvature, as a wide lobe's edges blur by
        the root of its width. Each stands at the far end of its part, since most users are distant,
        and one off broadside has less curvature than one at that range ahead.
        """
        if self.prefocus_m is None:
            return [0.0] * self.interleave
        near, far = (each**-0.5 for each in self.prefocus_m)
        return [(far + (near - far) * k / self.interleave) ** 2 for k in range(self.interleave)]
