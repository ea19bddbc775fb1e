# SPDX-License-Identifier: GPL-3.0-or-later
"""Follow-ups for any hardware: pilots that are aimed by the posterior over the whole grid.

    while one beam would probably miss:  a pilot that points each group of elements at likely places
    fit every pilot so far → focus       until that beam is good enough, or the budget is spent

A beam that falls short is a measurement like any other, and counts against the place that it tried.
"""

import numpy as np

from pzoom.estimators import auto
from pzoom.estimators.detection.grid_search import LEAST_PATH_SHARE, GridSearch, search_of
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.inference.illumination import is_scarce
from pzoom.estimators.judge import hits
from pzoom.model.codebook import Codeword
from pzoom.model.limits import MAX_PILOTS
from pzoom.training.checks import Checks
from pzoom.training.exchange import FollowUps

# A fit and its beam are worth trying once the beam has this chance to reach the user.
WORTH_A_TRY = 0.5
# Unless a budget is set, a beam that has reached the user is kept after so many fits, and the
# aiming ends after so many more pilots.
MOST_FITS, MOST_PILOTS = 3, 16
# The places that stand for the posterior, and how far they stray from the grid, in beamwidths: a
# pilot on the peak itself would not tell on which side of it the user is.
PLACES, STRAY = 1024, 0.4


def aim(checks: Checks) -> FollowUps[Evidence]:
    """The last finding, from the pilots of `checks` and from more."""
    spare = 0 if checks.sweep.setup.budget else checks.budget.left - MOST_PILOTS
    with checks.budget.keeping(spare):
        return (yield from _aim(checks))


def _aim(checks: Checks) -> FollowUps[Evidence]:
    sweep, budget = checks.sweep, checks.budget
    random, fits = np.random.RandomState(0), 0
    while True:
        search = search_of(sweep, checks.pattern)
        # Where no place explains a signal that is plainly there, more pilots will find none.
        hopeless = not search.explains(LEAST_PATH_SHARE)
        if search.best_chance >= WORTH_A_TRY or hopeless or budget.left < 2:
            found, fits = auto.on_grid(sweep, checks.pattern), fits + 1
            if known := checks.recalled(found):
                checks.measured.append(known)
                # Further pilots have left the beam where it was, and would do so again.
                found, good = known, bool(known.beam and hits(known.beam))
            else:
                good = yield from checks.measure(found)
                if checks.last_beam:
                    checks.pattern = checks.pattern.followed_by(checks.last_beam)
            reached = any(each.beam and hits(each.beam) for each in checks.measured)
            settled = reached and fits >= MOST_FITS and not sweep.setup.budget
            if good or settled or hopeless or budget.left < 2:
                return found
            if fits == 1 and not reached and is_scarce(sweep):
                yield from _cover_again(checks)
                continue
            search = search_of(sweep, checks.pattern)
        yield from checks.add(_aimed(search, random))


def _cover_again(checks: Checks) -> FollowUps[None]:
    """Few numbers may have left the user's place no chance, so that no pilot would aim there."""
    coder = checks.sweep.setup.coder
    # No earlier round can have had these numbers.
    for number in range(min(coder.needed, checks.budget.left - 1)):
        yield from checks.add(coder.pilot(MAX_PILOTS + number))


def _aimed(search: GridSearch, random: np.random.RandomState) -> Codeword:
    setup = search.setup
    shares = np.cumsum(search.chances)
    places = search.points[np.searchsorted(shares, (np.arange(PLACES) + 0.5) / PLACES)]
    for side in setup.array.sides:
        beamwidth = setup.codebook.beamwidths[side.axis]
        places[:, side.axis] += STRAY * beamwidth * random.standard_normal(PLACES)
    return setup.coder.aimed(places, random)
