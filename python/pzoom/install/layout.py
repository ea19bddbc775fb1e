# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions and the examples, in a checkout, a wheel's prefix or CMake's."""

import os
import site
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
SETUP_BLOCK = "variable_pzoom_setup.block.yml"
_SHARED = Path("share/gnuradio")


def _folders() -> tuple[Path, Path] | None:
    checkout = PACKAGE.parents[1]
    places = [(checkout / "grc", checkout / "examples")] + [
        (prefix / _SHARED / "grc/blocks", prefix / _SHARED / "examples/pzoom")
        for prefix in (*PACKAGE.parents, Path(sys.prefix), Path("/usr/local"))
    ]
    return next((each for each in places if (each[0] / SETUP_BLOCK).is_file()), None)


def blocks_folder() -> Path | None:
    """The folder with this install's block definitions."""
    folders = _folders()
    return folders[0] if folders else None


def examples() -> dict[str, Path]:
    """This install's example flowgraphs, by name."""
    folders = _folders()
    return {each.stem: each for each in sorted(folders[1].glob("*.grc"))} if folders else {}


def environment() -> dict[str, str]:
    """Variables under which a child of this Python finds the package, and Companion the blocks."""
    additions = {"GRC_BLOCKS_PATH": blocks_folder()}
    if PACKAGE.parent not in (Path(each).resolve() for each in site.getsitepackages()):
        additions["PYTHONPATH"] = PACKAGE.parent
    variables = dict(os.environ)
    for name, folder in additions.items():
        if folder:
            variables[name] = os.pathsep.join(filter(None, [str(folder), variables.get(name)]))
    return variables
