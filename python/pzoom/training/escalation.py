# SPDX-License-Identifier: GPL-3.0-or-later
"""The training of `auto`: the sweep alone when that is enough, and more only when a check fails.

    sweep → fit → focus                                     if the values and the beam agree with it
          → three pilots zoomed on the lobes → joint → focus          otherwise
          → one more, focused and zoomed → joint → focus              while the beam falls short

A pilot that zooms on a lobe alone gives it several times the sweep's looks and energy. Every
follow-up is a round of one pilot, which any set-up's preamble can number. Their timing is therefore
unknown, and it is the focused one that tells a shaded user from one that is moved along the array.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pzoom.estimators import joint, reasons
from pzoom.estimators.auto import checked_fit
from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.inference.posterior import beam_losses
from pzoom.estimators.registry import charged, labelled
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import covering
from pzoom.training.confirmation import confirm
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.refocusing import focused_zoom
from pzoom.training.verification import delivered_share, ripple, verified

# Follow-up pilots, unless the set-up's `confirm` gives their number. The data beam is one more.
MOST_PILOTS = 7
# A beam is good enough to stop at from this share of its promise on; that of `fit` is less exact.
GOOD_SHARES = {"fit": 0.85, "joint": 0.93}
# The last beam stands unless it gave under this share of an earlier one's power.
NEARLY_AS_GOOD = 0.9
# Under one path the focused amplitude is flat. This RMS ripple is an echo 17 dB down.
MOST_RIPPLE = 0.1
# A lobe with this share of the strongest one's energy may be the stronger on another frequency.
RIVAL_ENERGY = 0.05
# A beam of this loss against a measured one, as −ln gain, is the same beam.
SAME_BEAM = 0.1


def escalate(sweep: Scan) -> FollowUps[Estimate]:
    """The answer of `auto` to a sweep that holds a user."""
    training = _Training(sweep)
    found = yield from training.run()
    answer = _best(sweep, found, training.measured)
    pilots = len(sweep.pattern.beams) + training.budget.spent - (answer.verified is not None)
    return charged(answer, pilots)


class _Training:
    """`measured` holds each answer whose beam was measured, in order."""

    def __init__(self, sweep: Scan) -> None:
        self._sweep = sweep
        self.budget = Budget((sweep.setup.confirm or MOST_PILOTS) + 1)
        self.measured: list[Estimate] = []

    def run(self) -> FollowUps[Estimate]:
        """The last answer."""
        sweep = self._sweep
        found, holds = checked_fit(sweep)
        found = labelled(found, "fit", sweep.pattern)
        good = holds and (yield from self._measure(found))
        if holds and not self.measured:
            return found
        if good and ripple(sweep, self.measured[0]) <= MOST_RIPPLE:
            return (yield from self._confirm(found)) if sweep.setup.confirm else found
        if sweep.pattern.values is None:
            return (yield from self._confirm(found))
        found, good = yield from self._fit_jointly(_first_pilots(sweep, found))
        if not good:
            return (yield from self._confirm(found)) if self.budget.left > 1 else found
        if direct := _rival(found):
            found = yield from _stronger(self.measured[-1], direct, self.budget)
            self.measured = [found]
        return found

    def _measure(self, found: Estimate) -> FollowUps[bool]:
        """Whether the beam of `found` was measured, and is good enough."""
        assert found.point
        if not (heard := (yield from self.budget.send([Beam(*found.point)]))):
            return False
        self.measured.append(verified(self._sweep, found, heard.energies[0]))
        enough = (
            delivered_share(self._sweep, found, heard.energies[0]) >= GOOD_SHARES[found.estimator]
        )
        return enough and self.measured[-1].reason != reasons.UNEXPLAINED

    def _fit_jointly(self, wanted: list[Beam]) -> FollowUps[tuple[Estimate, bool]]:
        """The answer of `joint` on `wanted` and further pilots, and whether it is good enough."""
        sweep, budget = self._sweep, self.budget
        setup, pattern = sweep.setup, sweep.pattern
        while True:
            for beam in wanted[: max(budget.left - 1, 0)]:
                heard = yield from budget.send([beam])
                pattern = pattern.followed_by(heard) if heard else pattern
            found = labelled(joint.refit(sweep, pattern), "joint", sweep.pattern)
            good = yield from self._measure(found)
            assert found.point
            zoomed = focused_zoom(setup, found.point, falling=len(pattern.beams) % 2 == 0)
            # Such a pilot scans along x alone, so a second would tell a plane nothing new.
            scanned = setup.array.planar and pattern is not sweep.pattern
            if good or budget.left < 2 or not zoomed or scanned:
                return found, good
            wanted = [zoomed]

    def _confirm(self, found: Estimate) -> FollowUps[Estimate]:
        """Spend what is left on focused pilots, and the last one on the data beam."""
        if self.budget.left:
            with self.budget.keeping_one():
                found = yield from confirm(self._sweep, found, self.budget)
            yield from self._measure(found)
        return found


def _first_pilots(sweep: Scan, found: Estimate) -> list[Beam]:
    """Two that see the lobes at opposite ends of the band, and one that is focused as well.

    A plane's sweep has dense looks and much energy already, and gets none.
    """
    setup = sweep.setup
    if setup.array.planar:
        return []
    assert found.point
    first, *others = line_lobes(sweep, sweep.profile())
    lobes = [
        first.lobe,
        *(each.lobe for each in others if each.energy > RIVAL_ENERGY * first.energy),
    ]
    # Shade may hide as much of a lobe again on either side.
    margin = first.lobe.width + sweep.layout.step
    low, high = min(lobe.low for lobe in lobes) - margin, max(lobe.high for lobe in lobes) + margin
    # Room above the lobes puts them in one half of the band, and under −p in the other.
    room = max(first.lobe.width + 2 * margin, (high - low) / 2)
    ends = max(low, -1), min(high + room, 1 + room / 2)
    beams = [
        _within_sweep(setup, covering(setup.codebook, *ends, falling)) for falling in (True, False)
    ]
    return [beam for beam in (*beams, focused_zoom(setup, found.point)) if beam]


def _within_sweep(setup: Setup, beam: Beam | None) -> Beam | None:
    """With no longer delays than the sweep, which the guard is made for."""
    most = max(abs(each.zoom) for each in setup.sweep)
    if not (beam and most):
        return None
    return beam._replace(zoom=float(np.clip(beam.zoom, -most, most)))


def _rival(found: Estimate) -> Point | None:
    """The direct path, if the beam serves an echo."""
    assert found.point and found.user
    echo = min(
        (each.point for each in found.candidates),
        default=found.user,
        key=partial(math.dist, found.point),
    )
    return found.user if math.dist(found.point, echo) < math.dist(found.point, found.user) else None


def _stronger(found: Estimate, direct: Point, budget: Budget) -> FollowUps[Estimate]:
    """Whether the direct path has faded or is blocked shows only over the whole band, so try it."""
    if not (heard := (yield from budget.send([Beam(*direct)]))):
        return found
    if heard.energies.mean() > np.mean(found.focused_energies):
        found = replace(found, point=direct, focused_energies=heard.energies[0], promise=None)
    return replace(found, status="ok") if found.reason == reasons.FADED else found


def _best(sweep: Scan, last: Estimate, measured: list[Estimate]) -> Estimate:
    """The last answer, unless its beam fell short and an earlier one gave more."""
    assert last.point
    if not measured:
        return last
    if measured[-1].point != last.point:
        # Its beam never came. What was measured of the same beam still counts.
        axes = Coordinates(sweep.setup, last.point)
        for each in measured:
            if axes.to_offsets(each.point) ** 2 @ beam_losses(axes.size) < SAME_BEAM:
                return verified(sweep, replace(last, point=each.point), each.focused_energies)
        return last
    powers = [float(np.mean(each.focused_energies)) for each in measured]
    return measured[-1 if powers[-1] >= NEARLY_AS_GOOD * max(powers) else int(np.argmax(powers))]
