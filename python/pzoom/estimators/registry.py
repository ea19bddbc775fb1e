# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators by name, behind one entry."""

import math
from collections.abc import Callable
from dataclasses import replace

from pzoom import _kernels
from pzoom.errors import InputError, choice
from pzoom.estimators import auto, closed_form, coherent, fit, joint
from pzoom.estimators.detection.energy_test import detect
from pzoom.estimators.detection.scan import Scan, are_beams
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.evidence import Evidence
from pzoom.estimators.judge import judge
from pzoom.model.pattern import Pattern

Estimator = str | Callable[[Pattern], Estimate]

ESTIMATORS: dict[str, Callable[[Scan], Evidence]] = {
    "closed-form": closed_form.estimate,
    "fit": fit.estimate,
    "coherent": coherent.estimate,
    "joint": joint.estimate,
    "auto": auto.estimate,
}
# These use the detector's complex values. Without them `auto` is `fit`, and the others refuse.
USE_VALUES = ("coherent", "joint", "auto")


def name_of(estimator: Estimator) -> str:
    """The name of a built-in estimator, checked, or of a user's function."""
    if callable(estimator):
        return getattr(estimator, "__name__", type(estimator).__name__)
    return choice("estimator", estimator, ESTIMATORS)


def locate(pattern: Pattern, estimator: Estimator = "fit") -> Estimate:
    """Find the user from one `Pattern`, and return an `Estimate`. No further pilots are sent.

    estimator: "closed-form", "fit", "coherent", "joint" or "auto"; or your own function from a
        `Pattern` to an `Estimate`. "coherent" and "joint" need the pattern's complex values.
    """
    return judge(weigh(pattern, estimator), name_of(estimator), len(pattern.beams))


def weigh(pattern: Pattern, estimator: Estimator) -> Evidence:
    """What an estimator makes of one pattern."""
    name = name_of(estimator)
    check_energies(pattern)
    if callable(estimator):
        if not isinstance(answer := estimator(pattern), Estimate):
            raise InputError(
                f"{name} returned {repr(answer)[:80]}; an estimator returns an Estimate, such as "
                'Estimate("ok", Point.at([x, y, z])) or Estimate("no_signal")'
            )
        return Evidence.stated(answer)._replace(estimator=name, pattern=pattern)
    scan = Scan(as_read(pattern, name))
    if name == "closed-form" and (pattern.setup.plan.coded or not are_beams(pattern)):
        raise InputError(
            "closed-form reads the edges of a zoomed lobe, and coded pilots have none; use the "
            'estimator auto, joint or fit, or set training = "sweep"'
        )
    if not (scan.lobes or name in USE_VALUES):
        scan = Scan(replace(pattern, values=None))
    found = ESTIMATORS[name](scan) if detect(scan) else Evidence()
    return found._replace(estimator=found.estimator or first_used(name), pattern=pattern)


def as_read(pattern: Pattern, estimator: Estimator) -> Pattern:
    """An estimator that uses the complex values adds the symbols coherently throughout."""
    return pattern.integrated() if estimator in USE_VALUES else pattern


def check_energies(pattern: Pattern) -> None:
    """Refuse a pattern that no detector gives."""
    least, most = _kernels.extremes(pattern.energies)
    if not 0 <= least <= most < math.inf:
        raise InputError("the energies must be finite and not negative; check the samples")
    if pattern.values is not None and not _kernels.all_finite(pattern.values):
        raise InputError("the complex values must be finite; check the samples")


def first_used(estimator: Estimator) -> str:
    """The name that an answer bears if the estimator went no further than detection."""
    return "fit" if estimator == "auto" else name_of(estimator)


def charged(estimate: Estimate, pilots: int) -> Estimate:
    """`estimate` with the count and the air time of the pilots that it took."""
    pilot_s = estimate.pattern.setup.frame.duration_s if estimate.pattern else 0.0
    return replace(estimate, pilots=pilots, air_time_s=pilots * pilot_s)
