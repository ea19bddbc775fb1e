# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals of a user: the same lit part elsewhere on the array, and the user moved with it.

To a zoomed pilot such a move is only a delay, in proportion to p. One pilot so cannot tell them
apart but by what leaks through the shade. A mirrored pair can, except for the moves that delay its
two pilots by a whole symbol against each other.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pzoom.estimators.inference.illumination import SHADE
from pzoom.estimators.inference.multipath import Multipath, Observation
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.ridge import moved_along
from pzoom.model.codebook import beams_among

# A move is worth a fit if this share of the illumination's energy stays on the array.
LEAST_KEPT = 0.7
# The steps of a slide, as shares of the array's length: from an eighth down to a thousandth.
SLIDES = 2.0 ** -np.arange(3, 11)


def translations(seen: Observation, model: Multipath) -> list[Multipath]:
    """The moves that take a lit part to an edge, or towards it: each illumination's own, and for
    the strongest path's also that of the whole model.
    """
    if seen.round.any() or not (seen.sweep.lobes or seen.on_ridge):
        return []
    strongest = model.lighting[np.linalg.norm(model.gains, axis=1).argmax()]
    moves = []
    for lighting in range(len(model.levels)):
        for whole in _whole_moves(seen, model, lighting):
            moves += [whole] * bool(lighting == strongest)
            moves += [_only(lighting, whole, model)] * (len(set(model.lighting)) > 1)
    return moves


def _whole_moves(seen: Observation, model: Multipath, lighting: int) -> list[Multipath]:
    """`model`, moved as far as that illumination stays on the array."""
    array, band, slopes = seen.setup.array, seen.setup.band, _slopes(seen)
    energies = model.levels[lighting].reshape(seen.basis.shape) ** 2
    moves = []
    for axis, _, _, places_m in array.sides:
        along = energies.sum(axis=axis)
        nodes_m = np.linspace(places_m[0], places_m[-1], len(along))
        lit_m = nodes_m[along > along.max() / 4]
        shifts_m = np.array([nodes_m[0] - lit_m[0], nodes_m[-1] - lit_m[-1]])
        if axis == 0 and np.ptp(slopes):
            period_m = 1 / (band.spacing_hz * np.ptp(slopes))
            most = int(np.ptp(nodes_m) / period_m)
            shifts_m = period_m * np.arange(-most, most + 1)
        for shift_m in shifts_m[shifts_m != 0]:
            if (
                along[np.abs(nodes_m + shift_m) <= nodes_m[-1] + 1e-9].sum()
                > LEAST_KEPT * along.sum()
            ):
                nodes = shift_m / (nodes_m[1] - nodes_m[0])
                moves.append(_moved(seen, model, axis, shift_m, nodes, slopes[0] * (axis == 0)))
    return moves


def _only(lighting: int, moved: Multipath, model: Multipath) -> Multipath:
    """`model` with only one illumination and its paths moved."""
    paths, rows = model.lighting == lighting, np.arange(len(model.levels)) == lighting
    return replace(
        model,
        points=np.where(paths[:, None], moved.points, model.points),
        delays=np.where(paths, moved.delays, model.delays),
        levels=np.where(rows[:, None], moved.levels, model.levels),
    )


def shifted(fit: MultipathFit, shift_m: float) -> MultipathFit:
    """`fit` with its paths moved along x, and their illuminations left in place."""
    return MultipathFit.of(
        fit.seen, _moved(fit.seen, fit.model, 0, shift_m, 0, _slopes(fit.seen)[0])
    )


def slid(fit: MultipathFit) -> MultipathFit:
    """`fit` at its best place on the ridge, which a Gauss–Newton step hardly follows."""
    for shift_m in fit.seen.setup.array.lengths_m[0] * SLIDES if fit.seen.on_ridge else ():
        fits = fit, shifted(fit, -shift_m), shifted(fit, shift_m)
        fit = min(fits, key=lambda each: each.squares.sum())
    return fit


def _slopes(seen: Observation) -> list[float]:
    """[group]: of its delays along x, in seconds a metre, on the pilot with the most energy."""
    book, power = seen.setup.codebook, seen.local_power
    beams = [seen.pattern.beams[seen.beam[(members * power).argmax()]] for members in seen.members]
    return [(b.u_x - b.zoom * book.period) / book.band.wave_speed_mps for b in beams_among(beams)]


def _moved(
    seen: Observation, model: Multipath, axis: int, shift_m: float, nodes: float, slope: float
) -> Multipath:
    setup, (points, further_m) = seen.setup, moved_along(model.points, axis, shift_m)
    later_s = further_m / setup.wave_speed_mps - slope * shift_m
    grid = model.levels.reshape(-1, *seen.basis.shape)
    shift = [0, nodes * axis, nodes * (1 - axis)]
    levels = ndimage.shift(grid, shift, order=1, mode="grid-constant", cval=SHADE)
    levels = levels.reshape(model.levels.shape)
    return replace(
        model,
        points=points,
        delays=model.delays + later_s * setup.bandwidth_hz,
        levels=levels / (levels @ seen.basis.shares)[:, None],
    )
