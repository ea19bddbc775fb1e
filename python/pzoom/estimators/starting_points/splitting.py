# SPDX-License-Identifier: GPL-3.0-or-later
"""Two paths in one lobe of a line array, as when a user stands close to a wall."""

import itertools

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.line_lobes import offsets
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.starting_points.lobe_starts import LobeStart
from pzoom.model.edges import Sides, closed_form, lobe_around
from pzoom.model.types import Reals

# Two paths leave at most this share of what one leaves unexplained, if they are worth a focused
# pilot, and if they are to be believed outright.
PLAUSIBLE, DECISIVE = 0.5, 0.3
# Two paths have six unknowns.
FEWEST_LOOKS = 8
# The share of the peak amplitude at which the outer edges are read: low, for the weaker path's.
EDGE_LEVEL = 0.3
# What is tried: each outer edge's shift inwards, in looks; each path's share of the whole width;
# and, for one path alone, each edge's shift in beamwidths.
EDGE_SHIFTS = np.array([-0.5, 0, 0.5, 1])
WIDTH_SHARES = np.linspace(0.15, 0.85, 22)
SINGLE_SHIFTS = np.linspace(-3, 3, 13)


def split_lobe(scan: Scan, start: LobeStart) -> tuple[list[LobeStart], bool]:
    """The two paths that share `start`'s lobe, stronger first, if any; and whether they are sure.

    Each path keeps one outer edge. Their energies add, as their interference averages out.
    """
    assert start.search
    beamwidth, profile = scan.setup.codebook.beamwidths[0], scan.profile()
    low, high = start.search.interval
    near = np.flatnonzero((profile.u >= low) & (profile.u <= high))
    if len(near) < FEWEST_LOOKS:
        return [], False
    looks, energies = (
        profile.u[near] / beamwidth,
        np.maximum(profile.energies[near] - scan.noise, 0),
    )
    whole = lobe_around(looks, np.sqrt(energies), 0, len(near), EDGE_LEVEL)
    if whole.end - whole.first < FEWEST_LOOKS:
        return [], False
    slack = scan.layout.step / beamwidth * EDGE_SHIFTS
    widths = whole.width * WIDTH_SHARES
    lefts = [(edge, edge + width) for edge in whole.low + slack for width in widths]
    rights = [(edge - width, edge) for edge in whole.high - slack for width in widths]
    singles = list(itertools.product(whole.low + SINGLE_SHIFTS, whole.high + SINGLE_SHIFTS))
    shapes = np.sqrt(_energies(looks, singles))
    left_over = (
        energies.sum()
        - ((shapes * np.sqrt(energies)).sum(axis=1) ** 2 / (shapes**2).sum(axis=1)).max()
    )

    first, second = _energies(looks, lefts), _energies(looks, rights)
    gains = _pair_gains(first, second, energies)
    sums = gains[0][..., None] * first[:, None] + gains[1][..., None] * second
    misses = ((np.sqrt(sums) - np.sqrt(energies)) ** 2).sum(axis=2)
    i, j = np.unravel_index(misses.argmin(), misses.shape)
    if misses[i, j] > PLAUSIBLE * left_over:
        return [], False

    centre = whole.centre * beamwidth
    at = offsets(scan, scan.layout.u_x, scan.layout.stretch, centre)[start.window] + centre
    sides = np.array([lefts[i], rights[j]])
    parts = _energies(at / beamwidth, sides) * np.array([gains[0][i, j], gains[1][i, j]])[:, None]
    halves = []
    for (low, high), part in zip(sides * beamwidth, parts, strict=True):
        u, inverse_range = closed_form(low, high, scan.setup.array.lengths_m[0])
        share = part / (parts.sum(axis=0) + 1e-30)
        energy = start.energy * part.sum() / (parts.sum() + 1e-30)
        halves.append(
            LobeStart(np.array([[u, 0, inverse_range]]), start.window, energy, share=share)
        )
    return sorted(halves, key=lambda half: -half.energy), misses[i, j] < DECISIVE * left_over


def _energies(looks: Reals, sides: "list[Sides] | Reals") -> Reals:
    """[lobe, look], for lobes with these edges; all in beamwidths."""
    low, high = np.transpose(sides)[..., None]
    grid = np.broadcast_arrays(looks - (low + high) / 2, (high - low) / 2)
    return np.asarray(_kernels.lobe_template(*grid).reshape(len(low), -1), float) ** 2


def _pair_gains(first: Reals, second: Reals, energies: Reals) -> tuple[Reals, Reals]:
    """[first, second]: the least-squares gains of each pair of shapes, kept from being negative."""
    own_a, own_b = (first**2).sum(axis=1)[:, None], (second**2).sum(axis=1)
    # einsum, since a matrix product of this size would wake the threads of the BLAS.
    cross = np.einsum("ak,bk->ab", first, second)
    with_a, with_b = (first * energies).sum(axis=1)[:, None], (second * energies).sum(axis=1)
    determinant = own_a * own_b - cross**2 + 1e-30
    return (
        np.maximum((with_a * own_b - with_b * cross) / determinant, 0),
        np.maximum((with_b * own_a - with_a * cross) / determinant, 0),
    )
