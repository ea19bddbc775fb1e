# SPDX-License-Identifier: GPL-3.0-or-later
"""The most probable `Multipath` of a given order, and the evidence for that order.

The method is described in lib/kernels/multipath: in multipath_fit.h and multipath_prior.h.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from pzoom import _kernels
from pzoom.estimators.detection.scan import median
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.inference.multipath import Multipath, Observation
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Complexes, Reals

# Averages the taps on both sides of one.
BESIDE = np.array([1, 1, 1, 1, 0, 1, 1, 1, 1]) / 8


class MultipathFit:
    """A model with the gains and phases that suit `seen` best."""

    def __init__(self, seen: Observation, native: _kernels.MultipathFit) -> None:
        self.seen, self._native = seen, native

    @classmethod
    def of(cls, seen: Observation, model: Multipath, clutter: float = 0.0) -> MultipathFit:
        """The fit at `model` itself.

        With a `clutter`, the samples keep the weights of `Observation.weights`, and the priors
        their scales: such a fit holds a path in place while stronger ones around it are unknown.
        """
        weights = seen.weights(clutter)
        return cls(seen, _kernels.MultipathFit(seen.near, weights, clutter > 0, *model.fields))

    def refined(self, steps: int, most_band_scales: Reals, goal: float) -> MultipathFit:
        """After at most so many steps, or once they will not lift its evidence to `goal`."""
        return MultipathFit(self.seen, self._native.refined(steps, most_band_scales.tolist(), goal))

    def finished(self, steps: int, most_band_scales: Reals) -> MultipathFit:
        """Refined on the slopes of all the samples, since faint sidelobes still tell of the delays.

        It keeps this fit's evidence, which its rivals' can be compared with.
        """
        seen = self.seen
        if seen.near is seen.whole:
            return self
        native = _kernels.MultipathFit(seen.whole, seen.weights(0.0), False, *self.model.fields)
        fit = MultipathFit(seen, native).refined(steps, most_band_scales, -math.inf)
        fit.evidence = self.evidence
        return fit

    @cached_property
    def model(self) -> Multipath:
        """The unknowns as fitted."""
        return Multipath(*self._native.model())

    @cached_property
    def evidence(self) -> float:
        """ln p(values | this number of paths and illuminations), up to a constant."""
        return self._native.evidence()

    @cached_property
    def shapes(self) -> Complexes:
        """[path, sample]: what each path adds at unit gain."""
        return self._native.shapes()

    @cached_property
    def parts(self) -> Complexes:
        """[path, sample]: what each path adds."""
        return np.asarray(self.model.gains.take(self.seen.group, axis=1) * self.shapes)

    @cached_property
    def total(self) -> Complexes:
        """[sample]: what all paths add."""
        return self._native.total()

    @cached_property
    def residual(self) -> Complexes:
        """[sample]: the rest of the values, with each pilot's phase taken out."""
        return self._native.residual()

    @cached_property
    def squares(self) -> Reals:
        """[sample]: the residual's squared magnitude."""
        return self._native.squares()

    @cached_property
    def weights(self) -> Reals:
        """[sample]: 1 / variance."""
        return self._native.weights()

    @cached_property
    def energies(self) -> Reals:
        """[path]: its share of the energy of the first round, as if it were alone."""
        parts = self.parts[:, : self.seen.first_round].view(float)
        return np.asarray(np.einsum("ps,ps->p", parts, parts) / self.seen.first_energy)

    @cached_property
    def left(self) -> Misfit:
        """What the fit leaves. Samples count as far as they stand out of the noise."""
        seen, squares, power = self.seen, self.squares, self.seen.local_power
        if not seen.sweep.lobes:
            squares, fitted = seen.gathered(self.residual), seen.gathered(self.total)
            # A tap's own noise must not decide how much it counts.
            beside = convolve1d(squares.reshape(len(seen.window), -1), BESIDE, mode="wrap")
            power = fitted + beside.ravel()
        noise = median(squares) / math.log(2) + 1e-30
        weights = (power / (power + 3 * noise)) ** 2
        sums = float(weights.sum()), float((weights**2).sum())
        signal = len(power) if seen.sweep.lobes else max(len(power) * (1 - noise), fitted.sum())
        squared = float(np.einsum("s,s", weights, squares))
        return Misfit(squared, noise * sums[0], noise**2 * sums[1], signal)

    @cached_property
    def axes(self) -> list[Coordinates]:
        """[path]: around its point."""
        return [Coordinates(self.seen.setup, Point(*each)) for each in self.model.points.tolist()]

    @cached_property
    def _covariance(self) -> Reals:
        return self._native.covariance()

    def covariance(self, path: int) -> Reals:
        """Of one path's offsets on its `axes`, and then of its delay."""
        size = self.axes[0].size + 1
        own = slice(path * size, (path + 1) * size)
        return self._covariance[own, own]
