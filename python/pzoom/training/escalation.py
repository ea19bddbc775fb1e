# SPDX-License-Identifier: GPL-3.0-or-later
"""The training of `auto`: the sweep alone when that is enough, and more only when a check fails.

    sweep → fit → focus                                     if the values and the beam agree with it
          → three pilots zoomed on the lobes → joint → focus          otherwise
          → one more, focused and zoomed → joint → focus              while the beam falls short
          → coded pilots → `aiming.py`               if it still misses, or if there are no lobes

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
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.line_lobes import lobes_of
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import hits
from pzoom.model.beam import Beam
from pzoom.model.geometry import Point
from pzoom.model.setup import Setup
from pzoom.model.sweep import covering
from pzoom.training.aiming import aim
from pzoom.training.checks import GOOD_SHARES, Checks
from pzoom.training.confirmation import confirm
from pzoom.training.exchange import Budget, FollowUps
from pzoom.training.listening import first_false_alarm, listen
from pzoom.training.refocusing import focused_zoom

# Follow-ups on the lobes, unless `confirm` gives their number. The data beam is one more.
MOST_PILOTS = 7
# Under one path the focused amplitude is flat. This RMS ripple is an echo 17 dB down.
MOST_RIPPLE = 0.1
# A lobe with this share of the strongest one's energy may be the stronger on another frequency.
RIVAL_ENERGY = 0.05


def escalate(sweep: Scan, budget: Budget, patient: bool) -> FollowUps[Evidence | None]:
    """The findings of `auto`; None if there is no user. Only if `patient` is one listened for."""
    setup, waiting = sweep.setup, budget if patient else Budget(0)
    heard = detect(sweep, first_false_alarm(sweep, waiting))
    if not (scan := sweep if heard else (yield from listen(sweep, waiting))):
        return None
    checks = Checks(scan, budget)
    if not scan.lobes:
        return checks.best((yield from aim(checks)))
    with budget.keeping(budget.left - (setup.confirm or MOST_PILOTS) - 1):
        found = checks.best((yield from _on_lobes(checks)))
    if not found.beam or hits(found.beam) or setup.confirm or scan.pattern.values is None:
        return found
    # The lobes have misled, so begin again without them.
    if not (scan := (yield from listen(sweep, budget))):
        return found
    checks = Checks(scan, budget)
    checks.measured.append(found)
    return checks.best((yield from aim(checks)))


def _on_lobes(checks: Checks) -> FollowUps[Evidence]:
    """The last finding."""
    sweep = checks.sweep
    found, holds = checked_fit(sweep)
    good = holds and (yield from checks.measure(found))
    if holds and not checks.measured:
        return found
    if good and _is_plain(checks.measured[0]):
        return (yield from _confirm(checks, found)) if sweep.setup.confirm else found
    if sweep.pattern.values is None:
        return (yield from _confirm(checks, found))
    found, good = yield from _fit_jointly(checks, _first_pilots(sweep, found))
    if not good:
        return (yield from _confirm(checks, found)) if checks.budget.left > 1 else found
    if direct := _rival(found):
        found = yield from _stronger(checks.measured[-1], direct, checks.budget)
        checks.measured = [found]
    return found


def _fit_jointly(checks: Checks, wanted: list[Beam]) -> FollowUps[tuple[Evidence, bool]]:
    """The finding of `joint` on `wanted` and further pilots, and whether it is good enough."""
    sweep, budget, setup = checks.sweep, checks.budget, checks.sweep.setup
    while True:
        for beam in wanted[: max(budget.left - 1, 0)]:
            yield from checks.add(beam)
        found = joint.refit(sweep, checks.pattern)
        good = yield from checks.measure(found)
        assert found.focus
        zoomed = focused_zoom(setup, found.focus, falling=len(checks.pattern.beams) % 2 == 0)
        # Such a pilot scans along x alone, so a second would tell a plane nothing new.
        scanned = setup.array.planar and checks.pattern is not sweep.pattern
        if good or budget.left < 2 or not zoomed or scanned:
            return found, good
        wanted = [zoomed]


def _confirm(checks: Checks, found: Evidence) -> FollowUps[Evidence]:
    """Spend what is left on focused pilots, and the last one on the data beam."""
    if checks.budget.left:
        with checks.budget.keeping(1):
            found = yield from confirm(checks.sweep, found, checks.budget)
        yield from checks.measure(found)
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
    first, *others = lobes_of(sweep)[1]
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
    most = setup.most_zoom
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
