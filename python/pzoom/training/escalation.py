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
from functools import partial

import numpy as np

from pzoom.estimators import joint
from pzoom.estimators.auto import checked_fit
from pzoom.estimators.detection.line_lobes import line_lobes
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import doubts_in
from pzoom.model.beam import Beam
from pzoom.model.coordinates import Coordinates
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import covering
from pzoom.training.confirmation import confirm
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.refocusing import focused_zoom
from pzoom.training.verification import checked

# Follow-up pilots, unless the set-up's `confirm` gives their number. The data beam is one more.
MOST_PILOTS = 7
# A beam is good enough to stop at from this share of its promise on; that of `fit` is less exact.
GOOD_SHARES = {"fit": 0.85, "joint": 0.93}
# Nor may noise cost it more than this, as −ln of its share: more pilots would win that back.
GOOD_LOSS = 0.05
# The last beam stands unless it gave under this share of an earlier one's power.
NEARLY_AS_GOOD = 0.9
# Under one path the focused amplitude is flat. This RMS ripple is an echo 17 dB down.
MOST_RIPPLE = 0.1
# A lobe with this share of the strongest one's energy may be the stronger on another frequency.
RIVAL_ENERGY = 0.05
# A beam of this loss against a measured one, as −ln gain, is the same beam.
SAME_BEAM = 0.1


def escalate(sweep: Scan) -> FollowUps[Evidence]:
    """The findings of `auto` on a sweep that holds a user."""
    training = _Training(sweep)
    found = yield from training.run()
    return _best(sweep, found, training.measured)


class _Training:
    """`measured` holds each finding whose beam was measured, in order."""

    def __init__(self, sweep: Scan) -> None:
        self._sweep = sweep
        self.budget = Budget((sweep.setup.confirm or MOST_PILOTS) + 1)
        self.measured: list[Evidence] = []

    def run(self) -> FollowUps[Evidence]:
        """The last finding."""
        sweep = self._sweep
        found, holds = checked_fit(sweep)
        good = holds and (yield from self._measure(found))
        if holds and not self.measured:
            return found
        if good and _is_plain(self.measured[0]):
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

    def _measure(self, found: Evidence) -> FollowUps[bool]:
        """Whether the beam of `found` was measured, and is good enough."""
        assert found.focus
        if not (heard := (yield from self.budget.send([Beam(*found.focus)]))):
            return False
        self.measured.append(found := checked(self._sweep, found, heard.energies[0]))
        assert found.beam
        enough = found.beam.share >= GOOD_SHARES[found.estimator] and found.aim.blur <= GOOD_LOSS
        return enough and not doubts_in(found) & {Doubt.UNEXPLAINED, Doubt.AMBIGUOUS}

    def _fit_jointly(self, wanted: list[Beam]) -> FollowUps[tuple[Evidence, bool]]:
        """The finding of `joint` on `wanted` and further pilots, and whether it is good enough."""
        sweep, budget = self._sweep, self.budget
        setup, pattern = sweep.setup, sweep.pattern
        while True:
            for beam in wanted[: max(budget.left - 1, 0)]:
                heard = yield from budget.send([beam])
                pattern = pattern.followed_by(heard) if heard else pattern
            found = joint.refit(sweep, pattern)
            good = yield from self._measure(found)
            assert found.focus
            zoomed = focused_zoom(setup, found.focus, falling=len(pattern.beams) % 2 == 0)
            # Such a pilot scans along x alone, so a second would tell a plane nothing new.
            scanned = setup.array.planar and pattern is not sweep.pattern
            if good or budget.left < 2 or not zoomed or scanned:
                return found, good
            wanted = [zoomed]

    def _confirm(self, found: Evidence) -> FollowUps[Evidence]:
        """Spend what is left on focused pilots, and the last one on the data beam."""
        if self.budget.left:
            with self.budget.keeping_one():
                found = yield from confirm(self._sweep, found, self.budget)
            yield from self._measure(found)
        return found


def _is_plain(found: Evidence) -> bool:
    """Whether the measured beam rules out shade and echoes, even for all its noise."""
    beam = found.beam
    assert beam
    return beam.ripple <= MOST_RIPPLE and beam.share - beam.deviation >= GOOD_SHARES["fit"]


def _first_pilots(sweep: Scan, found: Evidence) -> list[Beam]:
    """Two that see the lobes at opposite ends of the band, and one that is focused as well.

    A plane's sweep has dense looks and much energy already, and gets none.
    """
    setup = sweep.setup
    if setup.array.planar:
        return []
    assert found.focus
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
    return [beam for beam in (*beams, focused_zoom(setup, found.focus)) if beam]


def _within_sweep(setup: Setup, beam: Beam | None) -> Beam | None:
    """With no longer delays than the sweep, which the guard is made for."""
    most = max(abs(each.zoom) for each in setup.sweep)
    if not (beam and most):
        return None
    return beam._replace(zoom=float(np.clip(beam.zoom, -most, most)))


def _rival(found: Evidence) -> Point | None:
    """The direct path, if the beam serves an echo."""
    assert found.focus and found.user
    echo = min(
        (each.point for each in found.candidates),
        default=found.user,
        key=partial(math.dist, found.focus),
    )
    return found.user if math.dist(found.focus, echo) < math.dist(found.focus, found.user) else None


def _stronger(found: Evidence, direct: Point, budget: Budget) -> FollowUps[Evidence]:
    """Whether the direct path has faded or is blocked shows only over the whole band, so try it."""
    if not (heard := (yield from budget.send([Beam(*direct)]))):
        return found
    assert found.beam
    if heard.energies.mean() > found.beam.energies.mean():
        beam = found.beam._replace(energies=heard.energies[0])
        found = found._replace(focus=direct, beam=beam, promise=None)
    return found._replace(doubts=found.doubts - {Doubt.FADED})


def _best(sweep: Scan, last: Evidence, measured: list[Evidence]) -> Evidence:
    """The last finding, unless its beam fell short and an earlier one gave more."""
    assert last.focus
    if not measured:
        return last
    if measured[-1].focus != last.focus:
        # Its beam never came. What was measured of the same beam still counts.
        axes = Coordinates(sweep.setup, last.focus)
        for each in measured:
            if each.beam and axes.loss(axes.to_offsets(each.focus)) < SAME_BEAM:
                return checked(sweep, last._replace(focus=each.focus), each.beam.energies)
        return last
    powers = [float(each.beam.energies.mean()) for each in measured if each.beam]
    return measured[-1 if powers[-1] >= NEARLY_AS_GOOD * max(powers) else int(np.argmax(powers))]
