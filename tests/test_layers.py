# SPDX-License-Identifier: GPL-3.0-or-later
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pzoom

PACKAGE = Path(__file__).parents[1] / "python" / "pzoom"
LAYERS = ["model", "estimators", "blocks", "flowgraphs", "files+plots+studies", "qt+install", "cli"]
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split("+")}


@pytest.mark.parametrize("package", RANKS)
def test_imports_run_one_way(package):
    for module in (PACKAGE / package).glob("*.py"):
        used = re.findall(r"^\s*from pzoom\.(\w+)", module.read_text(), re.M)
        assert [name for name in used if RANKS.get(name, -1) > RANKS[package]] == [], module


def test_estimating_loads_neither_gnuradio_nor_qt():
    script = (
        "import sys, pzoom; s = pzoom.Setup();"
        "pzoom.locate(pzoom.measure(s, pzoom.Channel.from_geometry(s, [0, 0, 9])));"
        "print({'gnuradio', 'PyQt5', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_public_name_loads_under_both_imports():
    from gnuradio import pzoom as through_gnuradio

    for name in pzoom.__all__:
        assert getattr(through_gnuradio, name) is getattr(pzoom, name)
