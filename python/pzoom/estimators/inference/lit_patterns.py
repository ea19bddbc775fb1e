# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel that gives the patterns of a wave that lights the elements unevenly."""

from collections.abc import Callable, Sequence

import numpy as np

from pzoom import _kernels
from pzoom.model.codebook import Pilot
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Mask, Reals


def lit_patterns(
    setup: Setup, beams: Sequence[Pilot], wanted: Mask, hats: Reals
) -> _kernels.LitPatterns:
    """On the samples `wanted[pilot, subcarrier]`, with slopes by each of `hats[node, element]`."""
    band = setup.band
    common = setup.codebook.aperture, wanted, band.frequencies_hz[0], band.spacing_hz, hats
    if not setup.array.planar:
        return _kernels.LitPatterns.of_line(*common, [setup.codeword(b).native for b in beams])

    def sum_on(samples: Indices) -> Callable[[Reals, Reals], Complexes]:
        chosen = np.zeros(wanted.shape, bool)
        chosen.flat[np.flatnonzero(wanted)[samples]] = True
        return Response(setup, beams, chosen).to_illuminations

    return _kernels.LitPatterns.of_sums(*common, sum_on)
