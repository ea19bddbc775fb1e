# SPDX-License-Identifier: GPL-3.0-or-later
"""The wheel's NumPy requirement: the major version that GNU Radio's Python has.

NumPy 2 breaks a GNU Radio that was built on NumPy 1, and a fixed `numpy<2` is wrong where the
system has 2. A wheel fits only the GNU Radio that it was built beside, so the build decides.
"""

import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def requirement() -> str:
    """Ask the interpreter below any venv; -I also leaves pip's build environment."""
    python = getattr(sys, "_base_executable", sys.executable)
    probe = [python, "-I", "-c", "import numpy; print(numpy.__version__)"]
    major = subprocess.run(probe, capture_output=True, text=True).stdout.partition(".")[0]
    return f"numpy>=1.24,=={major}.*" if major.isdigit() else "numpy>=1.24"


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    """Called by scikit-build-core."""
    return {"dependencies": [requirement()]}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    """Called by scikit-build-core: a source archive leaves the choice to each build."""
    return {"dependencies": True}


if __name__ == "__main__":
    print(requirement())
