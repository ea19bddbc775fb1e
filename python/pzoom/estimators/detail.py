# SPDX-License-Identifier: GPL-3.0-or-later
"""How finely the searches sample an array. A plane's cost is the product of its sides'."""

import math
from typing import NamedTuple

import numpy as np

from pzoom.model.geometry import Array


class Detail(NamedTuple):
    """The counts are for each side.

    nodes: of an illumination. They only bound its detail: the prior on the steps between them
        decides how much of it is used.
    node_reach: one node's hat has a main lobe of as many beamwidths to each side as there are
        nodes. Samples within this many such lobes of a path tell of its illumination, even where
        that is dark.
    segments: into which a search for a path cuts the aperture.
    lit_shares: that a search for shade tries, from either edge and in the middle.
    shifts, stretches: of each start of that search, in beamwidths and in shares of its half width.
    narrow_half_width: in beamwidths. A narrower lobe has too few looks to give its depth by itself.
    off_centre: whether a path is sought beside its lobe's centre too, as sparse looks require.
    between_looks: the places, in steps between two looks, over which a bound is averaged.
    cells, samples: a far-field pattern's cells in a spacing, and its samples in a beamwidth. Those
        of a plane may understate a lobe by a decibel.
    block_reach: in beamwidths: how far the directions reach that a grid takes from one exact sum.
    """

    nodes: int
    node_reach: float
    segments: int
    lit_shares: tuple[float, ...]
    shifts: tuple[float, ...]
    stretches: tuple[float, ...]
    narrow_half_width: float
    off_centre: bool
    between_looks: tuple[float, ...]
    cells: int
    samples: int
    block_reach: float


LINE = Detail(
    nodes=25,
    node_reach=1.5,
    segments=8,
    lit_shares=tuple(np.arange(0.95, 0.34, -0.075)),
    shifts=(0, -0.7, 0.7, -1.5, 1.5),
    stretches=(0, -0.12, 0.12, 0.3),
    narrow_half_width=12,
    off_centre=True,
    between_looks=tuple(np.linspace(-0.4, 0.4, 5)),
    cells=16,
    samples=16,
    block_reach=6,
)
PLANE = Detail(
    nodes=7,
    node_reach=math.inf,
    segments=2,
    lit_shares=(0.8, 0.65, 0.5),
    shifts=(0,),
    stretches=(0,),
    narrow_half_width=0,
    off_centre=False,
    between_looks=(0.25,),
    cells=4,
    samples=3,
    block_reach=3,
)


def detail_of(array: Array) -> Detail:
    """What the searches can afford on this array."""
    return PLANE if array.planar else LINE
