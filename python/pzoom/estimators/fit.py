# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximum likelihood of the exact wideband pattern, from the energies alone.

One path lights every element alike. On pilot k and subcarrier m the receiver then sees

    a[k, m] = |g·pattern[k, m](θ) + unit noise|

for an unknown gain g and the point θ = (u_x, u_y, 1 / range), so a is Rician:

    ℓ(θ) = max over g of Σ ln I₀(2·a·g·|pattern|) − g²·|pattern|²

A cheap template finds each lobe's basin, and Fisher scoring then maximizes ℓ on the exact pattern
of the delays really set. The answer is the posterior's best focus, which is the maximum when that
is sharp. A bad value of a tuned number shows in benchmarks/accuracy.py.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.grid_search import search_of
from pzoom.estimators.detection.scan import Scan, whitened
from pzoom.estimators.doubts import NONE, Doubts, holding
from pzoom.estimators.estimate import Candidate
from pzoom.estimators.evidence import Aim, Evidence
from pzoom.estimators.inference.fisher_scoring import FisherScoring, Maxima
from pzoom.estimators.inference.grating_lobes import grating_doubts
from pzoom.estimators.inference.posterior import (
    PlaneWave,
    Posterior,
    normalized,
    physical,
)
from pzoom.estimators.inference.residual import Residual, whole_response
from pzoom.estimators.inference.tilt import levelled
from pzoom.estimators.starting_points.lobe_starts import LobeStart, lobe_starts
from pzoom.estimators.starting_points.splitting import split_lobe
from pzoom.estimators.starting_points.template_search import Cells, cell_points
from pzoom.estimators.thresholds import MOST_UNEXPLAINED, SPARSE_LOOKS_TAIL
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Mask, Reals

# A broad posterior is sampled by so many of the template's cells.
PARTICLES = 240
# It is sharp, and Laplace's approximation holds, below this deviation of the half width, as a share
# of it, and this one of the centre, in beamwidths.
SHARP_WIDTH, SHARP_CENTRE = 0.04, 0.15
# The sample is of no use if its best log-likelihood is this far below the maximum, or if its
# effective size is below this.
SAMPLE_DEFICIT, LEAST_EFFECTIVE_SIZE = 3, 1 / 0.15
# About so many particles are scored exactly first. If the template's log-likelihood is off alike
# for them, within this span, reweighting would move the mean by a tenth of a deviation at most.
PROBES, EVEN_ERRORS = 16, 0.35
# Half widths, in beamwidths, from which a lobe has ripple, and from which it is no plane wave's.
RIPPLED_HALF_WIDTH, CURVED_HALF_WIDTH = 8, 12
# The fit is repeated if the noise proves lower than was assumed by this factor.
NOISE_CORRECTION = 1.5
# The pitches, in beamwidths, of the grids that look past a wide lobe's ripple for a better maximum.
RESTART_PITCHES = (0.6, 1.3, 0.3, 2.5)
# A slope matters if it moves the beam by this much, as −ln gain; benchmarks/captures.py tries it.
MOST_TILT_LOSS = 0.25


class PathFit:
    """The exact pattern fitted to one path's samples."""

    def __init__(self, scan: Scan, start: LobeStart) -> None:
        self.scan, self.start = scan, start
        self.axes = Coordinates(scan.setup, Point(*start.points[0].tolist()))
        self.response = whole_response(scan.setup, scan.pattern.beams).within(start.window)
        self._noise = scan.noise
        self._scoring = self._scoring_at(scan.noise)
        self.maxima = self._scoring.maximize(self.axes.to_offsets(start.points))

    def _scoring_at(self, noise: float) -> FisherScoring:
        energies = self.scan.pattern.energies[self.start.window]
        if self.start.share is not None:
            energies = noise + (energies - noise) * self.start.share
        amplitudes = whitened(energies, noise, self.scan.symbols)
        return FisherScoring(self.response, _kernels.Rician(amplitudes), self.axes)

    @property
    def maximum(self) -> Reals:
        """(u_x, u_y, 1 / range) of the best maximum. Energies cannot tell the curvature's sign."""
        point = self.axes.to_points(self.maxima.offsets[0])
        point[2] = abs(point[2])
        return np.asarray(point)

    @cached_property
    def residual(self) -> Residual:
        """What the best maximum leaves unexplained."""
        return Residual(self.scan, self.maximum, self.start.window)

    @property
    def _noise_scale(self) -> float:
        """The residual's variance over the one that the scores assume."""
        return self.residual.noise_scale * self.residual.noise / self._noise

    @property
    def _template_scale(self) -> float:
        """The same, for the template's scores."""
        return self._noise_scale * self._noise / self.scan.noise

    def refine(self) -> None:
        """Leave false maxima, and take the noise level from what the fit leaves."""
        # On a plane, both axes' ripple would have to slip at once, and that leaves a misfit.
        rippled = self.axes.half_width > RIPPLED_HALF_WIDTH and not self.scan.setup.array.planar
        if self.residual.misfit or rippled:
            for pitch in RESTART_PITCHES:
                before = self.maxima.scores[0]
                self.maxima = self._scoring.restart(self.maxima, pitch, 5 - self.axes.size)
                if self.maxima.scores[0] > before + 1:
                    del self.residual
                if not self.residual.misfit:
                    break
        if self.residual.noise < self._noise / NOISE_CORRECTION:
            self._noise = self.residual.noise
            self._scoring = self._scoring_at(self._noise)
            self.maxima = self._scoring.maximize(self.maxima.offsets)
            del self.residual

    @cached_property
    def posterior(self) -> Posterior:
        """Gaussian maxima where they are sharp, and otherwise the template's cells, reweighted."""
        noise_scale, offsets = self._noise_scale, self.maxima.offsets.copy()
        for k, offset in enumerate(offsets[:, -1].tolist()):
            offsets[k, -1] = abs(offset + self.axes.half_width) - self.axes.half_width
        maxima = Posterior.from_maxima(self.axes, Maxima(offsets, *self.maxima[1:]), noise_scale)
        centre_variance, width_variance = maxima.covariance.item(0), maxima.covariance.item(-1)
        search = self.start.search
        if search is None or (
            width_variance < (SHARP_WIDTH * self.axes.half_width) ** 2
            and centre_variance < SHARP_CENTRE**2
        ):
            return maxima
        return self._sampled(search.cells) or maxima

    def _sampled(self, cells: Cells) -> Posterior | None:
        """Particles drawn from `cells`, and weighted by the exact pattern; None if that fails."""
        shares = normalized(cells.log_masses(self._template_scale)).cumsum()
        counts = np.bincount(shares.searchsorted(np.arange(0.5, PARTICLES) / PARTICLES))
        drawn = counts.nonzero()[0]
        cells = cells.take(drawn)
        offsets = self.axes.to_offsets(cell_points(self.scan.setup, cells))
        rough = cells.scores / self._template_scale

        def errors(which: slice) -> Reals:
            return self._scoring.scores(offsets[which]) / self._noise_scale - rough[which]

        probed = errors(slice(None, None, 1 + len(drawn) // PROBES)).tolist()
        even = max(probed) - min(probed) < EVEN_ERRORS
        error = sum(probed) / len(probed) if even else errors(slice(None))
        weights = normalized(np.log(counts[drawn]) + error)
        deficit = self.maxima.scores[0] / self._noise_scale - (rough + error).max()
        if deficit > SAMPLE_DEFICIT or 1 / weights.dot(weights) < LEAST_EFFECTIVE_SIZE:
            return None
        variance = weights.dot(cells.sizes**2) / 12
        return Posterior(self.axes, offsets, weights, np.array([[variance, 0], [0, variance]]))

    def possible(self, offsets: Reals) -> Mask:
        """Whether the energies allow each of [point, axis]."""
        return self.start.possible(offsets, self._template_scale)

    @cached_property
    def plane_wave(self) -> PlaneWave | None:
        """The best far-field pattern, unless the lobe is plainly not one."""
        if self.axes.half_width > CURVED_HALF_WIDTH:
            return None
        start = self.maxima.offsets[0]
        if self.start.search:
            u, score = self.start.search.plane_wave()
            if self.start.rules_out(score, self._template_scale):
                return None
            start = self.axes.to_offsets([u, 0, 0])
        return PlaneWave.near(start, self._scoring, self.maxima, self._noise_scale)

    @cached_property
    def doubts(self) -> Doubts:
        """Those that the residual's size does not show."""
        explained = self.scan.lobes and self.residual.unexplained <= MOST_UNEXPLAINED
        return holding(tilted=True) if explained and self._moves_when_levelled() else NONE

    def _moves_when_levelled(self) -> bool:
        """Whether the lobe has a slope that leaves its place in doubt, or that moves it.

        A filter's droop lowers one edge of the lobe, which a flat band reads as a shift.
        """
        if not (level := levelled(self.scan, self.residual)):
            return False
        # Looks over a beamwidth apart leave rival maxima, among which a poor fit cannot choose.
        if self.residual.misfit and self.scan.has_sparse_looks:
            return True
        losses = self.axes.losses
        if np.diag(self.posterior.spread(self.posterior.best_focus())) @ losses > MOST_TILT_LOSS:
            return True
        scan = Scan(level)
        other = PathFit(scan, lobe_starts(scan)[0])
        other.refine()
        miss = self.axes.to_offsets(other.maximum) - self.axes.to_offsets(self.maximum)
        return bool(miss**2 @ losses > MOST_TILT_LOSS)

    def evidence(
        self, candidates: tuple[Candidate, ...], chosen: Point | None = None, misfit: float = 0.0
    ) -> Evidence:
        """If this path is the user's; for the best focus, or for a `chosen` one.

        misfit: the share that it leaves of the complex values, if that is known.
        """
        found = self.posterior.evidence(self.plane_wave, max(misfit, self.residual.misfit), chosen)
        left = self.residual.unexplained
        aim = Aim(*found.aim[:3], SPARSE_LOOKS_TAIL) if self.scan.has_sparse_looks else found.aim
        found = found._replace(aim=aim, unexplained=left, doubts=self.doubts, candidates=candidates)
        return self.with_rivals(found, self.posterior)

    def with_rivals(self, found: Evidence, posterior: Posterior) -> Evidence:
        """Without lobes: with grating lobes, and with the places that no start has led to."""
        if self.scan.lobes or not found.focus:
            return found
        maxima = [physical(each) for each in self.axes.to_points(posterior.offsets)]
        elsewhere = search_of(self.scan).chance_elsewhere([found.focus], found.unexplained)
        doubts = grating_doubts(self.scan.setup, found.focus, maxima, posterior.weights)
        return found._replace(aim=found.aim.astray(elsewhere)).doubted(doubts)

    def accounts_for(self, other: PathFit) -> bool:
        """Whether this path's own sidelobes or spurs make half of the other's lobe."""
        window = other.start.window
        shape = np.abs(other.response.to_points([other.maximum])[0]) ** 2
        explained = shape @ self.residual.model[window[:, self.scan.setup.band.active].ravel()]
        heard = shape @ (self.scan.pattern.energies[window] - self.residual.noise)
        return bool(heard <= 2 * explained)


def fit_paths(scan: Scan) -> tuple[PathFit, tuple[Candidate, ...]]:
    """The fit of the likeliest path, and the other paths."""
    best, *others = (PathFit(scan, start) for start in lobe_starts(scan))
    best.refine()
    others = [other for other in others if not best.accounts_for(other)]
    # Two lobes that overlap are told apart by their edges, which a pre-focused sweep blurs.
    if best.residual.misfit and best.start.search and not scan.setup.prefocus_m:
        starts, sure = split_lobe(scan, best.start)
        rivals = [PathFit(scan, start) for start in starts]
        if sure:
            others.append(rivals[1])
            best, rivals = rivals[0], [best]
        # Where focused pilots will decide, the other reading of the lobe is worth one too.
        if scan.setup.confirm:
            others += rivals
    strongest_first = sorted(others, key=lambda other: -other.start.energy)
    return best, tuple(
        Candidate(physical(other.maximum), other.start.energy / max(best.start.energy, 1.0))
        for other in strongest_first
    )


def estimate(scan: Scan) -> Evidence:
    """The `fit` estimator."""
    best, candidates = fit_paths(scan)
    return best.evidence(candidates)
