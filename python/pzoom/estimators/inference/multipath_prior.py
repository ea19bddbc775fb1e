# SPDX-License-Identifier: GPL-3.0-or-later
"""What is assumed of a `Multipath` before the measurement.

The steps between an illumination's nodes have a Cauchy prior, which allows a few sharp edges or one
gentle slope. All else is Gaussian. The scales follow MacKay's evidence update, so the data decide
how many terms of the illumination and of the band response are in effect.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pzoom.estimators.inference.multipath import BAND_PARTS, Multipath, Observation
from pzoom.model.types import Reals

# The deviation, in beamwidths, of a path's direction and half width. It has no centre, and sets
# only the evidence that a further path must bring.
POINT_STD = 30.0
# How far an illumination's mean may stray from 1, and a node below 0.
MEAN_SLACK, NEGATIVE_SLACK = 0.01, 0.03
# The least scale: it has no effect on the model, and keeps the scale able to grow again.
LEAST_SCALE = 2e-3
# The largest scale of the steps: that of a taper down to nothing. A larger one would let an
# illumination mimic the interference of two paths.
MOST_STEP_SCALE = 0.15
# Each of the band's scales has an exponential prior of this mean, in nepers: about a decibel.
MEAN_BAND_SCALE = 0.12


class Prior:
    """Around `model`. The unknowns lie in one vector, in these slices:

    paths: for each, `axes` offsets in beamwidths, and its delay.
    band, timings: the coefficients of ln G.
    illuminations: the levels of each.
    gains: their real parts, then their imaginary ones.
    """

    def __init__(self, seen: Observation, model: Multipath, axes: int) -> None:
        self._basis, self._model = seen.basis, model
        timings = len(seen.exponents) - seen.band_size
        sizes = [len(model) * (axes + 1), seen.band_size, timings]
        sizes += [seen.basis.size] * len(model.levels) + [2 * model.gains.size]
        ends = np.cumsum(sizes).tolist()
        self.paths, self.band, self.timings, *self.illuminations, self.gains = (
            slice(end - size, end) for size, end in zip(sizes, ends, strict=True)
        )
        # The Gaussian part: its diagonal precision, and the model's offset from its centre.
        self._diagonal, self._offsets = np.zeros((2, ends[-1]))
        any_delay = seen.setup.subcarriers**-2.0
        self._diagonal[self.paths] = ([POINT_STD**-2] * axes + [any_delay]) * len(model)
        self._diagonal[self.band] = model.band_scales[BAND_PARTS] ** -2
        self._diagonal[self.timings] = [any_delay] * (timings - 1) + [seen.drift_std**-2]
        self._diagonal[self.gains] = 2 / seen.gain_variance
        self._offsets[self.band] = model.coefficients[: seen.band_size]
        self._offsets[self.timings.stop - 1] = model.coefficients[-1]
        self._offsets[self.gains] = np.ravel([model.gains.real, model.gains.imag])
        self._steps = model.levels @ seen.basis.steps.T / model.step_scales[:, None]
        self._means = model.levels @ seen.basis.shares - 1
        self._negatives = np.minimum(model.levels, 0)

    @cached_property
    def penalty(self) -> float:
        """−ln prior, less its least value."""
        gaussian = self._diagonal @ self._offsets**2 + self._means @ self._means / MEAN_SLACK**2
        gaussian += (self._negatives**2).sum() / NEGATIVE_SLACK**2
        return float(gaussian / 2 + np.log1p(self._steps**2).sum())

    @cached_property
    def gradient(self) -> Reals:
        """Of ln prior."""
        basis, gradient = self._basis, -self._diagonal * self._offsets
        pulls = 2 * self._steps / (1 + self._steps**2) / self._model.step_scales[:, None]
        by_level = pulls @ basis.steps + np.outer(self._means, basis.shares) / MEAN_SLACK**2
        by_level += self._negatives / NEGATIVE_SLACK**2
        gradient[self.timings.stop : self.gains.start] = -by_level.ravel()
        return np.asarray(gradient)

    @cached_property
    def precision(self) -> Reals:
        """Of the Gaussian that touches the prior at the model, as in reweighted least squares."""
        return self._precision(self._steps, self._negatives < 0)

    @cached_property
    def log_peak(self) -> float:
        """ln of the prior's highest density, less the terms in 2π that the posterior has too."""
        determinant = np.linalg.slogdet(self._precision(0 * self._steps, 0 * self._negatives))[1]
        return float(determinant / 2 - self._model.band_scales.sum() / MEAN_BAND_SCALE)

    def _precision(self, steps: Reals, negative: Reals) -> Reals:
        basis, matrix = self._basis, np.diag(self._diagonal)
        weights = 2 / (1 + steps**2) / self._model.step_scales[:, None] ** 2
        for row, block in enumerate(self.illuminations):
            matrix[block, block] = (
                (basis.steps.T * weights[row]) @ basis.steps
                + basis.shares * basis.shares[:, None] / MEAN_SLACK**2
                + np.diag(negative[row] / NEGATIVE_SLACK**2)
            )
        return matrix

    def rescaled(self, determined: Reals, most_band_scales: Reals) -> Multipath:
        """Each scale becomes the RMS of its terms, counting each as far as it is `determined`."""
        model = self._model
        counts = [max(determined[block].sum(), 1e-9) for block in self.illuminations]
        band_counts = np.maximum(np.bincount(BAND_PARTS, determined[self.band]), 1e-9)
        band_scales = np.sqrt(np.bincount(BAND_PARTS, self._offsets[self.band] ** 2) / band_counts)
        squares = (2 * self._steps**2 / (1 + self._steps**2)).sum(axis=1)
        step_scales = model.step_scales * np.sqrt(squares / counts)
        return replace(
            model,
            band_scales=np.clip(band_scales, LEAST_SCALE, most_band_scales),
            step_scales=np.clip(step_scales, LEAST_SCALE, MOST_STEP_SCALE),
        )
