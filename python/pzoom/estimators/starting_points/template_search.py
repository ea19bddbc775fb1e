# SPDX-License-Identifier: GPL-3.0-or-later
"""The posterior of one lobe's centre and width, on a template that is cheap to evaluate.

Lengths here are in beamwidths. The template is exact for a quadratic wavefront, which is close
enough to seed the exact fit near the array, and to stand for it far away.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.line_lobes import offsets
from pzoom.estimators.detection.scan import Profile, Scan, whitened
from pzoom.estimators.inference.prior import log_gain_prior, log_prior, near_chance
from pzoom.model.edges import Lobe
from pzoom.model.types import Indices, Reals

_THIRDS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]) / 3


class Cloud(NamedTuple):
    """Square cells in (centre, half width), with the log-likelihood and the best gain at each."""

    centres: Reals
    half_widths: Reals
    sizes: Reals
    scores: Reals
    gains: Reals

    def take(self, which: Indices) -> Cloud:
        """Some of the cells."""
        return Cloud(*(column[which] for column in self))

    def log_masses(self, temperature: float = 1.0) -> Reals:
        """The log posterior of each cell, up to a constant."""
        return (
            self.scores / temperature
            + 2 * np.log(self.sizes)
            + log_prior(self.half_widths)
            + log_gain_prior(self.gains)
        )

    def modes(self, most: int, within: float) -> Cloud:
        """The best cells that lie apart, down to `within` of the best score."""
        order = np.argsort(-self.scores)[:400]
        order = order[self.scores[order] >= self.scores[order[0]] - within]
        chosen: list[int] = []
        while len(order) and len(chosen) < most:
            best = order[0]
            chosen.append(best)
            apart = np.abs(self.centres[order] - self.centres[best]) > 0.3
            apart |= np.abs(self.half_widths[order] - self.half_widths[best]) > 0.6
            order = order[apart]
        return self.take(np.array(chosen))


class Nearness(NamedTuple):
    """The chance of the near field; the direction u if it is not; the width in u if it is."""

    chance: float
    far_u: float
    near_width: float


class LobeSearch:
    """The cells around one lobe, refined where the likelihood is high."""

    def __init__(self, scan: Scan, profile: Profile, lobe: Lobe) -> None:
        beamwidth = scan.setup.codebook.beamwidths[0]
        centre, half = lobe.centre / beamwidth, lobe.width / beamwidth / 2
        step = scan.layout.step / beamwidth
        looks = offsets(scan, profile.u, profile.stretch, lobe.centre) / beamwidth
        inside = profile.energies[lobe.first : lobe.end] / scan.noise
        contrast = math.sqrt(max(inside.mean() - 1, 0.1) * math.sqrt(scan.layout.depth))
        doubt = 1 + step * (1 + 3 / contrast) + 0.5 * math.sqrt(half) + half * min(1 / contrast, 1)
        reach = half + 2 * doubt + 2 * step + 2
        near = np.abs(looks) <= reach
        self.interval = lobe.centre - reach * beamwidth, lobe.centre + reach * beamwidth
        self._origin, self._beamwidth = centre, beamwidth
        self._looks = looks[near]
        self._scales = 1 / profile.stretch[near]
        amplitudes = whitened(profile.energies[near], scan.noise, scan.layout.depth)
        self._likelihood = _kernels.Rician(amplitudes)
        # Between two subcarriers a narrow lobe shows only its sidelobes, and so seems wide.
        least = max(half - doubt, 0) if half > 6 * step else 0
        cells = _grid(doubt, least, half + doubt)
        self.cloud = self._refined(self._scored(*cells))
        self._peak = float(self._looks[np.argmax(amplitudes)])
        # Between two looks, a plane wave may show a later sidelobe as its highest.
        self._span = 2.5 * step + 1

    @property
    def evidence(self) -> float:
        """The logarithm of the lobe's whole posterior mass, over that of noise."""
        masses = self.cloud.log_masses()
        return float(masses.max() + math.log(np.exp(masses - masses.max()).sum()))

    def plane_wave(self) -> tuple[float, float]:
        """The direction u and the log-likelihood of the best far-field pattern."""
        centres, span = np.array([self._peak]), self._span
        for count in 256, 8, 8:
            grid = np.add.outer(centres, np.linspace(-span, span, count + 1)).ravel()
            scores = self._score(grid, np.zeros_like(grid))[0]
            centres, span = grid[np.argsort(-scores)[:4]], 2 * span / count
        return (self._origin + float(centres[0])) * self._beamwidth, float(scores.max())

    def nearness(self) -> Nearness:
        """How likely the lobe is a near user's."""
        weights = np.exp(self.cloud.log_masses() - self.evidence)
        half_width = float(weights @ self.cloud.half_widths)
        spread = math.sqrt(weights @ (self.cloud.half_widths - half_width) ** 2)
        u, score = self.plane_wave()
        chance = near_chance(self.cloud.scores.max() - score, half_width, spread)
        # A doubtful lobe is a narrow one, and a rival, wide reading of it must not drag the mean.
        weights *= np.exp(-self.cloud.half_widths / 2)
        narrow = float(np.average(self.cloud.half_widths, weights=weights + 1e-300))
        return Nearness(chance, u, 2 * narrow * self._beamwidth)

    def _score(self, offsets: Reals, half_widths: Reals) -> tuple[Reals, Reals]:
        return self._likelihood.score_lobes(self._looks, self._scales, offsets, half_widths)

    def _scored(self, offsets: Reals, half_widths: Reals, sizes: Reals) -> Cloud:
        return Cloud(self._origin + offsets, half_widths, sizes, *self._score(offsets, half_widths))

    def _refined(self, cloud: Cloud) -> Cloud:
        """Split the best cells in nine, until the posterior spreads over many of them."""
        for _ in range(3):
            order = np.argsort(-cloud.scores)
            if len(order) > 60 and cloud.scores[order[60]] > cloud.scores[order[0]] - 3:
                break
            best, rest = cloud.take(order[:48]), cloud.take(order[48:600])
            finer = self._scored(
                (
                    best.centres[:, None] - self._origin + best.sizes[:, None] * _THIRDS[:, 0]
                ).ravel(),
                (best.half_widths[:, None] + best.sizes[:, None] * _THIRDS[:, 1]).ravel(),
                np.repeat(best.sizes / 3, 9),
            )
            cloud = Cloud(*map(np.concatenate, zip(finer, rest, strict=True)))
        return cloud


def _grid(doubt: float, least: float, most: float) -> tuple[Reals, Reals, Reals]:
    """Cells that grow with the width, as the edges of the pattern soften."""
    # Very uncertain lobes have broad posteriors, and get coarser cells.
    pitch = 0.07 * max(1.0, math.sqrt(doubt / 6))
    roots = np.arange(math.sqrt(1 + least) + pitch / 2, math.sqrt(1 + most) + pitch, pitch)
    sizes = 2 * pitch * roots
    counts = 2 * np.ceil(doubt / sizes).astype(int) + 1
    level = np.repeat(np.arange(len(roots)), counts)
    middles = np.cumsum(counts) - (counts + 1) // 2
    return (
        (np.arange(len(level)) - middles[level]) * sizes[level],
        roots[level] ** 2 - 1,
        sizes[level],
    )
