# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's beam for each user, and who may be served at once.

It knows only what the users' feedback says. The overlap of two beams is the mean over the band of
|v_i(f)ᴴ·v_j(f)|²: the share of beam j's power that reaches a user on whom beam i is focused.
"""

from collections.abc import Sequence

import numpy as np

from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# One delay network for each.
MOST_USERS = 32
# The least ratio of signal to interference for users who are served at once. Each is about 2 dB
# above the SNR at which the modulation has a bit error rate of 1e-4: 11.4, 18.2 and 24.3 dB.
LEAST_SIR_DB = {"qpsk": 13.0, "16qam": 20.0, "64qam": 26.0}
# Frequencies at which overlaps are taken. Only far sidelobes, which are weak, ripple faster.
OVERLAP_FREQUENCIES = 9


class BeamTable:
    """The latest beam of each named user. One more than MOST_USERS displaces the longest silent."""

    def __init__(self) -> None:
        self.beams: dict[str | None, Beam] = {}

    def aim(self, user: str | None, beam: Beam) -> None:
        """Take a user's feedback. Receivers that give no name count as one user, None."""
        self.beams.pop(user, None)
        self.beams[user] = beam
        if len(self.beams) > MOST_USERS:
            del self.beams[next(iter(self.beams))]


def overlaps(setup: Setup, words: Sequence[Codeword]) -> Reals:
    """[beam, beam]; 1 on the diagonal."""
    frequencies_hz = np.linspace(*setup.band.limits_hz, OVERLAP_FREQUENCIES)
    delays_s = np.array([word.delays_s for word in words])
    vectors = np.array([word.weights for word in words])
    vectors = vectors * np.exp(-2j * np.pi * frequencies_hz[0] * delays_s)
    step = np.exp(-2j * np.pi * (frequencies_hz[1] - frequencies_hz[0]) * delays_s)
    total = np.zeros((len(words), len(words)))
    for _ in frequencies_hz:
        total += np.abs(vectors @ vectors.conj().T) ** 2
        vectors *= step
    return total / OVERLAP_FREQUENCIES


def turns(setup: Setup, words: Sequence[Codeword], modulation: str) -> list[list[int]]:
    """The beams, by index, in groups that take turns. Each joins the first group that it fits."""
    if len(words) < 2:
        return [[0]] * len(words)
    leaks = overlaps(setup, words)
    np.fill_diagonal(leaks, 0)
    most = 10 ** (-LEAST_SIR_DB[modulation] / 10)
    groups: list[list[int]] = []
    for index in range(len(words)):
        for group in groups:
            joined = [*group, index]
            if leaks[np.ix_(joined, joined)].sum(axis=1).max() <= most:
                group.append(index)
                break
        else:
            groups.append([index])
    return groups
