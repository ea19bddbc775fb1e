# SPDX-License-Identifier: GPL-3.0-or-later
"""The schemes by name: the built-in ones, and a user's own schemes and estimators."""

import hashlib
import sys
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from pzoom.errors import InputError, choice
from pzoom.estimators import closed_form
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import ESTIMATORS, Estimator
from pzoom.files.own_code import OwnFunction, names_code, own_function
from pzoom.model.codebook import Pilot
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.studies import beam_split, hierarchy, rainbow, searches, widths
from pzoom.studies.link import Link, Scheme
from pzoom.training.loop import run_training


def _train(estimator: Estimator, link: Link) -> Estimate:
    """The training that the flowgraph runs. Follow-ups past the budget go unanswered."""

    def probe(beams: Sequence[Pilot]) -> Pattern | None:
        return None if link.pilots and len(beams) > link.pilots_left else link.send(beams)

    return run_training(link.setup, probe, estimator)


@lru_cache(maxsize=8)
def papers_sweep(setup: Setup) -> Setup:
    """The same hardware with the sweep of plane waves, which a budget only cuts short."""
    swept = {"training": "sweep", "coded_pilots": None, "pilots": None}
    return setup.replace(prefocus_m=None, budget=None, **swept)


def _on_papers_sweep(scheme: Scheme, link: Link) -> Point | Estimate | None:
    link.setup = papers_sweep(link.setup)
    return scheme(link)


@lru_cache(maxsize=8)
def _without_prefocus(setup: Setup) -> Setup:
    return setup.replace(prefocus_m=None)


def _fit_unfocused(link: Link) -> Estimate:
    link.setup = _without_prefocus(link.setup)
    return _train("fit", link)


_IN_THE_PAPER: dict[str, Scheme] = {
    "wideband": widths.wideband,
    "narrowband": widths.narrowband,
    "far-wideband": searches.far_wideband,
    "far-narrowband": searches.far_narrowband,
    "rainbow": searches.rainbow,
    "polar": searches.polar_narrowband,
    "bpa": widths.bpa,
    "asw-je": widths.asw_je,
    "wdsw-je": widths.wdsw_je,
}
_WITH_OWN_PILOTS: dict[str, Scheme] = {
    "beam-split": beam_split.strongest_look,
    "beam-split-match": beam_split.matched_filter,
    "beam-split-fit": beam_split.likeliest,
    "rainbow-match": rainbow.matched_filter,
    "rainbow-fit": rainbow.likeliest,
    "beam-by-beam": searches.beam_by_beam,
    "hierarchical": hierarchy.search,
}
# These have rules for the paper's sweep, and send it whatever the set-up's training is.
SWEEPING: dict[str, Scheme] = {
    **_IN_THE_PAPER,
    "closed-form": partial(_train, "closed-form"),
    "no-rejection": partial(_train, closed_form.without_rejection),
}
FOR_LINES, FOR_GRIDS = (*_IN_THE_PAPER, *_WITH_OWN_PILOTS), ("no-rejection",)
BUILT_IN: dict[str, Scheme] = {
    **{name: partial(_train, name) for name in ESTIMATORS},
    **{name: partial(_on_papers_sweep, scheme) for name, scheme in SWEEPING.items()},
    "fit-unfocused": _fit_unfocused,
    **_WITH_OWN_PILOTS,
}
# These are given the true position, and so are no schemes.
REFERENCES = ("perfect", "bound", "coherent-bound")


class Entry(NamedTuple):
    """A scheme in a study, or an estimator, which is trained on the set-up's pilots."""

    name: str
    own: OwnFunction | None = None

    @property
    def scheme(self) -> Scheme:
        """The function to call."""
        if self.own is None:
            return BUILT_IN[self.name]
        return partial(_train, self.own) if self.own.role == "estimator" else self.own

    def identity(self) -> list[str]:
        """The name, and a digest of a user's own source."""
        source = (self.own.source or "").encode() if self.own else b""
        if self.own and not source:
            file = Path(getattr(sys.modules.get(self.own.origin), "__file__", None) or "")
            source = file.read_bytes() if file.is_file() else b""
        return [self.name, hashlib.sha256(source).hexdigest()[:16]]


def entry_for(text: object, role: str = "scheme") -> Entry:
    """The "scheme" or the "estimator" that a name, or MODULE:FUNCTION, stands for."""
    if not (isinstance(text, str) and names_code(text)):
        return Entry(
            choice(role, text, [*BUILT_IN, *REFERENCES] if role == "scheme" else ESTIMATORS)
        )
    name = text.rpartition(":")[2]
    if name in BUILT_IN or name in REFERENCES:
        raise InputError(f"{name} is the name of a built-in scheme; rename it in {text}")
    return Entry(name, own_function(text, role))
