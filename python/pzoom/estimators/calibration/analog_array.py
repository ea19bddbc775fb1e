# SPDX-License-Identifier: GPL-3.0-or-later
"""Every element's gain, phase and delay, from the coded pilots at a known spot.

With Y the linear model of `inference/element_model.py` and ν the frequency in bandwidths,

    y[k, m] = exp(jφ[k])·G(ν[m])·Y[k, m](g, δ) + noise

Each pilot has a phase φ of its own, and the smooth band response G holds the unknown timing. The
timing and the phases are first found as those on which the pilots agree about g. Alternating least
squares then refines everything; the codes leave the unknowns nearly independent, so it is quick.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse.linalg import lsqr

from pzoom.errors import InputError
from pzoom.estimators.calibration.element_model import ElementModel
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.estimators.inference.multipath import BAND_DEGREE
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals

# Timings are tried at half a resolution cell, for so many multiplications, and so many at least.
TIMING_WORK, LEAST_TIMINGS = 1e10, 8
POWER_STEPS, SOLVER_STEPS, MOST_ROUNDS = 12, 5, 60
# The fit has settled when a round lowers the residual by less than this share.
SETTLED = 2e-3
# The delays take this share of their Newton step, as they all take it at once.
DAMPING = 0.7
# Larger moves of a delay that are tried, in cells; the log-likelihood that one must gain, which
# noise gives to one element in 1000; and how often they are tried.
JUMPS = np.arange(-6, 7) / 2
JUMP_EVIDENCE, MOST_JUMPS = 7, 12
# Delays are fitted only as far as they exceed so many times their noise's variance, beyond chance.
DELAY_NOISE_MARGIN = 1.5
# An element is dead below this share of the median amplitude, which is −14 dB.
DEAD_SHARE = 0.2
# Beyond this error the result is no better than a guess: a fit to noise alone states 25° or more.
MOST_PHASE_STD_DEG = 20.0


class ArrayFit(NamedTuple):
    """phase_std_deg: the RMS error of the living elements' phases that the residual implies."""

    calibration: Calibration
    phase_std_deg: float


def fit_array(pilots: ElementPilots, known: Channel, values: Complexes) -> ArrayFit:
    """From values[pilot, subcarrier] on one timing, and a perfect array's paths to the spot."""
    setup = pilots.setup
    model = ElementModel(pilots, known.normalized(setup))
    measured = values[:, setup.band.active].reshape(model.shape)
    if not (np.isfinite(measured).all() and measured.any()):
        raise InputError("nothing of the calibration's pilots arrived; check the channel")
    fit = _Fit(setup, model, measured / np.sqrt(np.mean(np.abs(measured) ** 2)))
    fit.settle(with_delays=False)
    for _ in range(MOST_JUMPS):
        fit.settle(with_delays=True)
        if not fit.jump_delays():
            break
    gains = fit.x / model.scale
    alive = np.abs(gains) >= DEAD_SHARE * np.median(np.abs(gains))
    phase_std_deg = np.degrees(np.sqrt(fit.variance / 2 * np.mean(np.abs(fit.x[alive]) ** -2)))
    if not phase_std_deg <= MOST_PHASE_STD_DEG:
        raise InputError(
            f"the pilots fix the phases only to {phase_std_deg:.0f}°; raise the SNR, stand clear "
            "of echoes, and check the spot and that both set-ups are the same"
        )
    gains *= alive / np.abs(gains[alive]).mean() * np.exp(-1j * np.angle(gains.sum()))
    response = np.zeros(setup.subcarriers, complex)
    response[setup.band.active] = fit.band_response()
    delays_s = alive * (fit.delays - fit.delays[alive].mean()) / setup.bandwidth_hz
    calibration = Calibration(
        setup.carrier_hz, setup.bandwidth_hz, gains, delays_s, response, analog=True
    )
    return ArrayFit(calibration, float(phase_std_deg))


def _agreement(projections: Complexes) -> tuple[float, Complexes]:
    """The energy that one aperture explains in all pilots, and each pilot's factor."""
    aperture = projections[0]
    for _ in range(POWER_STEPS):
        factors = projections @ aperture.conj()
        factors /= np.linalg.norm(factors) + 1e-30
        aperture = factors.conj() @ projections
    return float(np.linalg.norm(aperture)) ** 2, factors


class _Fit:
    """x: the model's unknowns. delays: in units of 1 / bandwidth. variance: of one x."""

    def __init__(self, setup: Setup, model: ElementModel, measured: Complexes) -> None:
        self._setup, self._model, self._measured = setup, model, measured
        degree = min(BAND_DEGREE, len(model.frequencies) // 4)
        self._terms = legvander(2 * model.frequencies, degree)
        self._band = np.zeros(degree + 1, complex)
        self.x = np.zeros(len(model.scale), complex)
        self.delays, self.variance = np.zeros(len(self.x)), np.inf
        self._find_timing()

    def _find_timing(self) -> None:
        model, cells = self._model, self._setup.subcarriers
        pilots = model.shape[0] * model.shape[1]
        work = pilots * len(self.x) * (model.shape[2] + 2 * POWER_STEPS)
        likeliest = np.argsort(-model.energy_by_timing(self._measured, 2 * cells))
        best = -1.0
        for timing in likeliest[: max(int(TIMING_WORK / work), LEAST_TIMINGS)] / 2:
            early = self._measured * np.exp(2j * np.pi * timing * model.frequencies)
            energy, factors = _agreement(model.back_projections(early))
            if energy > best:
                best, self._band[1] = energy, -1j * np.pi * timing
                self._phases = np.exp(1j * np.angle(factors)).reshape(*model.shape[:2], 1)

    def settle(self, with_delays: bool) -> None:
        """Improve each group of unknowns in turn."""
        model, last = self._model, np.inf
        for _ in range(MOST_ROUNDS):
            target = self._target()
            self.x = lsqr(model.operator(), target.ravel(), iter_lim=SOLVER_STEPS, x0=self.x)[0]
            fitted = model.forward(self.x)
            turns = np.exp(1j * np.angle((target * fitted.conj()).sum(axis=2, keepdims=True)))
            self._phases, residual = self._phases * turns, target / turns - fitted
            squares = float(np.sum(np.abs(residual) ** 2))
            freedom = 1 - len(self.x) / residual.size
            self.variance = squares / residual.size / freedom**2
            if squares > last * (1 - SETTLED):
                return
            last = squares
            self._step_band(fitted, residual)
            if with_delays:
                self._step_delays(residual)

    def jump_delays(self) -> bool:
        """Move the elements that fit far better a few cells away, where no small step leads."""
        model = self._model
        residual = self._target() - model.forward(self.x)
        turns = np.exp(2j * np.pi * np.outer(JUMPS, model.frequencies))
        fits = np.array([model.adjoint(residual * each) + self.x * each.mean() for each in turns])
        best = np.abs(fits).argmax(axis=0)
        found = fits[best, np.arange(len(best))]
        moved = np.abs(found) ** 2 > np.abs(self.x) ** 2 + JUMP_EVIDENCE * self.variance
        self.x[moved] = found[moved]
        self.delays[moved] += JUMPS[best[moved]]
        model.set_delays(self.delays)
        return bool(moved.any())

    def _target(self) -> Complexes:
        """The measured values, without the pilots' phases and the band."""
        return np.asarray(self._measured / (self._phases * np.exp(self._terms @ self._band)))

    def _step_band(self, fitted: Complexes, residual: Complexes) -> None:
        powers = (np.abs(fitted) ** 2).sum(axis=(0, 1))
        pulls = self._terms.T @ (residual * fitted.conj()).sum(axis=(0, 1))
        self._band += np.linalg.solve(self._terms.T * powers @ self._terms, pulls)

    def _step_delays(self, residual: Complexes) -> None:
        turning = 2 * np.pi * self._model.frequencies
        # An element that is lost in the noise has no delay to tell.
        weights = np.abs(self.x) ** 2 + self.variance
        pulls = (self.x.conj() * self._model.adjoint(1j * turning * residual)).real
        steps = pulls / (weights * np.mean(turning**2))
        variance = self.variance / 2 / np.mean(turning**2)
        wanted = _shrunk(self._setup, self.delays + steps, weights, variance)
        self.delays += DAMPING * (wanted - self.delays)
        self._model.set_delays(self.delays)

    def band_response(self) -> Complexes:
        """[active subcarrier]: without the timing, at unit mean power."""
        response = np.exp(
            self._terms[:, 1:] @ self._band[1:] - 1j * self._terms[:, 1] * self._band[1].imag
        )
        return np.asarray(response / np.sqrt(np.mean(np.abs(response) ** 2)))


def _shrunk(setup: Setup, delays: Reals, weights: Reals, variance: float) -> Reals:
    """James and Stein's estimate from `delays`, each of `variance` / weight, part by part.

    The parts are a wavefront, as from a spot that is a little off; each module's; and the rest.
    """
    x, y = (setup.array.positions_m[:, :2] / setup.array.aperture_m).T
    roots, modules = np.sqrt(weights), setup.layout.module_of_element
    smooth = np.column_stack([x**0, x, x * x, y, y * y, x * y])

    def kept(part: Reals, freedom: int) -> Reals:
        noise = DELAY_NOISE_MARGIN * variance * (freedom + 2 * np.sqrt(2 * freedom))
        return np.asarray(part * max(1 - noise / (weights @ part**2 + 1e-300), 0.0))

    found, _, rank, _ = np.linalg.lstsq(smooth * roots[:, None], delays * roots, rcond=None)
    wavefront = smooth @ found
    rest = delays - wavefront
    shared = (np.bincount(modules, weights * rest) / (np.bincount(modules, weights) + 1e-300))[
        modules
    ]
    return kept(wavefront, rank) + kept(shared, modules.max() + 1) + kept(rest - shared, len(rest))
