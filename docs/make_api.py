# SPDX-License-Identifier: GPL-3.0-or-later
"""Write docs/reference/api.md from the docstrings. `./dev format` runs this.

It reads the source and imports none of it, so the page is the same on every Python and install.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "reference" / "api.md"
WIDTH = 100

INTRODUCTION = """\
# Python API

<!-- Made from the docstrings by docs/make_api.py. Edit those, and run ./dev format. -->

This page lists every public name, with its public members. They keep working in later releases.
Whatever this manual does not show may change. For worked examples, start with
[Python](../simulate/python.md). The [glossary](method.md#glossary) explains the terms, and
[Blocks](blocks.md) has the ports and tags.

A name ends in its unit: `_m`, `_s`, `_hz`, `_db`, `_deg` or `_mps`. Square brackets give an array's
axes, as in [pilot, subcarrier]. `setup` is always a [`Setup`](#pzoomsetup), and `snr_db` is always
the [focused SNR](method.md#focused-snr-gain-and-rate), where `math.inf` means no noise. Bad input
raises [`InputError`](#pzoominputerror).
"""

# The sections of `pzoom`, by the folders that their names come from.
SECTIONS = {
    "The model": ("model", "signals", "analysis", "errors"),
    "Estimating and tracking": ("estimators", "training"),
    "Scenarios and runs": ("runs",),
    "Files": ("files",),
    "Flowgraphs": ("flowgraphs",),
    "Blocks": ("blocks",),
}
SUBPACKAGES = {"Studies": "pzoom.studies", "Plots": "pzoom.plots", "Live displays": "pzoom.qt"}
# Types that public functions return, and that nobody needs to import.
RESULTS = {
    "Bound": "pzoom.analysis.bound",
    "Track": "pzoom.estimators.estimate",
    "PlacedEstimate": "pzoom.analysis.placed",
    "Answer": "pzoom.runs.settings",
    "Plan": "pzoom.runs.planning",
    "Calibrated": "pzoom.runs.calibrating",
    "Burst": "pzoom.flowgraphs.data_link",
    "Reception": "pzoom.blocks.data_receiver",
    "Row": "pzoom.files.study_table",
}
# The public methods and properties. Fields, and methods in C++, are in the class's docstring.
MEMBERS = {
    "pzoom.Setup": "replace to_dict array band lattice codebook sweep codeword sample_rate_hz",
    "pzoom.Point": "at range_m position_m angle_deg",
    "pzoom.Codeword": "delays_s weights from_table",
    "pzoom.Channel": "from_geometry with_errors",
    "pzoom.Pattern": "followed_by",
    "pzoom.WavenumberDomain": "response to_pattern from_pattern dictionary boundaries",
    "pzoom.Estimate": "position_m range_m direction user codeword lit_share to_dict",
    "pzoom.Tracker": "update fuse predict reset",
    "pzoom.Scenario": "train answers",
    "Calibrated": "to_dict",
    "pzoom.ChannelFile": "setup channel",
    "pzoom.Simulation": "train diagnosis",
    "pzoom.Link": "step time_s",
    "pzoom.array_channel": "set_user set_channel set_snr_db set_tx_power",
    "pzoom.uplink_channel": "set_user set_channel set_snr_db set_tx_power",
    "pzoom.array_receiver": "latest counts diagnosis",
    "pzoom.localization_sink": "latest",
    "pzoom.user_tracker": "latest predict",
    "pzoom.beam_controller": "beams",
    "pzoom.transmitter": "beams counts",
    "pzoom.receiver": "latest counts diagnosis",
    "pzoom.recording_source": "setup",
    "pzoom.data_transmitter": "send dropped",
    "pzoom.data_receiver": "latest counts error",
    "Reception": "sinr_db",
    "pzoom.studies.Link": "send send_codewords send_narrowband pilots pilots_left",
}
# Arguments and fields that only the package itself uses.
INTERNAL = {"promise", "recorder", "requests", "split"}

Definition = ast.ClassDef | ast.FunctionDef


@cache
def parsed(module: str) -> ast.Module:
    path = ROOT.joinpath("python", *module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(path.read_text(encoding="utf-8"))


def imported(module: str) -> dict[str, str]:
    """The module of pzoom that each imported name comes from."""
    lines = [each for each in parsed(module).body if isinstance(each, ast.ImportFrom)]
    ours = [each for each in lines if each.module.startswith("pzoom.")]
    return {alias.name: line.module for line in ours for alias in line.names}


def homes(package: str) -> dict[str, str]:
    """The module that defines each public name, whether `package` imports it late or at once."""
    for node in parsed(package).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "_HOMES":
            return {name: f"{package}.{at}" for name, at in ast.literal_eval(node.value).items()}
    return imported(package)


def find(scope: ast.Module | ast.ClassDef, name: str) -> Definition | None:
    return next((each for each in scope.body if getattr(each, "name", "") == name), None)


def member(module: str, owner: ast.ClassDef, name: str) -> Definition:
    """A method or property of `owner`, or of a class that it derives from."""
    places = imported(module)
    bases = [
        find(parsed(places[base]), base) for base in map(ast.unparse, owner.bases) if base in places
    ]
    for each in filter(None, [owner, *bases]):
        if found := find(each, name):
            return found
    raise LookupError(f"{owner.name} has no {name}; mend MEMBERS in docs/make_api.py")


def parameter(name: str, default: ast.expr | None) -> str:
    if isinstance(default, ast.Call) and ast.unparse(default.func) == "field":
        given = {each.arg: each.value for each in default.keywords}
        # The only factory is `list`.
        default = given.get("default", ast.List([]))
    return name if default is None else f"{name}={ast.unparse(default)}"


def parameters(node: Definition) -> list[str]:
    """Those of a function, or of a class's constructor."""
    if isinstance(node, ast.ClassDef):
        if constructor := find(node, "__init__"):
            return parameters(constructor)
        fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
        return [parameter(each.target.id, each.value) for each in fields]
    given = node.args
    names = [each.arg for each in given.posonlyargs + given.args]
    defaults = [None] * (len(names) - len(given.defaults)) + given.defaults
    found = list(map(parameter, names, defaults))
    if given.posonlyargs:
        found.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        found.append(f"*{given.vararg.arg}" if given.vararg else "*")
    found += map(parameter, (each.arg for each in given.kwonlyargs), given.kw_defaults)
    if given.kwarg:
        found.append(f"**{given.kwarg.arg}")
    return [each for each in found if each not in ("self", "cls")]


def value_of(module: str, name: str) -> str:
    """A constant as its source gives it, followed through imports."""
    for node in parsed(module).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
            return ast.unparse(node.value)
    return value_of(imported(module)[name], name)


def signature(name: str, node: Definition, module: str) -> str:
    if any(ast.unparse(each).endswith("property") for each in node.decorator_list):
        return name
    shown = [each for each in parameters(node) if each.split("=")[0] not in INTERNAL]
    call = f"{name}({', '.join(shown)})"
    return re.sub(r"(?<==)[A-Z_]{2,}\b", lambda constant: value_of(module, constant[0]), call)


def prose(node: Definition) -> str:
    """The docstring as Markdown. A line that starts with "name: " becomes an item of a list."""
    blocks = []
    for paragraph in ast.get_docstring(node).replace("](", r"]\(").split("\n\n"):
        lines, listing = [], False
        for line in re.sub(r"\n +", " ", paragraph).splitlines():
            item = re.match(r"([a-z_0-9]+(?:, [a-z_0-9]+)*): (.*)", line)
            if item and item[1] in INTERNAL:
                continue
            if lines and bool(item) != listing:
                lines.append("")
            listing = bool(item)
            lines.append(f"- `{item[1].replace(', ', '`, `')}`: {item[2]}" if item else line)
        blocks.append("\n".join(lines))
    return "\n\n".join(filter(None, blocks))


def entry(title: str, module: str) -> Iterator[str]:
    """The paragraphs on one class or function."""
    name = title.rpartition(".")[2]
    node = find(parsed(module), name)
    yield f"### {title}"
    if parameters(node):
        call = textwrap.fill(signature(name, node, module), WIDTH, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield prose(node)
    for each in MEMBERS.get(title, "").split():
        found = member(module, node, each)
        yield f"**`{signature(f'{name}.{each}', found, module)}`**"
        yield prose(found)


def sections() -> dict[str, dict[str, str]]:
    """For each heading, the titles of its entries, and the modules that define them."""
    heading_of = {folder: heading for heading, folders in SECTIONS.items() for folder in folders}
    found = {heading: {} for heading in SECTIONS}
    for name, module in homes("pzoom").items():
        found[heading_of[module.split(".")[1]]][f"pzoom.{name}"] = module
    for heading, package in SUBPACKAGES.items():
        found[heading] = {f"{package}.{name}": module for name, module in homes(package).items()}
    return {**found, "Returned types": RESULTS}


def page() -> str:
    contents, body = ["| section | names |", "| --- | --- |"], []
    for heading, entries in sections().items():
        links = [f"[`{each.split('.')[-1]}`](#{each.replace('.', '').lower()})" for each in entries]
        contents.append(f"| {heading} | {', '.join(links)} |")
        body.append(f"## {heading}")
        body += [paragraph for each in entries.items() for paragraph in entry(*each)]
    return INTRODUCTION + "\n" + "\n\n".join(["\n".join(contents), *body]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
