# SPDX-License-Identifier: GPL-3.0-or-later
"""Maximum likelihood from the complex values, starting from the fit to the energies."""

import math

import numpy as np

from pzoom.errors import InputError
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.fit import RIPPLED_HALF_WIDTH, fit_paths
from pzoom.estimators.inference.complex_likelihood import ComplexLikelihood
from pzoom.estimators.inference.fisher_scoring import FisherScoring
from pzoom.estimators.inference.posterior import PlaneWave, Posterior
from pzoom.estimators.inference.residual import UNEXPLAINED, chance_excess
from pzoom.model.response import Response

# Every third of the energy fit's 60 heaviest particles is scored, and the best five are maximized.
TRIED, STARTS = slice(0, 60, 3), 5
# A lobe of two or three looks has rival maxima this many beamwidths apart.
RESTART_PITCH = 0.15


def estimate(scan: Scan) -> Estimate:
    """The `coherent` estimator."""
    if scan.pattern.values is None:
        raise InputError("coherent needs complex values; connect the detector's second output")
    setup = scan.setup
    energy_fit, candidates = fit_paths(scan)
    residual = energy_fit.residual
    axes, window = energy_fit.axes, energy_fit.start.window
    if not (candidates or setup.array.planar):
        # The phases of distant sidelobes pin down the timing, and with it the curvature.
        window = window.any(axis=1, keepdims=True) & setup.band.active
    values = scan.pattern.values[window] * math.sqrt(setup.symbols / residual.noise)
    likelihood = ComplexLikelihood(values, window)
    scoring = FisherScoring(Response(setup, scan.pattern.beams, window), likelihood, axes)

    rough = energy_fit.posterior()
    trials = np.vstack([rough.offsets[np.argsort(-rough.weights)[TRIED]], rough.best_focus()])
    if plane := energy_fit.plane_wave():
        trials = np.vstack([trials, plane.offsets])
    maxima = scoring.maximize(trials[np.argsort(-scoring.scores(trials))[:STARTS]])
    if axes.half_width < RIPPLED_HALF_WIDTH:
        maxima = scoring.restart(maxima, RESTART_PITCH, 4 - axes.size)

    energy = float((np.abs(values) ** 2).sum())
    surplus = energy - maxima.scores[0] - len(values)
    misfit = surplus > chance_excess(np.ones(len(values)))
    # A mismatch sits on the lit samples, so they set the variance.
    lit = (np.abs(values) ** 2).sum() ** 2 / (np.abs(values) ** 4).sum()
    noise_scale = 1 + surplus / lit if misfit else 1.0
    if plane:
        plane = PlaneWave.near(plane.offsets, scoring, maxima, noise_scale)
    unreliable = residual.unreliable or (misfit and surplus > UNEXPLAINED * energy)
    return Posterior.from_maxima(axes, maxima, noise_scale).estimate(plane, unreliable, candidates)
