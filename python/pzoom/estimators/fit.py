# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximum likelihood of the exact wideband pattern, from the energies alone.

A cheap template finds each lobe's basin; the exact model, with the delays really set, is then
climbed under a Rician likelihood of unknown gain. The answer is the posterior's best focus, which
is the maximum when the peak is sharp.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.scan import Scan, whitened
from pzoom.estimators.estimate import Candidate, Estimate
from pzoom.estimators.inference.fisher_scoring import Climber, Peaks
from pzoom.estimators.inference.posterior import PlaneWave, Posterior, normalized, physical
from pzoom.estimators.inference.residual import Residual
from pzoom.estimators.starting_points.lobe_starts import Seed, cloud_points, find_seeds
from pzoom.estimators.starting_points.splitting import split_seed
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.types import Reals

PARTICLES = 240
# The pitches, in beamwidths, of the grids that look past a wide lobe's ripple for a better peak.
HOPS = (0.6, 1.3, 0.3, 2.5)


class PathFit:
    """The exact pattern fitted to one path's samples."""

    def __init__(self, scan: Scan, seed: Seed) -> None:
        self.scan, self.seed = scan, seed
        self.axes = Coordinates(scan.setup, Point(*seed.starts[0]))
        self.response = Response(scan.setup, scan.pattern.beams, seed.window)
        self._noise = scan.noise
        self._climber = self._climber_at(scan.noise)
        self.peaks = self._climber.climb(self.axes.to_offsets(seed.starts))

    def _climber_at(self, noise: float) -> Climber:
        energies = self.scan.pattern.energies[self.seed.window]
        energies = noise + (energies - noise) * self.seed.share
        amplitudes = whitened(energies, noise, self.scan.setup.symbols)
        return Climber(self.response, _kernels.Rician(amplitudes), self.axes)

    @property
    def summit(self) -> Reals:
        """(u_x, u_y, 1 / range) of the best peak. Energies cannot tell the curvature's sign."""
        point = self.axes.to_points(self.peaks.offsets[0])
        point[2] = abs(point[2])
        return np.asarray(point)

    @cached_property
    def residual(self) -> Residual:
        """What the best peak leaves unexplained."""
        return Residual(self.scan, self.summit, self.seed.window)

    @property
    def _temperature(self) -> float:
        """The residual's variance over the one that the scores assume."""
        return self.residual.temperature * self.residual.noise / self._noise

    def settle(self) -> None:
        """Leave false peaks, and take the noise level from what the fit leaves."""
        if self.residual.misfit or self.axes.half_width > 8:
            for pitch in HOPS:
                before = self.peaks.scores[0]
                self.peaks = self._climber.hop(self.peaks, pitch, 5 - self.axes.size)
                if self.peaks.scores[0] > before + 1:
                    del self.residual
                if not self.residual.misfit:
                    break
        if self.residual.noise < self._noise / 1.5:
            self._noise = self.residual.noise
            self._climber = self._climber_at(self._noise)
            self.peaks = self._climber.climb(self.peaks.offsets)
            del self.residual

    def posterior(self) -> Posterior:
        """Gaussian peaks where they are sharp, and otherwise the template's cells, reweighted."""
        temperature, offsets = self._temperature, self.peaks.offsets.copy()
        offsets[:, -1] = np.abs(offsets[:, -1] + self.axes.half_width) - self.axes.half_width
        peaks = Posterior.from_peaks(self.axes, Peaks(offsets, *self.peaks[1:]), temperature)
        centre_std, width_std = np.sqrt(np.diag(peaks.blur))[[0, -1]]
        search = self.seed.search
        if search is None or (width_std < 0.04 * self.axes.half_width and centre_std < 0.15):
            return peaks
        warmth = temperature * self._noise / self.scan.noise
        shares = np.cumsum(normalized(search.cloud.log_masses(warmth)))
        drawn = np.searchsorted(shares, (np.arange(PARTICLES) + 0.5) / PARTICLES)
        which, counts = np.unique(drawn, return_counts=True)
        cells = search.cloud.take(which)
        offsets = self.axes.to_offsets(cloud_points(self.scan.setup, cells))
        exact = self._climber.scores(offsets) / temperature
        weights = normalized(np.log(counts) + exact - cells.scores / warmth)
        if exact.max() < self.peaks.scores[0] / temperature - 3 or (weights**2).sum() > 0.15:
            return peaks
        return Posterior(self.axes, offsets, weights, np.eye(2) * (weights @ cells.sizes**2) / 12)

    def plane_wave(self) -> PlaneWave | None:
        """The best far-field pattern, unless the lobe is plainly too wide for one."""
        if self.axes.half_width > 12:
            return None
        start = self.peaks.offsets[0]
        if self.seed.search:
            start = self.axes.to_offsets([self.seed.search.plane_wave()[0], 0, 0])
        return PlaneWave.near(start, self._climber, self.peaks, self._temperature)

    def accounts_for(self, other: PathFit) -> bool:
        """Whether this path's own sidelobes or spurs make half of the other's lobe."""
        window = other.seed.window
        shape = np.abs(other.response.to_points([other.summit])[0]) ** 2
        explained = shape @ self.residual.model[window[:, self.scan.setup.band.active].ravel()]
        heard = shape @ (self.scan.pattern.energies[window] - self.residual.noise)
        return bool(heard <= 2 * explained)


def fit_paths(scan: Scan) -> tuple[PathFit, tuple[Candidate, ...]]:
    """The fit of the likeliest path, and the other paths."""
    best, *others = (PathFit(scan, seed) for seed in find_seeds(scan))
    best.settle()
    others = [other for other in others if not best.accounts_for(other)]
    if best.residual.misfit and best.seed.search:
        seeds, sure = split_seed(scan, best.seed)
        rivals = [PathFit(scan, seed) for seed in seeds]
        if sure:
            others.append(rivals[1])
            best, rivals = rivals[0], [best]
        # Where focused pilots will decide, the other reading of the lobe is worth one too.
        if scan.setup.confirm:
            others += rivals
    strongest_first = sorted(others, key=lambda other: -other.seed.energy)
    return best, tuple(
        Candidate(physical(other.summit), other.seed.energy / max(best.seed.energy, 1.0))
        for other in strongest_first
    )


def estimate(scan: Scan) -> Estimate:
    """The `fit` estimator."""
    best, candidates = fit_paths(scan)
    return best.posterior().estimate(best.plane_wave(), best.residual.unreliable, candidates)
