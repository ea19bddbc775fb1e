# SPDX-License-Identifier: GPL-3.0-or-later
"""Which pilots open a training, and how many may follow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pzoom.errors import InputError
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook
from pzoom.model.limits import MAX_PILOTS, check_pilots
from pzoom.model.sweep import coarse_directions, row_beams, row_directions
from pzoom.remedies import above


@dataclass(frozen=True)
class TrainingPlan:
    """The sweep and the rounds after it, on one codebook. `Setup` describes the other fields."""

    book: Codebook
    sector_deg: tuple[float, float]
    interleave: int
    mirror: bool
    confirm: int
    short_sweep: bool
    prefocus_m: tuple[float, float] | None

    def __post_init__(self) -> None:
        array, zooms = self.book.array, self.book.hardware.has_delays
        has_rows = array.planar
        if self.short_sweep and not has_rows:
            raise InputError(
                "short_sweep needs a planar array; leave out short_sweep, or "
                'set elements = "127x127"'
            )
        if self.mirror and not zooms:
            raise InputError(
                "phase shifters cannot zoom, so there is no pilot to mirror; leave out mirror, or "
                'set hardware = "delay-phase"'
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

    def narrower_sectors(self, ends_deg: Iterable[int]) -> list[tuple[float, float]]:
        """Values for `sector_deg`, cut back towards broadside to each of `ends_deg`."""
        low, high = self.sector_deg
        cuts = ((max(low, -end), min(high, end)) for end in ends_deg)
        return [each for each in cuts if each[0] < each[1] and each != (low, high)]

    def row(self, u_y: float, spread_y: float = 0.0) -> list[Beam]:
        """The pilots that cover the sector at one u_y."""
        return row_beams(self.book, self.sector, float(u_y), spread_y, self._focuses(), self.mirror)

    def sweep(self) -> tuple[Beam, ...]:
        """Row after row."""
        directions, spread_y = row_directions(self.book), 0.0
        if self.short_sweep:
            directions, spread_y = coarse_directions(self.book)
        beams: list[Beam] = []
        for u_y in directions:
            beams += self.row(u_y, spread_y)
            check_pilots(len(beams))
        return tuple(beams)

    def round_pilots(self) -> int:
        """The most pilots that a receiver may ask for in one follow-up round."""
        if not self.short_sweep:
            return max(1, self.confirm)
        # Sharp rows from edge to edge, which are one more than the full sweep's.
        rows = row_directions(self.book)
        pilots = (len(rows) + 1) * max(len(self.row(u_y)) for u_y in rows)
        return min(MAX_PILOTS, max(self.confirm, pilots))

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
