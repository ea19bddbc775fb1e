# SPDX-License-Identifier: GPL-3.0-or-later
"""`fit` where the pattern bears its model out, and `joint` where it does not.

This is all that `auto` can do with one pattern. `training/escalation.py` adds the further pilots.
"""

from pzoom.estimators import joint
from pzoom.estimators.coherent import CoherentFit
from pzoom.estimators.detection.scan import Scan
from pzoom.estimators.estimate import Estimate, relabelled
from pzoom.estimators.fit import fit_paths
from pzoom.estimators.inference.posterior import beam_losses

# One even path bears the values out if it leaves at most this share of their energy: less than an
# echo that is 17 dB down, or than shade on 2% of the array.
MOST_UNEXPLAINED = 0.02
# The two fits agree if a beam on one loses at most this much at the other, as −ln gain.
MOST_LOSS = 0.15


def checked_fit(scan: Scan) -> tuple[Estimate, bool]:
    """The answer of `fit`, and whether all that the pattern holds agrees with it."""
    path, candidates = fit_paths(scan)
    found = relabelled(path.estimate(candidates), estimator="fit")
    if found.status == "unreliable" or candidates or scan.pattern.values is None:
        return found, found.status != "unreliable" and not candidates
    coherent = CoherentFit(path, candidates)
    miss = coherent.maxima.offsets[0] - path.axes.to_offsets(found.point)
    agrees = miss**2 @ beam_losses(len(miss)) <= MOST_LOSS
    return found, bool(agrees and coherent.unexplained <= MOST_UNEXPLAINED)


def estimate(scan: Scan) -> Estimate:
    """The `auto` estimator."""
    found, holds = checked_fit(scan)
    if holds or scan.pattern.values is None:
        return found
    return relabelled(joint.estimate(scan), estimator="joint")
