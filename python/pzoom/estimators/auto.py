# SPDX-License-Identifier: GPL-3.0-or-later
"""`fit` where the pattern bears its model out, and `joint` where it does not.

This is all that `auto` can do with one pattern. `training/escalation.py` adds the further pilots.
"""

from pzoom.estimators import fit, joint
from pzoom.estimators.coherent import CoherentFit
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import doubts_in
from pzoom.estimators.thresholds import MOST_UNEXPLAINED_BY_PATHS
from pzoom.model.pattern import Pattern

# The two fits agree if a beam on one loses at most this much at the other, as −ln gain.
MOST_LOSS = 0.15


def checked_fit(scan: Scan) -> tuple[Evidence, bool]:
    """The evidence of `fit`, and whether all that the pattern holds agrees with it."""
    path, candidates = fit.fit_paths(scan)

    def evidence(misfit: float = 0.0) -> Evidence:
        found = path.evidence(candidates, misfit=misfit)
        return found._replace(estimator="fit", pattern=scan.pattern)

    found = evidence()
    holds = doubts_in(found) <= {Doubt.NO_RANGE} and not candidates
    if not holds or scan.pattern.values is None:
        return found, holds
    coherent = CoherentFit(path, candidates)
    miss = coherent.maxima.offsets[0] - path.axes.to_offsets(found.focus)
    holds = path.axes.loss(miss) <= MOST_LOSS and coherent.unexplained <= MOST_UNEXPLAINED_BY_PATHS
    return evidence(coherent.unexplained) if coherent.unexplained else found, bool(holds)


def on_grid(sweep: Scan, pattern: Pattern) -> Evidence:
    """From a sweep without lobes, and the `pattern` that begins with it."""
    if pattern.values is not None:
        return joint.refit(sweep, pattern)
    found = fit.estimate(Scan(pattern, lobes=False, noise=sweep.noise))
    return found._replace(estimator="fit", pattern=sweep.pattern)


def estimate(scan: Scan) -> Evidence:
    """The `auto` estimator."""
    if not scan.lobes:
        return on_grid(scan, scan.pattern)
    found, holds = checked_fit(scan)
    return found if holds or scan.pattern.values is None else joint.estimate(scan)
