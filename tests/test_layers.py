# SPDX-License-Identifier: GPL-3.0-or-later
import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import pzoom

PACKAGE = Path(__file__).parents[1] / "python" / "pzoom"
LAYERS = [
    "model",
    "signals",
    "estimators",
    "analysis",
    "training",
    "files",
    "blocks",
    "flowgraphs",
    "plots+studies+runs",
    "qt+install",
    "cli",
]
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split("+")}


def imports(package):
    """Every (module, dotted name that it imports), in subfolders and inside functions too."""
    for module in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(module.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{module} has a relative import"
                parent = [node.module] if isinstance(node, ast.ImportFrom) else []
                yield from ((module, ".".join([*parent, each.name])) for each in node.names)


def test_every_package_has_its_layer():
    assert {each.parent.name for each in PACKAGE.glob("*/__init__.py")} == RANKS.keys()


@pytest.mark.parametrize("package", RANKS)
def test_imports_run_one_way(package):
    for module, name in imports(package):
        top, *rest = name.split(".")
        if top == "pzoom" and rest:
            assert RANKS.get(rest[0], -1) <= RANKS[package], f"{module} imports {name}"
        if top in ("gnuradio", "pmt"):
            assert RANKS[package] >= RANKS["blocks"], f"{module} imports {name}"


def circle_among(sources):
    """The modules of one import circle in (module, dotted name that it imports), or none."""
    sources = list(sources)
    modules = {module for module, _ in sources}
    graph = {module: set() for module in modules}
    for module, name in sources:
        # The name is a module, or something in one.
        graph[module].add(name if name in modules else name.rpartition(".")[0])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_no_modules_import_each_other_even_for_types_or_inside_functions():
    def dotted(path):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        return ".".join(parts).removesuffix(".__init__")

    found = [(dotted(path), name) for path, name in imports("")]
    assert not circle_among(found)
    planted = circle_among([*found, ("pzoom.remedies", "pzoom.model.setup.Setup")])
    assert "pzoom.remedies" in planted


def test_the_stages_of_the_estimators_are_seen():
    assert {"detection", "inference"} < {module.parent.name for module, _ in imports("estimators")}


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
