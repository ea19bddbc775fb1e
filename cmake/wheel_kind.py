# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether pip builds the GNU Radio blocks or a plain wheel, and what each kind requires.

scikit-build-core, CMake and ./dev all ask here. As a script it prints `numpy` or `blocks`.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

NUMPY = "numpy>=1.24"
# The first that knows NumPy 2's arrays.
PYBIND11 = "pybind11>=2.12"


def _ask(python: str, code: str) -> str:
    """What `code` prints outside pip's build environment, which -I leaves."""
    return subprocess.run([python, "-I", "-c", code], capture_output=True, text=True).stdout.strip()


def with_blocks() -> bool:
    """Whether the user has a GNU Radio for this Python, or has said what to build.

    GNU Radio is looked for and not imported, so that a broken one fails the build or the doctor,
    and is not taken for none.
    """
    asked = os.environ.get("PZOOM_BLOCKS", "").lower()
    if asked:
        if asked not in ("1", "on", "0", "off"):
            sys.exit(f"PZOOM_BLOCKS must be ON or OFF, not {asked!r}")
        return asked in ("1", "on")
    # pip hides PYTHONPATH, so a GNU Radio in a prefix of its own shows only here.
    prefixes = filter(None, os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep))
    if any(Path(each, "include/gnuradio/top_block.h").is_file() for each in prefixes):
        return True
    # A folder that holds only other modules' aliases has no origin.
    code = "from importlib.util import find_spec; print(find_spec('gnuradio').origin or '')"
    return bool(_ask(sys.executable, code))


def numpy_for_gnuradio() -> str:
    """The major version of NumPy that the interpreter below any venv has.

    NumPy 2 breaks a GNU Radio that was built on NumPy 1, and a fixed `numpy<2` is wrong where the
    system has 2. A wheel fits only the GNU Radio that it was built beside, so the build decides.
    """
    python = getattr(sys, "_base_executable", sys.executable)
    major = _ask(python, "import numpy; print(numpy.__version__)").partition(".")[0]
    return f"{NUMPY},=={major}.*" if major.isdigit() else NUMPY


def get_requires_for_dynamic_metadata(settings: Mapping[str, Any]) -> list[str]:
    """Called by scikit-build-core. The blocks need GNU Radio's pybind11, and not PyPI's."""
    return [] if with_blocks() else [PYBIND11]


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    """Called by scikit-build-core."""
    return {"dependencies": [numpy_for_gnuradio() if with_blocks() else NUMPY]}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    """Called by scikit-build-core: a source archive leaves the choice to each build."""
    return {"dependencies": True}


if __name__ == "__main__":
    print({"numpy": numpy_for_gnuradio, "blocks": with_blocks}[sys.argv[1]]())
