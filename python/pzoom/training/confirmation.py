# SPDX-License-Identifier: GPL-3.0-or-later
"""Focused pilots on the candidates and around them, keeping the one that delivers the most.

Each path has particles: places where it may really be. The powers measured so far reweight them,
and the next pilot goes where the expected improvement on the best power is largest. A path
whose beam falls well short of its lobe's energy is first sought anew, as one under shade.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import cast

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import IN_THE_AIM
from pzoom.estimators.estimate import Candidate
from pzoom.estimators.evidence import Aim, Evidence
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.estimators.inference.residual import whole_response
from pzoom.estimators.judge import doubts_in
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.types import Reals
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.refocusing import refocus

# A pilot is not worth sending for less than this share of the best power.
WORTHWHILE = 0.003
# How well a single path predicts a focused amplitude, as a share of the path's own.
MODEL_ERROR = 0.05
# A lobe spans few subcarriers, where its path may have faded: the doubt in its log amplitude.
FADING = 0.3
# So many rivals with this share of the user's energy are always tried: over the whole band they may
# be the stronger.
MOST_RIVALS, LEAST_RIVAL = 2, 0.1
# A beam that gives less than this share of what its own lobe promised suggests shade or a taper.
SHADED = 0.75
# The particles of a hypothesis. A third of them stray this many times as far.
PARTICLES, TAIL = 3000, 3
# The particles that stand for all in choosing a pilot.
DRAWS = 150
# Another path that overlaps a lobe biases its centre and its half width by about so many
# beamwidths, plus this share of the half width.
CENTRE_BIAS, CENTRE_BIAS_SHARE, WIDTH_BIAS, WIDTH_BIAS_SHARE = 0.35, 0.02, 0.8, 0.04
# A lobe reaches down to this share of its peak energy.
LOBE_LEVEL = 0.05


@lru_cache
def _unit_particles(dimensions: int) -> Reals:
    """Fixed points with heavy tails, and then one more column, for the amplitude."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((PARTICLES, dimensions + 1))
    points[::3, :-1] *= TAIL
    return points


class Hypothesis:
    """One path, and the focused pilots sent towards it. `expected` is its focused amplitude."""

    def __init__(self, scan: Scan, path: Candidate, known: Evidence | None) -> None:
        self._scan, self._setup = scan, (setup := scan.setup)
        self.path, self.axes = path, Coordinates(setup, path.point)
        deviations = np.full(self.axes.size, CENTRE_BIAS + CENTRE_BIAS_SHARE * self.axes.half_width)
        deviations[-1] = WIDTH_BIAS + WIDTH_BIAS_SHARE * self.axes.half_width
        if known and known.near_chance > 0.5 and path.point.inverse_range and all(known.deviations):
            range_std_m, angle_std_deg = cast(tuple[float, float], known.deviations)
            stated = np.full(self.axes.size, math.radians(angle_std_deg) * path.point.u_z)
            stated /= setup.codebook.beamwidths[0]
            stated[-1] = self.axes.half_width * range_std_m * path.point.inverse_range
            deviations = np.maximum(stated, deviations) if doubts_in(known) - IN_THE_AIM else stated
        particles = _unit_particles(self.axes.size) * np.append(deviations, FADING)
        particles = particles[particles[:, -2] >= -self.axes.half_width - 1e-9]
        self._particles, self._fades = particles[:, :-1], np.exp(particles[:, -1])
        self.expected = _focused_amplitude(scan, path.point)
        self.probes: list[Reals] = []
        self.powers: list[float] = []

    def point(self, offsets: Reals) -> Point:
        """The point at `offsets` from the path's first estimate."""
        return physical(self.axes.to_points(offsets))

    def moved(self, place: Point) -> Hypothesis:
        """The same path, as a fresh hypothesis at `place`."""
        fresh = Hypothesis(self._scan, Candidate(place, self.path.strength), None)
        fresh.path, fresh.expected = self.path, SHADED**0.5 * self.expected
        return fresh

    def record(self, offsets: Reals, energies: Reals) -> tuple[float, float]:
        """Take a focused pilot's energies. Returns its power, and that power's deviation."""
        setup, noise = self._setup, self._scan.noise
        energies = energies[setup.band.active]
        power = max(float(energies.mean()) - noise, 0.0)
        self.probes.append(offsets)
        self.powers.append(power)
        return power, math.sqrt(noise * (2 * power + noise) / (len(energies) * self._scan.symbols))

    def next_probe(self, best_power: float) -> tuple[float, Reals]:
        """The largest expected improvement, and the offsets at which to find it."""
        weights, amplitudes = self._belief()
        drawn = np.searchsorted(np.cumsum(weights), (np.arange(DRAWS) + 0.5) / DRAWS)
        places = self._particles[drawn]
        powers = (amplitudes[drawn] * self._shapes(places[::2], places)) ** 2
        improvements = np.maximum(powers - best_power, 0).mean(axis=1)
        return float(improvements.max()), places[::2][improvements.argmax()]

    def deviations(self, offsets: Reals) -> tuple[float, float]:
        """Of range and angle, if the path is said to be at `offsets`."""
        misses = self._particles - offsets
        return self.axes.deviations(self.point(offsets), (misses.T * self._belief()[0]) @ misses)

    def aim(self, offsets: Reals) -> Aim:
        """Of the beam at `offsets`."""
        return Aim(self._belief()[0], self.axes.loss(self._particles - offsets))

    def _belief(self) -> tuple[Reals, Reals]:
        """For each particle, its weight, and the focused amplitude that it implies."""
        if not self.probes:
            return normalized(np.zeros(len(self._particles))), self.expected * self._fades
        measured = np.sqrt(self.powers)
        expected = max(self.expected, float(measured.max()))
        shapes = self._shapes(np.array(self.probes), self._particles)
        # The amplitude that the lobe led one to expect counts as one more, vaguer measurement.
        trust = (MODEL_ERROR / FADING) ** 2
        amplitudes = (measured @ shapes + trust * expected) / ((shapes**2).sum(axis=0) + trust)
        misses = ((measured[:, None] - amplitudes * shapes) ** 2).sum(axis=0)
        misses += trust * (amplitudes - expected) ** 2
        return normalized(-misses / (2 * (MODEL_ERROR * expected) ** 2)), amplitudes

    def _shapes(self, probes: Reals, places: Reals) -> Reals:
        """[probe, place]: the amplitude that a focused beam keeps when it misses."""
        misses = probes[:, None] - places
        shapes = np.ones(misses.shape[:2])
        lengths_m = self._setup.array.lengths_m
        for axis in range(self.axes.size - 1):
            widths = np.abs(misses[..., -1]) * (lengths_m[axis] / self._setup.array.aperture_m) ** 2
            shapes *= _kernels.lobe_template(misses[..., axis], widths).reshape(shapes.shape)
        return shapes


def _focused_amplitude(scan: Scan, point: Point) -> float:
    """What focusing on a path should deliver, judging by the energy in its lobe."""
    setup = scan.setup
    shape = np.abs(whole_response(setup, scan.pattern.beams).to_points([point])[0]) ** 2
    lobe = shape >= LOBE_LEVEL * shape.max()
    energy = (scan.pattern.energies[:, setup.band.active].ravel()[lobe] - scan.noise).sum()
    return math.sqrt(setup.array.size * max(energy, scan.noise) / (shape[lobe].sum() + 1e-30))


def confirm(scan: Scan, found: Evidence, budget: Budget) -> FollowUps[Evidence]:
    """`found`, moved to the place that delivered the most within the budget."""
    assert found.focus
    hypotheses = [Hypothesis(scan, Candidate(found.focus, 1.0), found)]
    hypotheses += [Hypothesis(scan, each, None) for each in found.candidates]
    rivals = sorted(hypotheses[1:], key=lambda each: -each.path.strength)
    rivals = rivals[: min(budget.left // 2, MOST_RIVALS, scan.setup.round_pilots - 1)]
    first = [hypotheses[0], *(each for each in rivals if each.path.strength > LEAST_RIVAL)]
    wanted = [(hypothesis, np.zeros(hypothesis.axes.size)) for hypothesis in first]
    best, best_power, refocused = wanted[0], -math.inf, False
    while heard := (yield from budget.send([Beam(*each.point(at)) for each, at in wanted])):
        for (hypothesis, offsets), energies in zip(wanted, heard.energies, strict=True):
            power, deviation = hypothesis.record(offsets, energies)
            if power > best_power + 2 * deviation:
                best, best_power = (hypothesis, offsets), power
        winner = best[0]
        if not refocused and budget.left > 1 and best_power < SHADED * winner.expected**2:
            refocused = True
            place = yield from refocus(scan, winner.path.point, budget)
            hypotheses.append(winner.moved(place))
            wanted = [(hypotheses[-1], np.zeros(winner.axes.size))]
            continue
        hopes = [(*hypothesis.next_probe(best_power), hypothesis) for hypothesis in hypotheses]
        hope, offsets, hypothesis = max(hopes, key=lambda each: each[0])
        wanted = [(hypothesis, offsets)] * (hope > WORTHWHILE * best_power)
    return _moved(found, hypotheses, *best)


def _moved(
    found: Evidence, hypotheses: list[Hypothesis], winner: Hypothesis, offsets: Reals
) -> Evidence:
    if winner is hypotheses[0] and not offsets.any():
        return found
    others = dict.fromkeys(each.path for each in hypotheses if each.path is not winner.path)
    return found._replace(
        focus=winner.point(offsets),
        deviations=winner.deviations(offsets),
        aim=winner.aim(offsets),
        # The model that gave these has been measured wrong.
        direct=None,
        illumination=None,
        fitted_energies=None,
        promise=None,
        beam=None,
        candidates=tuple(
            Candidate(each.point, each.strength / max(winner.path.strength, 1e-9))
            for each in others
        ),
    )
