# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fitted `Multipath` predicts of a focused beam, and the place where that is most."""

import numpy as np

from pzoom.estimators.inference.multipath import band_terms
from pzoom.estimators.inference.multipath_fit import MultipathFit
from pzoom.estimators.inference.posterior import physical
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.response import Response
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
        self.looks = np.zeros((len(model), len(seen.members), setup.subcarriers))
        np.add.at(self.looks, (slice(None), seen.group, seen.subcarrier), np.abs(fit.shapes) ** 2)
        self.looks = self.looks[..., setup.band.active]
        # A group that saw a path half as well as the first did counts in full: each is one draw
        # of its fading, however precise.
        seen_energy = self.looks.sum(axis=2)
        draws = np.minimum(seen_energy / (seen_energy[:, :1] + 1e-30) * 2, 1) ** 2
        self.shares: Reals = draws / (draws.sum(axis=1, keepdims=True) + 1e-30)
        self._illuminations = [model.illumination(seen, path) for path in range(len(model))]
        lit = np.array([np.mean(each**2) for each in self._illuminations])
        self.powers: Reals = (self.shares * np.abs(model.gains) ** 2).sum(axis=1) * lit + 1e-30
        frequencies = setup.band.bins[setup.band.active] / setup.subcarriers
        self._band = np.exp((model.coefficients[: seen.band_size] @ band_terms(frequencies)).real)
        self._delays = np.exp(-2j * np.pi * np.outer(model.delays, frequencies))

    def may_have_faded(self, path: int) -> bool:
        """Whether the path may be far stronger over the band than where the pilots saw it.

        Two rays that cannot be told apart cancel at some frequencies. It takes looks at several
        frequencies to rule that out, or at two that gave the same amplitude.
        """
        groups = self.shares[path] > self.shares[path].max() / 2
        places = np.sort(self.looks[path, groups].argmax(axis=1)) / self._setup.subcarriers
        frequencies = 1 + int((np.diff(places) > OTHER_FREQUENCY).sum())
        amplitudes = np.abs(self._fit.model.gains[path, groups])
        return frequencies + (amplitudes.max() < STEADY * amplitudes.min()) < 3

    def _unit_values(self, points: list[Point]) -> Complexes:
        """[path, point, subcarrier]: under a beam focused on each point, at unit gain."""
        setup = self._setup
        wanted = np.broadcast_to(setup.band.active, (len(points), setup.subcarriers))
        response = Response(setup, [Beam(*point) for point in points], wanted)
        patterns = map(
            response.to_illuminations, self._fit.model.points[:, None], self._illuminations
        )
        values = np.reshape(list(patterns), (len(self._delays), len(points), -1))
        return np.asarray(values * self._delays[:, None])

    def spectra(self, point: Point) -> Reals:
        """[group, subcarrier]: the energy of a beam focused on `point`, by each group's gains."""
        values = self._fit.model.gains.T @ self._unit_values([point])[:, 0] * self._band
        return np.asarray(np.abs(values) ** 2 * self._fit.seen.unit_power)

    def mean_powers(self, points: list[Point], paths: Indices | slice = slice(None)) -> Reals:
        """[point]: over the band and the groups, from some paths, with a flat band response."""
        gains = (self._fit.model.gains * np.sqrt(self.shares))[paths]
        values = np.einsum("pg,pkm->kgm", gains, self._unit_values(points)[paths])
        return np.asarray((np.abs(values) ** 2).sum(axis=1).mean(axis=1))

    def best_focus(
        self, starts: list[Point], paths: Indices | slice = slice(None)
    ) -> tuple[Point, float]:
        """The point with the most power, by a compass search from the best start; and its power."""
        axes = Coordinates(self._setup, starts[self.mean_powers(starts, paths).argmax()])
        compass = np.diag([1.0] * (axes.size - 1) + [WIDTH_TOLERANCE])
        compass = np.vstack([0 * compass[0], compass, -compass])
        offsets = np.zeros(axes.size)
        for step in np.repeat(SEARCH_STEPS, 2):
            points = [physical(each) for each in axes.to_points(offsets + step * compass)]
            powers = self.mean_powers(points, paths)
            offsets = offsets + step * compass[powers.argmax()]
        return points[powers.argmax()], float(powers.max())
