# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the next path lies, among complex values that show no lobes."""

import numpy as np

from pzoom.estimators.detection.grid_search import GridSearch, Peak, search_of
from pzoom.estimators.inference.illumination import Shapes
from pzoom.estimators.inference.multipath import Observation
from pzoom.estimators.starting_points.matched_filter import Match
from pzoom.model.pattern import Pattern
from pzoom.model.types import Complexes, Reals

# A peak is a start while its log-likelihood is within this of the best.
START_MARGIN = 12
# The grid's peaks are rougher than a lobe's, so this many times as many are tried.
MORE_STARTS = 2
# Of what is left, a further path explains this share at least. Less is diffuse, as from errors of
# the elements, and no few paths would explain it.
LEAST_SHARE = 0.15


class GridStarts:
    """Of `values[sample]`, with the arguments of `PathSearch`."""

    def __init__(self, seen: Observation, values: Complexes, known: Reals) -> None:
        self._seen, self._is_first = seen, not len(known)
        if self._is_first:
            self._search = search_of(seen.sweep, seen.pattern)
            return
        table = np.zeros(seen.window.shape, complex)
        table[seen.window] = values
        rest = Pattern(
            seen.setup, seen.pattern.beams, abs(table) ** 2, table, seen.pattern.rounds, 1
        )
        # An echo has come further than the path that it follows.
        nearest = seen.setup.array.aperture_m * known[:, 2].max()
        self._search = GridSearch(rest, seen.rough_noise, np.zeros(len(table), int), nearest)

    def best(self, weights: Reals, shapes: Shapes, most: int) -> list[Match]:
        """The best starts for a path, best first. Each is evenly lit, which a fit can change."""
        if not (self._is_first or self._search.explains(LEAST_SHARE)):
            return []
        peaks = self._search.peaks(most * (MORE_STARTS if self._is_first else 1))
        return [self._match(each) for each in peaks if each.score > peaks[0].score - START_MARGIN]

    def _match(self, peak: Peak) -> Match:
        rounds, period = np.array(self._seen.pattern.rounds), self._seen.setup.subcarriers
        steps = ((np.diff(peak.delays) + period / 2) % period - period / 2)[np.diff(rounds) == 0]
        firsts = np.unique(rounds, return_index=True)[1]
        drift = float(steps.mean()) if len(steps) else 0.0
        return Match(peak.point, 0, peak.delays[firsts], drift, peak.score)
