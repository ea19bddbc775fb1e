# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own function, named as MODULE:FUNCTION or FILE.py:FUNCTION.

Only what the user has typed or configured may come here, and never a name from stored data.
"""

import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from pzoom.errors import InputError, choice
from pzoom.estimators.registry import ESTIMATORS, Estimator, name_of
from pzoom.files.text import read_text


@dataclass(frozen=True)
class OwnFunction:
    """It can be pickled. That of a file carries its source, which thus reaches every worker.

    origin: the file, or the name of the module.
    role: what it is for, as messages call it.
    """

    name: str
    origin: str
    source: str | None
    role: str

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, *arguments: Any) -> Any:
        """An exception becomes an `InputError` that names its line."""
        function = loaded(self)
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise self.failure(error) from error

    def failure(self, error: BaseException) -> InputError:
        """What went wrong in the user's code, and on which line."""
        file = getattr(sys.modules.get(self.origin), "__file__", self.origin)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else self.origin
        return InputError(f"{place}: {type(error).__name__}: {error}; correct the {self.role}")


def names_code(text: object) -> bool:
    """Whether `text` is meant as a user's function, and not as a built-in one."""
    return isinstance(text, str) and (":" in text or ".py" in text)


def within(folder: Path, text: str) -> str:
    """The name that `text` has from outside `folder`. A module there comes before any other."""
    origin, _, name = text.rpartition(":")
    if origin.endswith(".py"):
        return str(folder / text)
    file = folder / f"{origin.replace('.', '/')}.py"
    return f"{file}:{name}" if origin and file.is_file() else text


def own_function(text: str, role: str) -> OwnFunction:
    """Load it, and so run its file."""
    origin, _, name = within(Path(), text).rpartition(":")
    is_file = origin.endswith(".py")
    if not (name.isidentifier() and (is_file or all(map(str.isidentifier, origin.split("."))))):
        raise InputError(
            f"name the function too, as FILE.py:FUNCTION or MODULE:FUNCTION, not {text!r}"
        )
    function = OwnFunction(name, origin, read_text(origin) if is_file else None, role)
    loaded(function)
    return function


@lru_cache(maxsize=32)
def loaded(own: OwnFunction) -> Callable[..., Any]:
    """The function itself."""
    try:
        module = import_module(own.origin) if own.source is None else _run(own.origin, own.source)
    except (Exception, SystemExit) as error:
        raise own.failure(error) from error
    functions: dict[str, Callable[..., Any]] = {
        name: each for name, each in vars(module).items() if callable(each)
    }
    return functions[choice(f"function in {own.origin}", own.name, functions)]


def _run(file: str, source: str) -> types.ModuleType:
    module = types.ModuleType(f"_pzoom_own_{Path(file).stem}")
    module.__file__ = file
    # Dataclasses look their module up by name.
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), module.__dict__)
    return module


def estimator_from(given: Estimator) -> Estimator:
    """A built-in estimator's name or a function, checked; or the function that `given` names."""
    if not (isinstance(given, str) and names_code(given)):
        name_of(given)
        return given
    own = own_function(given, "estimator")
    if own.name in ESTIMATORS:
        raise InputError(f"{own.name} is a built-in estimator's name; rename it in {own.origin}")
    return own
