# SPDX-License-Identifier: GPL-3.0-or-later
"""The schemes by name: the built-in ones, and a user's own from a Python file."""

import sys
import traceback
import types
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, cast

from pzoom.errors import InputError, choice
from pzoom.estimators import closed_form
from pzoom.estimators.estimate import Estimate
from pzoom.estimators.registry import ESTIMATORS, Estimator
from pzoom.files.text import read_text
from pzoom.model.beam import Beam
from pzoom.model.geometry import Point
from pzoom.model.pattern import Pattern
from pzoom.model.setup import Setup
from pzoom.studies import beam_split, searches, widths
from pzoom.studies.link import Link, Scheme
from pzoom.training.loop import run_training


def _train(estimator: Estimator, link: Link) -> Estimate:
    """The training that the flowgraph runs. Follow-ups past the budget go unanswered."""

    def probe(beams: Sequence[Beam]) -> Pattern | None:
        return None if link.pilots and len(beams) > link.pilots_left else link.send(beams)

    return run_training(link.setup, cast(Callable[[Sequence[Beam]], Pattern], probe), estimator)


def _without_rejection(link: Link) -> Estimate:
    return _train(closed_form.without_rejection, link)


@lru_cache(maxsize=8)
def _without_prefocus(setup: Setup) -> Setup:
    return setup.replace(prefocus_m=None)


def _unfocused(scheme: Scheme, link: Link) -> Point | Estimate | None:
    """`scheme` on the sweep of plane waves, whatever `prefocus_m` says."""
    if link.setup.prefocus_m:
        link.setup = _without_prefocus(link.setup)
    return scheme(link)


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
FOR_LINES: dict[str, Scheme] = {
    **{name: partial(_unfocused, scheme) for name, scheme in _IN_THE_PAPER.items()},
    "beam-split": beam_split.strongest_look,
    "beam-split-match": beam_split.matched_filter,
    "beam-split-fit": beam_split.likeliest,
}
FOR_GRIDS: dict[str, Scheme] = {"no-rejection": _without_rejection}
BUILT_IN: dict[str, Scheme] = {
    **{name: partial(_train, name) for name in ESTIMATORS},
    "closed-form": partial(_unfocused, partial(_train, "closed-form")),
    "fit-unfocused": partial(_unfocused, partial(_train, "fit")),
    **FOR_LINES,
    **FOR_GRIDS,
}
# These are given the true position, and so are no schemes.
REFERENCES = ("perfect", "bound", "coherent-bound")


class Entry(NamedTuple):
    """A scheme in a study. A user's own carries its source, which thus reaches every worker."""

    name: str
    file: str = ""
    source: str = ""

    @property
    def scheme(self) -> Scheme:
        """The function to call."""
        return _compiled(self) if self.file else BUILT_IN[self.name]

    def failure(self, error: BaseException) -> InputError:
        """What went wrong in a user's own file, and on which line."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.file]
        place = f"{self.file}, line {lines[-1]}" if lines else self.file
        return InputError(f"{place}: {type(error).__name__}: {error}; correct the scheme")


def entry_for(text: object) -> Entry:
    """The scheme that a name, or FILE.py:FUNCTION, stands for."""
    if not isinstance(text, str) or ".py" not in text:
        return Entry(choice("scheme", text, [*BUILT_IN, *REFERENCES]))
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"name the function too, as FILE.py:FUNCTION, not {text!r}")
    if name in BUILT_IN or name in REFERENCES:
        raise InputError(f"{name} is the name of a built-in scheme; rename it in {file}")
    entry = Entry(name, file, read_text(file))
    _compiled(entry)
    return entry


@lru_cache(maxsize=32)
def _compiled(entry: Entry) -> Scheme:
    module = types.ModuleType(f"_pzoom_scheme_{Path(entry.file).stem}")
    module.__file__ = entry.file
    # Dataclasses look their module up by name.
    sys.modules[module.__name__] = module
    try:
        exec(compile(entry.source, entry.file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise entry.failure(error) from error
    functions = {name: value for name, value in vars(module).items() if callable(value)}
    return cast(Scheme, functions[choice(f"function in {entry.file}", entry.name, functions)])
