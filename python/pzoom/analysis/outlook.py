# SPDX-License-Identifier: GPL-3.0-or-later
"""What a training will make of a user in free space, foreseen without running it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chndtr, gammainccinv

from pzoom.analysis.bound import bound_of
from pzoom.analysis.link_budget import Level
from pzoom.estimators.registry import USE_VALUES
from pzoom.model.channel import Channel, noise_power
from pzoom.model.codebook import Pilot
from pzoom.model.listening_plan import round_sizes
from pzoom.model.metrics import beam_gain
from pzoom.model.pattern import clean_values
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

# A user counts as found from this chance of detection on.
LIKELY = 0.75
# The share of a path's energy that a detector gathers, as its grid or its boxes fit only roughly.
GATHERED = 0.75
# About so many places and timings are tried, for each element and subcarrier.
MATCHED_TRIES = 100
# Frame sync is likely to find a frame once the energy in one copy of its preamble is so many
# deviations of that of the noise; see benchmarks/weak_frames.py.
SYNC_DEVIATIONS = 3.0
# So many coded pilots stand for a whole round of them, which may be long.
SAMPLED = 6


class Finding(NamedTuple):
    """The round in which a user shows: `copies` times as long as `pilots`, and like them.

    spent: all the pilots up to its end.
    """

    pilots: tuple[Pilot, ...]
    copies: float
    spent: int


@dataclass(frozen=True, eq=False)
class Outlook:
    """For a user at `position_m`, in the array's frame.

    estimator: its name. Any other than the built-in ones counts as one that reads energies.
    """

    setup: Setup
    level: Level
    estimator: object
    position_m: Reals

    @cached_property
    def _channel(self) -> Channel:
        return Channel.from_geometry(self.setup, self.position_m)

    @cached_property
    def snr_db(self) -> float:
        """The focused SNR."""
        return self.level.snr_db_of(self.setup, self._channel)

    @property
    def beam_loss_db(self) -> float:
        """What the hardware's beam on the user loses against an ideal delay at every element."""
        gain = beam_gain(self.setup, self._channel, self.setup.array.sees(self.position_m))
        return max(0.0, -10 * math.log10(gain + 1e-30))

    @cached_property
    def finding(self) -> Finding | None:
        """The first round that is likely to show the user. Only `auto` has more than one."""
        setup, spent = self.setup, len(self.setup.sweep)
        matched = setup.plan.coded and self.estimator in USE_VALUES
        opening = self._energies(setup.sweep)
        if setup.preamble and not self._is_heard(opening):
            return None
        if self._shows(opening, 1, matched):
            return Finding(setup.sweep, 1, spent)
        if self.estimator != "auto":
            return None
        sample = tuple(map(setup.coder.pilot, range(SAMPLED)))
        energies = self._energies(sample)
        for size in round_sizes(setup, setup.plan.most_pilots(spent) - spent, setup.coder.needed):
            spent += size
            if self._shows(energies, size / SAMPLED, matched=True):
                return Finding(sample, size / SAMPLED, spent)
        return None

    def _energies(self, pilots: tuple[Pilot, ...]) -> Reals:
        """[pilot, subcarrier], of all symbols, in units of the noise."""
        clean = clean_values(self.setup, self._channel.normalized(self.setup), pilots)
        return np.abs(clean) ** 2 * self.setup.symbols / noise_power(self.snr_db)

    def _is_heard(self, energies: Reals) -> bool:
        """Whether frame sync finds one of these pilots. If not, no later round is asked for."""
        setup = self.setup
        in_copy = energies.sum(axis=1).max() / setup.symbols * setup.frame.native.repeats()
        return bool(in_copy >= SYNC_DEVIATIONS * math.sqrt(setup.band.fft_size))

    def _shows(self, energies: Reals, copies: float, matched: bool) -> bool:
        """A detector adds the energy of some cells, which gives a noncentral χ².

        A matched filter has a cell for each pilot, and noise has a try at each place and timing.
        Otherwise each lit subcarrier is a cell.
        """
        setup, total = self.setup, float(energies.sum())
        cells, tries = float(len(energies)), setup.array.size * setup.subcarriers * MATCHED_TRIES
        if not matched:
            cells, tries = 1 + total**2 / (float((energies**2).sum()) + 1e-300), setup.array.size
            cells *= 1 if self.estimator in USE_VALUES else setup.symbols
        limit = gammainccinv(cells * copies, setup.false_alarm / tries)
        # The distribution is slow to evaluate far above the limit.
        gathered = min(GATHERED * total * copies, 10 * limit)
        return bool(chndtr(2 * limit, 2 * cells * copies, 2 * gathered) < 1 - LIKELY)

    def range_std_m(self, some: tuple[Pilot, ...] = ()) -> float:
        """The Cramér–Rao bound of the round that finds the user; infinite if none does.

        A sweep is read by its energies, and coded pilots by their complex values, if the estimator
        uses those. Aimed follow-ups are left out.

        some: a part of a long sweep, for a quick bound that is never lower.
        """
        setup, values = self.setup, self.estimator in USE_VALUES
        if not (found := Finding(some, 1, len(some)) if some else self.finding):
            return math.inf
        # Such an estimator adds the symbols coherently, before it takes any energy.
        added = setup.symbols if values else 1
        coherent = values and (setup.plan.coded or found.spent > len(setup.sweep))
        snr_db = self.snr_db + 10 * math.log10(added)
        bound = bound_of(setup, found.pilots, self.position_m, snr_db, coherent)
        return bound.range_std_m * math.sqrt(added / found.copies)
