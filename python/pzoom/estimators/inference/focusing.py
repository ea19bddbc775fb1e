# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted `Multipath` predicts of a focused beam, and the place where that is most."""

from collections.abc import Callable

import numpy as np

from pzoom.estimators.inference.lit_patterns import lit_patterns
from pzoom.estimators.inference.multipath import band_terms
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import physical
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Indices, Reals

# The steps, in beamwidths, of the search for the best focus. A miss by the last costs 0.2%.
SEARCH_STEPS = (0.4, 0.2, 0.1, 0.05)
# A beam is about this many times as forgiving in half width as in direction.
WIDTH_TOLERANCE = 4
# Looks this share of the band apart fade independently, and amplitudes within this factor agree.
OTHER_FREQUENCY, STEADY = 0.1, 1.4


class Prediction:
    """Of `fit`, in the units of the pattern's energies.

    looks: [path, group, subcarrier]: the energy that a path of unit gain gave there.
    shares: [path, group]: how much of what is known of a path's gain comes from that group.
    powers: [path]: at the elements, as the mean over the groups that saw it.
    """

    def __init__(self, fit: MultipathFit) -> None:
        self._fit, seen, model = fit, fit.seen, fit.model
        self._setup = setup = seen.setup
        size = len(seen.members) * setup.subcarriers
        cells = seen.group * setup.subcarriers + seen.subcarrier
        looks = [np.bincount(cells, energies, size) for energies in np.abs(fit.shapes) ** 2]
        self.looks = np.reshape(looks, (len(model), len(seen.members), -1))
        self.looks = self.looks[..., setup.band.active]
        # A group that saw a path half as well as the first did counts in full: each is one draw
        # of its fading, however precise.
        seen_energy = self.looks.sum(axis=2)
        draws = np.minimum(seen_energy / (seen_energy[:, :1] + 1e-30) * 2, 1) ** 2
        self.shares: Reals = draws / (draws.sum(axis=1, keepdims=True) + 1e-30)
        self._illuminations = np.vstack([model.illumination(seen, p) for p in range(len(model))])
        lit = np.mean(self._illuminations**2, axis=1)
        self.powers: Reals = (self.shares * np.abs(model.gains) ** 2).sum(axis=1) * lit + 1e-30
        frequencies = setup.band.active_bins / setup.subcarriers
        self._band = np.exp(model.log_response(band_terms(setup.band))[0][setup.band.active])
        self._delays = np.exp(-2j * np.pi * np.outer(model.delays, frequencies))
        self._known: dict[Point, Complexes] = {}

    def may_have_faded(self, path: int) -> bool:
        """Whether the path may be far stronger over the band than where the pilots saw it.

        Two rays that cannot be told apart cancel at some frequencies. It takes looks at several
        frequencies to rule that out, or at two that gave the same amplitude.
        """
        if not self._fit.seen.sweep.lobes:
            return False
        groups = self.shares[path] > self.shares[path].max() / 2
        places = np.sort(self.looks[path, groups].argmax(axis=1)) / self._setup.subcarriers
        frequencies = 1 + int((np.diff(places) > OTHER_FREQUENCY).sum())
        amplitudes = np.abs(self._fit.model.gains[path, groups])
        return frequencies + (amplitudes.max() < STEADY * amplitudes.min()) < 3

    def in_phase(self, point: Point, paths: Indices) -> float:
        """|Σ c|² / (Σ |c|)², where c[n] is what element n gets of `paths`, steered at `point`."""
        model, aperture = self._fit.model, self._setup.codebook.aperture
        waves = np.array([aperture.wavefront(*each) for each in model.points[paths].tolist()])
        late_s = waves[:, 0] - aperture.wavefront(*point)[0]
        terms = waves[:, 1] * np.exp(-2j * np.pi * self._setup.carrier_hz * late_s)
        gains = model.gains[paths] * np.sqrt(self.shares[paths])
        elements = np.einsum("pg,pn->gn", gains, terms * self._illuminations[paths])
        sums = np.abs(elements.sum(axis=1)), np.abs(elements).sum(axis=1)
        return float((sums[0] ** 2).sum() / ((sums[1] ** 2).sum() + 1e-30))

    def _unit_values(self, points: list[Point]) -> Complexes:
        """[point, path, subcarrier]: under a beam focused on each point, at unit gain."""
        setup, paths = self._setup, self._fit.model.points
        if new := [point for point in dict.fromkeys(points) if point not in self._known]:
            wanted = np.broadcast_to(setup.band.active, (len(new), setup.subcarriers))
            no_hats = self._illuminations[:0]
            patterns = lit_patterns(setup, [Beam(*point) for point in new], wanted, no_hats)
            values = patterns.of_paths(paths, self._illuminations).reshape(len(paths), len(new), -1)
            self._known.update(zip(new, values.swapaxes(0, 1) * self._delays, strict=True))
        return np.array([self._known[point] for point in points])

    def spectra(self, point: Point) -> Reals:
        """[group, subcarrier]: the energy of a beam focused on `point`, by each group's gains."""
        values = (
            np.einsum("pg,pm->gm", self._fit.model.gains, self._unit_values([point])[0])
            * self._band
        )
        return np.asarray(np.abs(values) ** 2 * self._fit.seen.unit_power)

    def mean_powers(self, points: list[Point], paths: Indices | slice = slice(None)) -> Reals:
        """[point]: over the band and the groups, from some paths, with a flat band response."""
        gains = (self._fit.model.gains * np.sqrt(self.shares))[paths]
        values = np.einsum("pg,kpm->kgm", gains, self._unit_values(points)[:, paths])
        return np.asarray((np.abs(values) ** 2).sum(axis=1).mean(axis=1))

    def best_focus(
        self, starts: list[Point], paths: Indices | slice = slice(None), least: float = 0.0
    ) -> tuple[Point, float]:
        """The point with the most power from these paths, as `climbed` finds it."""
        return climbed(self._setup, lambda points: self.mean_powers(points, paths), starts, least)


def climbed(
    setup: Setup, powers_at: Callable[[list[Point]], Reals], starts: list[Point], least: float = 0.0
) -> tuple[Point, float]:
    """The point with the most power, by a compass search from the best start; and its power.

    The search ends early at a peak that stays under the power `least`.
    """
    axes = Coordinates(setup, starts[powers_at(starts).argmax()])
    compass = np.diag([1.0] * (axes.size - 1) + [WIDTH_TOLERANCE])
    compass = np.vstack([0 * compass[0], compass, -compass])
    offsets = np.zeros(axes.size)
    for step in np.repeat(SEARCH_STEPS, 2):
        points = [physical(each) for each in axes.to_points(offsets + step * compass)]
        powers = powers_at(points)
        offsets = offsets + step * compass[powers.argmax()]
        if not powers.argmax() and _peak(powers) < least:
            break
    return points[powers.argmax()], float(powers.max())


def _peak(powers: Reals) -> float:
    """By a parabola on each axis: from the highest power, and those a step ahead and behind."""
    ahead, behind = powers[1:].reshape(2, -1)
    bends = 2 * powers[0] - ahead - behind + 1e-30
    return float(powers[0] + ((ahead - behind) ** 2 / (8 * bends)).sum())
