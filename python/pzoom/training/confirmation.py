# SPDX-License-Identifier: GPL-3.0-or-later
"""Focused pilots on the candidates and around them, keeping the one that delivers the most.

Each path has a particles of places where it may really be. The powers measured so far reweight the
particles, and the next pilot goes where the expected improvement on the best power is largest.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator, Sequence
from functools import lru_cache

import numpy as np

from pzoom import _kernels
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Candidate, Estimate
from pzoom.estimators.inference.posterior import normalized, physical
from pzoom.estimators.inference.residual import whole_response
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.types import Reals

# A pilot is not worth sending for less than this share of the best power.
WORTHWHILE = 0.003
# How well a single path predicts a focused amplitude, as a share of the path's own.
MODEL_ERROR = 0.05
# A lobe spans few subcarriers, where its path may have faded: the doubt in its log amplitude.
FADING = 0.3


@lru_cache
def _unit_particles(dimensions: int) -> Reals:
    """Fixed points with heavy tails, and then one more column, for the amplitude."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((3000, dimensions + 1))
    points[::3, :-1] *= 3
    # Often one edge of the lobe is right and the other is not, which moves centre and width alike.
    slips = 2.5 * rng.standard_normal(1000)
    points[1::3, :-1] *= 0.6
    points[1::3, 0] += slips
    points[1::3, -2] += slips * rng.choice([-0.5, 0.5], 1000)
    return points


class Hypothesis:
    """One path, and the focused pilots sent towards it."""

    def __init__(self, scan: Scan, path: Candidate, known: Estimate | None) -> None:
        self._setup = setup = scan.setup
        self.path, self.axes = path, Coordinates(setup, path.point)
        # Another path that overlaps a lobe biases its fit by about this much.
        deviations = np.full(self.axes.size, 0.35 + 0.02 * self.axes.half_width)
        deviations[-1] = 0.8 + 0.04 * self.axes.half_width
        if known and known.range_m and known.range_std_m and known.angle_std_deg:
            stated = np.full(self.axes.size, math.radians(known.angle_std_deg) * path.point.u_z)
            stated /= setup.codebook.beamwidths[0]
            stated[-1] = self.axes.half_width * known.range_std_m / known.range_m
            deviations = np.maximum(stated, deviations) if known.status == "unreliable" else stated
        particles = _unit_particles(self.axes.size) * np.append(deviations, FADING)
        particles = particles[particles[:, -2] >= -self.axes.half_width - 1e-9]
        self._particles, self._fades = particles[:, :-1], np.exp(particles[:, -1])
        self._expected = _focused_amplitude(scan, path.point)
        self.probes: list[Reals] = []
        self.powers: list[float] = []

    def point(self, offsets: Reals) -> Point:
        """The point at `offsets` from the path's first estimate."""
        return physical(self.axes.to_points(offsets))

    def next_probe(self, best_power: float) -> tuple[float, Reals]:
        """The largest expected improvement, and the offsets at which to find it."""
        weights, amplitudes = self._belief()
        drawn = np.searchsorted(np.cumsum(weights), (np.arange(150) + 0.5) / 150)
        places = self._particles[drawn]
        powers = (amplitudes[drawn] * self._shapes(places[::2], places)) ** 2
        improvements = np.maximum(powers - best_power, 0).mean(axis=1)
        return float(improvements.max()), places[::2][improvements.argmax()]

    def deviations(self, offsets: Reals) -> tuple[float, float]:
        """Of range and angle, if the path is said to be at `offsets`."""
        misses = self._particles - offsets
        return self.axes.deviations(self.point(offsets), (misses.T * self._belief()[0]) @ misses)

    def _belief(self) -> tuple[Reals, Reals]:
        """For each particle, its weight, and the focused amplitude that it implies."""
        if not self.probes:
            return normalized(np.zeros(len(self._particles))), self._expected * self._fades
        measured = np.sqrt(self.powers)
        expected = max(self._expected, float(measured.max()))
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
    lobe = shape >= 0.05 * shape.max()
    energy = (scan.pattern.energies[:, setup.band.active].ravel()[lobe] - scan.noise).sum()
    return math.sqrt(setup.array.size * max(energy, scan.noise) / (shape[lobe].sum() + 1e-30))


def confirm(found: Estimate) -> Generator[Sequence[Beam], Pattern | None, tuple[Estimate, int]]:
    """Spend at most the set-up's `confirm` pilots; return the best place and the pilots spent."""
    assert found.point and found.pattern
    scan = Scan(found.pattern)
    setup, noise = scan.setup, scan.noise
    hypotheses = [Hypothesis(scan, Candidate(found.point, 1.0), found)]
    hypotheses += [Hypothesis(scan, each, None) for each in found.candidates]
    # The strongest rivals are always tried: over the whole band they may be the stronger.
    rivals = sorted(hypotheses[1:], key=lambda each: -each.path.strength)[
        : min(setup.confirm // 2, 2)
    ]
    first = [hypotheses[0], *(each for each in rivals if each.path.strength > 0.1)]
    wanted = [(hypothesis, np.zeros(hypothesis.axes.size)) for hypothesis in first]
    best, best_power, spent = wanted[0], -math.inf, 0
    while wanted and (heard := (yield [Beam(*each.point(offsets)) for each, offsets in wanted])):
        spent += len(wanted)
        for (hypothesis, offsets), energies in zip(wanted, heard.energies, strict=True):
            energies = energies[setup.band.active]
            power = max(float(energies.mean()) - noise, 0.0)
            hypothesis.probes.append(offsets)
            hypothesis.powers.append(power)
            doubt = math.sqrt(noise * (2 * power + noise) / (len(energies) * setup.symbols))
            if power > best_power + 2 * doubt:
                best, best_power = (hypothesis, offsets), power
        hopes = [(*hypothesis.next_probe(best_power), hypothesis) for hypothesis in hypotheses]
        hope, offsets, hypothesis = max(hopes, key=lambda each: each[0])
        wanted = [(hypothesis, offsets)] * (
            spent < setup.confirm and hope > WORTHWHILE * best_power
        )
    return _moved(found, hypotheses, *best), spent


def _moved(
    found: Estimate, hypotheses: list[Hypothesis], winner: Hypothesis, offsets: Reals
) -> Estimate:
    if winner is hypotheses[0] and not offsets.any():
        return found
    range_std_m, angle_std_deg = winner.deviations(offsets)
    point = winner.point(offsets)
    return dataclasses.replace(
        found,
        status="far_field" if found.status == "ok" and not point.inverse_range else found.status,
        point=point,
        range_std_m=range_std_m,
        angle_std_deg=angle_std_deg,
        candidates=tuple(
            Candidate(each.path.point, each.path.strength / max(winner.path.strength, 1e-9))
            for each in hypotheses
            if each is not winner
        ),
    )
