# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximum likelihood of the exact wideband pattern, from the energies alone.

A cheap template finds each lobe's basin; the exact model, with the delays really set, is then
climbed under a Rician likelihood of unknown gain. The answer is the posterior's best focus, which
is the maximum when the peak is sharp.
"""

from __future__ import annotations

import numpy as np

from pzoom import _kernels
from pzoom.estimators.climbing import Climber, Peaks
from pzoom.estimators.coordinates import Coordinates
from pzoom.estimators.estimate import Candidate, Estimate
from pzoom.estimators.posterior import PlaneWave, Posterior, normalized, physical
from pzoom.estimators.residual import Residual
from pzoom.estimators.scan import Scan, whitened
from pzoom.estimators.seeds import Seed, cloud_points, find_seeds
from pzoom.estimators.splitting import split_seed
from pzoom.model.geometry import Point
from pzoom.model.response import Response
from pzoom.model.types import Reals

PARTICLES = 240


class PathFit:
    """The exact pattern fitted to one path's samples."""

    def __init__(self, scan: Scan, seed: Seed) -> None:
        self.scan, self.seed = scan, seed
        self.axes = Coordinates(scan.setup, Point(*seed.starts[0]))
        self.response = Response(scan.setup, scan.pattern.beams, seed.window)
        self.noise = scan.noise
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

    def settle(self) -> Residual:
        """Leave false peaks, and take the noise level from what the fit leaves."""
        residual = Residual(self.scan, self.summit, self.seed.window)
        if residual.misfit or self.axes.half_width > 8:
            for pitch in (0.6, 1.3, 0.3, 2.5)[: 4 if residual.misfit else 1]:
                before = self.peaks.scores[0]
                self.peaks = self._climber.hop(self.peaks, pitch, 5 - self.axes.size)
                if self.peaks.scores[0] > before + 1:
                    residual = Residual(self.scan, self.summit, self.seed.window)
                if not residual.misfit:
                    break
        if residual.noise < self.noise / 1.5:
            self.noise = residual.noise
            self._climber = self._climber_at(self.noise)
            self.peaks = self._climber.climb(self.peaks.offsets)
            residual = Residual(self.scan, self.summit, self.seed.window)
        return residual

    def posterior(self, temperature: float) -> Posterior:
        """Gaussian peaks where they are sharp, and otherwise the template's cells, reweighted."""
        offsets = self.peaks.offsets.copy()
        offsets[:, -1] = np.abs(offsets[:, -1] + self.axes.half_width) - self.axes.half_width
        peaks = Posterior.from_peaks(self.axes, Peaks(offsets, *self.peaks[1:]), temperature)
        centre_std, width_std = np.sqrt(np.diag(peaks.blur))[[0, -1]]
        search = self.seed.search
        if search is None or (width_std < 0.04 * self.axes.half_width and centre_std < 0.15):
            return peaks
        warmth = temperature * self.noise / self.scan.noise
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

    def plane_wave(self, temperature: float) -> PlaneWave | None:
        """The best far-field pattern, unless the lobe is plainly too wide for one."""
        if self.axes.half_width > 12:
            return None
        start = self.peaks.offsets[0]
        if self.seed.search:
            start = self.axes.to_offsets([self.seed.search.plane_wave()[0], 0, 0])
        return PlaneWave.near(start, self._climber, self.peaks, temperature)


def fit_paths(scan: Scan) -> tuple[PathFit, Residual, tuple[Candidate, ...]]:
    """The fit of the likeliest path, what it leaves, and the other paths."""
    first, *others = find_seeds(scan)
    best = PathFit(scan, first)
    residual = best.settle()
    halves, sure = split_seed(scan, first) if residual.misfit and first.search else ([], False)
    candidates = []
    if sure:
        whole = Candidate(physical(best.summit), first.energy / max(halves[0].energy, 1.0))
        first = halves.pop(0)
        best = PathFit(scan, first)
        residual = Residual(scan, best.summit, first.window)
    # Where focused pilots will decide, the other reading of the lobe is worth one too.
    if sure and scan.setup.confirm:
        candidates.append(whole)
    elif not (sure or scan.setup.confirm):
        halves = []
    active = scan.setup.band.active
    for seed in halves + others:
        other = PathFit(scan, seed)
        # A lobe that the first path's own sidelobes or spurs account for is no path.
        shape = np.abs(other.response.to_points([other.summit])[0]) ** 2
        explained = shape @ residual.model[seed.window[:, active].ravel()]
        heard = shape @ (scan.pattern.energies[seed.window] - residual.noise)
        if heard > 2 * explained or seed in halves:
            strength = seed.energy / max(first.energy, 1.0)
            candidates.append(Candidate(physical(other.summit), strength))
    return best, residual, tuple(candidates)


def estimate(scan: Scan) -> Estimate:
    """The `fit` estimator."""
    best, residual, candidates = fit_paths(scan)
    temperature = residual.temperature * residual.noise / best.noise
    plane = best.plane_wave(temperature)
    return best.posterior(temperature).estimate(plane, residual.unreliable, candidates)
