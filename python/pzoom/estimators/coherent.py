# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximum likelihood from the complex values, starting from the fit to the energies.

The model is that of `fit`: one path that lights every element alike. Its likelihood is in
lib/kernels/likelihoods/complex_likelihood.h.
"""

import math

import numpy as np

from pzoom import _kernels
from pzoom.errors import InputError
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Candidate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.fit import RIPPLED_HALF_WIDTH, PathFit, fit_paths
from pzoom.estimators.inference.fisher_scoring import FisherScoring
from pzoom.estimators.inference.misfit import Misfit
from pzoom.estimators.inference.posterior import PlaneWave, Posterior
from pzoom.estimators.inference.residual import whole_response
from pzoom.estimators.inference.ridge import moved_along, ridge_covariance
from pzoom.estimators.thresholds import FALSE_DOUBT
from pzoom.model.geometry import Point
from pzoom.model.types import Reals

# Every third of the energy fit's 60 heaviest particles is scored, and the best five are maximized.
TRIED, STARTS = slice(0, 60, 3), 5
# A lobe of two or three looks has rival maxima this many beamwidths apart.
RESTART_PITCH = 0.15
# So has a wider, weak one, whose energies leave a blur of this much, as −ln of a beam's share.
VAGUE_BLUR = 0.03
# Pitches searched to each side. On a line, energies place such a lobe only to about a beamwidth. A
# plane's third axis makes so wide a grid too dear.
LINE_REACH, PLANE_REACH = 7, 1


class CoherentFit:
    """The path of `energy_fit`, fitted to the complex values.

    unexplained: the share of their energy that is left beyond chance; 0 if none is.
    """

    def __init__(self, energy_fit: PathFit, candidates: tuple[Candidate, ...]) -> None:
        scan, axes, window = energy_fit.scan, energy_fit.axes, energy_fit.start.window
        assert scan.pattern.values is not None
        setup = scan.setup
        self._energy_fit, self._candidates = energy_fit, candidates
        if not (candidates or setup.array.planar):
            # The phases of distant sidelobes pin down the timing, and with it the curvature.
            window = window.any(axis=1, keepdims=True) & setup.band.active
        noise = energy_fit.residual.noise / scan.symbols
        values = scan.pattern.values[window] / math.sqrt(noise)
        response = whole_response(setup, scan.pattern.beams).within(window)
        likelihood = _kernels.ComplexLikelihood(values, window)
        self._scoring = scoring = FisherScoring(response, likelihood, axes)

        rough = energy_fit.posterior
        trials = [rough.offsets[(-rough.weights).argsort()[TRIED]]]
        if len(rough.weights) > 1:
            trials.append(rough.best_focus()[None])
        if energy_fit.plane_wave:
            trials.append(energy_fit.plane_wave.offsets[None])
        self.maxima = scoring.maximize(scoring.best(np.concatenate(trials), STARTS))
        if axes.half_width < RIPPLED_HALF_WIDTH or rough.blur > VAGUE_BLUR:
            reach = PLANE_REACH if setup.array.planar else LINE_REACH
            self.maxima = scoring.restart(self.maxima, RESTART_PITCH, reach, energy_fit.possible)

        self._energies, self._window = np.abs(values) ** 2, window
        total = float(self._energies.sum()) + 1e-300
        self._left = Misfit.of_values(total, float(self.maxima.scores[0]), len(values))
        self.unexplained = self._left.share()

    @property
    def _noise_scale(self) -> float:
        """A mismatch sits on the lit samples, so they set the variance."""
        if not self.unexplained:
            return 1.0
        squares, expected, _, total = self._left
        return 1 + (squares - expected) / total * float((self._energies**2).sum()) / total

    def _false_chance(self) -> float:
        """That the search has ended beside a lobe's true maximum."""
        rough, best = self._energy_fit, float(self.maxima.scores[0])
        lobe = self._energies[rough.start.window[self._window]]
        in_lobe = Misfit.of_values(float(lobe.sum()), best, len(lobe))
        return in_lobe.false_maximum_chance(best) * rough.scan.lobes

    def evidence(self, chosen: Point | None = None) -> Evidence:
        """For the best focus, or for a `chosen` one."""
        rough = self._energy_fit
        if plane := rough.plane_wave:
            plane = PlaneWave.near(plane.offsets, self._scoring, self.maxima, self._noise_scale)
        posterior = Posterior.from_maxima(self._scoring.axes, self.maxima, self._noise_scale)
        found = self._with_ridge(posterior).evidence(plane, self.unexplained, chosen)
        # Where the energies alone bear the beam out, no search can have gone astray.
        if (astray := self._false_chance()) > FALSE_DOUBT:
            astray = min(astray, rough.evidence((), found.focus).aim.miss_chance)
        found = found._replace(
            aim=found.aim.astray(astray),
            unexplained=max(self.unexplained, rough.residual.unexplained),
            doubts=rough.doubts,
            candidates=self._candidates,
        )
        return rough.with_rivals(found, posterior)

    def _with_ridge(self, posterior: Posterior) -> Posterior:
        axes, scale = posterior.axes, self._noise_scale
        point = axes.to_points(self.maxima.offsets[0])

        def score(shifts_m: Reals) -> Reals:
            return self._scoring.scores(axes.to_offsets(moved_along(point, 0, shifts_m)[0])) / scale

        array, energy = self._energy_fit.scan.setup.array, self.maxima.scores[0] / scale
        known = posterior.spread(self.maxima.offsets[0])
        missing = ridge_covariance(array, axes, point, known, energy, score) - known
        return posterior._replace(covariance=posterior.covariance + missing)


def estimate(scan: Scan) -> Evidence:
    """The `coherent` estimator."""
    if scan.pattern.values is None:
        raise InputError("coherent needs complex values; connect the detector's second output")
    return CoherentFit(*fit_paths(scan)).evidence()
