# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks an install from the inside: check_install.py WAY PREFIX ESTIMATE.json"""

import json
import math
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
from gnuradio import pzoom as alias

import pzoom

ROOT = Path(__file__).parents[1]
way, prefix, estimate = sys.argv[1], Path(sys.argv[2]), json.loads(Path(sys.argv[3]).read_text())


def files(folder: Path) -> set[Path]:
    """What `folder` holds, less anything compiled."""
    kept = (each for each in folder.rglob("*") if each.suffix not in (".pyc", ".so"))
    return {each.relative_to(folder) for each in kept if each.is_file()}


assert math.dist(estimate["position_m"], (3, 0, 15)) < 1.5, estimate
assert alias.pilot_source is pzoom.pilot_source
assert not Path(np.__file__).is_relative_to(prefix), "pip replaced the system's NumPy"

package = Path(pzoom.__file__).parent
assert package.is_relative_to(ROOT if way == "editable" else prefix), package
copies = {
    "python/pzoom": package,
    "grc": prefix / "share/gnuradio/grc/blocks",
    "examples": prefix / "share/gnuradio/examples/pzoom",
}
if way == "cmake":
    copies["include"] = prefix / "include"
else:
    pin = f"=={np.__version__.partition('.')[0]}.*"
    required = metadata.requires("gr-pzoom")
    assert any(each.startswith("numpy") and pin in each for each in required), required
for source, copy in copies.items():
    assert files(ROOT / source) == files(copy), files(ROOT / source) ^ files(copy)
