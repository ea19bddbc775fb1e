# SPDX-License-Identifier: GPL-3.0-or-later
"""The real signal Re{x(t)·exp(j2π·f_c·t)} of a baseband stream x, as sound carries it."""

from collections.abc import Iterator

import numpy as np

from pzoom.model.setup import Setup
from pzoom.model.types import Complexes


def fits_below(setup: Setup, rate_hz: float) -> bool:
    """Whether real samples at this rate can hold the set-up's band."""
    return setup.carrier_hz + setup.bandwidth_hz / 2 < rate_hz / 2


def mixed_down(pieces: Iterator[Complexes], cycles_per_sample: float) -> Iterator[Complexes]:
    """x from real pieces[sample, stream], with its image still at twice the carrier.

    All streams share one oscillator, which keeps their phases.
    """
    cycles = 0.0
    for piece in pieces:
        turns = np.exp(-2j * np.pi * (cycles + cycles_per_sample * np.arange(len(piece))))
        yield (2 * turns[:, None] * piece).astype(np.complex64)
        cycles = (cycles + cycles_per_sample * len(piece)) % 1
