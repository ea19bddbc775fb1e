# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover from shade or a taper by energies alone, with pilots that are focused and zoomed at once.

Such a pilot tries one curvature in every direction around the user. `shade_fit` reads the place
from it, and the next pilot is focused there, until the place no longer moves.
"""

from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.inference.shade_fit import fit_shade
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import covering, look_step
from pzoom.training.exchange import Budget, FollowUps

# The place has settled once a beam on the last one loses less than this at it, as −ln gain.
SETTLED = 0.1
# The most pilots to spend on one path.
MOST_PILOTS = 4


def focused_zoom(setup: Setup, point: Point, falling: bool = False) -> Beam | None:
    """The pilot with the curvature of `point` that looks across its lobe; None without a zoom."""
    book = setup.codebook
    reach = setup.array.lengths_m[0] * point.inverse_range / 2 + 4 * book.beamwidths[0]
    beam = covering(book, point.u_x - reach, point.u_x + reach, falling)
    most = setup.most_zoom
    if beam is None or not most:
        return None
    # In focus the lobe is a beamwidth wide, and must not fall between two looks.
    most = min(most, max(1, int(book.beamwidths[0] / look_step(book, Beam(0, zoom=1)))))
    return Beam(*point, zoom=min(max(beam.zoom, -most), most))


def refocus(sweep: Scan, apparent: Point, budget: Budget) -> FollowUps[Point]:
    """The place of the path that the sweep put at `apparent`. It leaves one pilot, to try it."""
    setup, pattern, place = sweep.setup, sweep.pattern, apparent
    for _ in range(min(MOST_PILOTS, budget.left - 1)):
        if not (heard := (yield from budget.send([focused_zoom(setup, place) or Beam(*place)]))):
            break
        pattern = pattern.followed_by(heard)
        last, place = place, fit_shade(sweep, pattern, apparent, place)
        axes = Coordinates(setup, place)
        if axes.loss(axes.to_offsets(last)) < SETTLED:
            break
    return place
