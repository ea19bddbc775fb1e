# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals of a shaded user: the same lit part elsewhere on the array, and the user moved with it.

To a zoomed pilot such a move is only a delay, in proportion to p. One pilot so cannot tell them
apart but by what leaks through the shade. A mirrored pair can, except for the moves that delay its
two pilots by a whole symbol against each other.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pzoom.estimators.inference.illumination import SHADE
from pzoom.estimators.inference.multipath import EVEN, Multipath, Observation

# A move is worth a fit if this share of the illumination's energy stays on the array.
LEAST_KEPT = 0.7


def translations(seen: Observation, model: Multipath) -> list[Multipath]:
    """The moves that take the lit part of the strongest path to an edge, or towards it."""
    lighting = model.lighting[np.linalg.norm(model.gains, axis=1).argmax()]
    if lighting == EVEN or seen.round.any():
        return []
    array, book = seen.setup.array, seen.setup.codebook
    energies = model.levels[lighting].reshape(seen.basis.shape) ** 2
    # Of each group's delays along x, in seconds a metre.
    beams = [seen.pattern.beams[seen.beam[members][0]] for members in seen.members]
    slopes = [(beam.u_x - beam.zoom * book.period) / book.band.wave_speed_mps for beam in beams]
    moves = []
    for axis, places_m in enumerate((array.x_m, array.y_m)[: 1 + array.planar]):
        along = energies.sum(axis=axis)
        nodes_m = np.linspace(places_m[0], places_m[-1], len(along))
        lit_m = nodes_m[along > along.max() / 4]
        shifts_m = np.array([nodes_m[0] - lit_m[0], nodes_m[-1] - lit_m[-1]])
        if axis == 0 and np.ptp(slopes):
            period_m = 1 / (book.band.spacing_hz * np.ptp(slopes))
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


def _moved(
    seen: Observation, model: Multipath, axis: int, shift_m: float, nodes: float, slope: float
) -> Multipath:
    setup, (_, _, inverse_ranges) = seen.setup, model.points.T
    # (r′² − r²) / r, and r′ / r.
    squares = 2 * shift_m * model.points[:, axis] + shift_m**2 * inverse_ranges
    ratios = np.sqrt(np.abs(1 + inverse_ranges * squares))
    points = model.points.copy()
    points[:, axis] += shift_m * inverse_ranges
    later_s = squares / (1 + ratios) / setup.wave_speed_mps - slope * shift_m
    grid = model.levels.reshape(-1, *seen.basis.shape)
    shift = [0, nodes * axis, nodes * (1 - axis)]
    levels = ndimage.shift(grid, shift, order=1, mode="grid-constant", cval=SHADE)
    levels = levels.reshape(model.levels.shape)
    return replace(
        model,
        points=points / ratios[:, None],
        delays=model.delays + later_s * setup.bandwidth_hz,
        levels=levels / (levels @ seen.basis.shares)[:, None],
    )
