# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's checks. Each names what it found and, if that is a fault, the cure."""

import json
import math
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from importlib import machinery, metadata, util
from pathlib import Path
from typing import Literal, NamedTuple

from pzoom.install import layout
from pzoom.install.probe import probe
from pzoom.plain import HOW_TO_GET_BLOCKS, PLAIN

# The module to try, and Debian's package for it, or else PyPI's.
PACKAGES = {
    "scipy.special": "python3-scipy",
    "matplotlib.path": "python3-matplotlib",
    "h5py": "python3-h5py",
    "tqdm": "python3-tqdm",
    "zmq": "python3-zmq",
    "sigmf": "sigmf",
}
_REBUILD = "delete the build folder and install again (pip: add --force-reinstall --no-cache-dir)"
_LOOPBACK_USER_M = (5.0, 0.0, 14.0)
_SCENE = f"""
import pzoom
setup = pzoom.Setup()
channel = pzoom.Channel.from_geometry(setup, {_LOOPBACK_USER_M})
"""
_LOOPBACK = """
with pzoom.Simulation(setup) as simulation:
    found = simulation.train(channel, snr_db=50)
"""
_ESTIMATE = "found = pzoom.locate(pzoom.measure(setup, channel, snr_db=50, seed=0))"
_IMPORTS = f"""
import importlib, json
faults = {{}}
for name in {list(PACKAGES)}:
    try:
        importlib.import_module(name)
    except Exception as error:
        faults[name] = None if isinstance(error, ModuleNotFoundError) else str(error)
print(json.dumps(faults))
"""
_BLOCK_PATHS = """
import json
from gnuradio import gr
from gnuradio.grc.core.Config import Config
print(json.dumps(Config(gr.version(), prefs=gr.prefs()).block_paths))
"""


class Finding(NamedTuple):
    """A `note` limits what can be done; a `fault` breaks the install."""

    verdict: Literal["ok", "note", "fault", "skipped"]
    text: str
    cure: str = ""


def diagnose() -> Iterator[tuple[str, Finding]]:
    """Every check in turn, by name. A check is skipped once something that it needs has failed."""
    plain = (
        ("Python", plain_python, True),
        ("NumPy", numpy, True),
        ("GNU Radio", left_out, False),
        ("extension", kernels, True),
        ("packages", packages, False),
        ("estimate", lambda: finds_user(_ESTIMATE), False),
    )
    full = (
        ("Python", python, True),
        ("NumPy", numpy, True),
        ("GNU Radio", gnuradio, True),
        ("extension", extension, True),
        ("packages", packages, False),
        ("Companion", companion, False),
        ("display", display, False),
        ("loopback", lambda: finds_user(_LOOPBACK), False),
    )
    failed = None
    for name, check, vital in plain if PLAIN else full:
        finding = Finding("skipped", f"mend {failed} first") if failed else check()
        if vital and finding.verdict == "fault":
            failed = name
        yield name, finding


def python() -> Finding:
    """GNU Radio imports only in the Python that it was built for."""
    if _gnuradio_site():
        return plain_python()
    cause = f"{sys.executable} cannot see GNU Radio"
    other = _gnuradio_python()
    if not other:
        return Finding("fault", "GNU Radio is not installed", "sudo apt install gnuradio-dev")
    base = getattr(sys, "_base_executable", sys.executable)
    if sys.prefix != sys.base_prefix and Path(base).resolve() == Path(other).resolve():
        return Finding(
            "fault",
            f"{cause}: its venv hides the system's packages",
            f"set include-system-site-packages = true in {sys.prefix}/pyvenv.cfg",
        )
    return Finding("fault", f"{cause}, which is installed for {other}", _new_venv(other))


def plain_python() -> Finding:
    """Without GNU Radio, any Python that runs this will do."""
    return Finding("ok", f"{sys.version.split()[0]} at {sys.executable}")


def left_out() -> Finding:
    """What a plain install lacks, and the shortest way to it on this machine."""
    lack = "blocks and flowgraphs were left out"
    if _gnuradio_site():
        again = f"PZOOM_BLOCKS=ON {sys.executable} -m pip install --force-reinstall --no-cache-dir"
        cure = f"in gr-pzoom's source, run {again} --no-deps ."
        return Finding("note", f"{lack}, though this Python sees GNU Radio", cure)
    if other := _gnuradio_python():
        return Finding("note", f"{lack}; GNU Radio is installed for {other}", _new_venv(other))
    return Finding("note", f"{lack}, as it is not installed", HOW_TO_GET_BLOCKS)


def numpy() -> Finding:
    """GNU Radio works with the major version of NumPy that is installed beside it."""
    found = probe("import numpy; print(numpy.__version__, numpy.__path__[0])")
    if not found.ok:
        cure = (
            _pip("--force-reinstall numpy")
            if PLAIN
            else "sudo apt install --reinstall python3-numpy"
        )
        return Finding("fault", found.text, cure)
    version, _, folder = found.text.partition(" ")
    for own in metadata.distributions(name="numpy", path=[] if PLAIN else [str(_gnuradio_site())]):
        if own.version.partition(".")[0] != version.partition(".")[0]:
            return Finding(
                "fault",
                f"{version} in {folder} hides the {own.version} that GNU Radio was built with",
                f"{sys.executable} -m pip uninstall numpy",
            )
    return Finding("ok", version)


def gnuradio() -> Finding:
    """The runtime loads, and is of the 3.10 series."""
    found = probe("from gnuradio import gr; print(gr.version())")
    if not found.ok:
        cure = "unset any PYTHONPATH or LD_LIBRARY_PATH of another GNU Radio, or reinstall it"
        return Finding("fault", found.text, cure)
    if not found.text.lstrip("v").startswith("3.10."):
        return Finding("fault", f"this is version {found.text}", "install GNU Radio 3.10")
    return Finding("ok", found.text)


def extension() -> Finding:
    """The C++ blocks load, under both of the module's names."""
    found = probe("import pzoom._blocks")
    if found.ok:
        if probe("from gnuradio import pzoom; pzoom.Setup").ok:
            return Finding("ok", str(layout.PACKAGE))
        cause = "`import pzoom` works, but not `from gnuradio import pzoom`, as Companion writes it"
        return Finding("fault", cause, f"gnuradio/pzoom.py is missing or hidden; {_REBUILD}")
    built = [each.name for each in layout.PACKAGE.glob("_blocks.*.so")]
    if "unknown base type" in found.text:
        return Finding(
            "fault",
            "it was built with another pybind11, or another compiler, than GNU Radio was",
            f"sudo apt install pybind11-dev; then, with the system's compiler, {_REBUILD}",
        )
    if "libgnuradio" in found.text or "undefined symbol" in found.text:
        return Finding("fault", f"it was built for another GNU Radio ({found.text})", _REBUILD)
    if "No module named" not in found.text:
        return Finding("fault", found.text, _REBUILD)
    if built and f"_blocks{machinery.EXTENSION_SUFFIXES[0]}" not in built:
        return Finding("fault", f"{built[0]} was built for another Python", _REBUILD)
    return Finding("fault", f"it is not built in {layout.PACKAGE}", "run ./dev demo, or install")


def kernels() -> Finding:
    """The C++ that the model and the estimators call loads."""
    found = probe("import pzoom._kernels")
    return (
        Finding("ok", str(layout.PACKAGE)) if found.ok else Finding("fault", found.text, _REBUILD)
    )


def packages() -> Finding:
    """The other run-time dependencies import."""
    found = probe(_IMPORTS)
    faults = json.loads(found.text) if found.ok else {"a package": found.text}
    for name, error in faults.items():
        if error:
            cure = "pip uninstall that package, so that the system's copy is used"
            if PLAIN:
                cure = _pip(f"--force-reinstall {_on_pypi(name)}")
            return Finding("fault", f"{name} does not import: {error}", cure)
    if not faults:
        return Finding("ok", ", ".join(name.partition(".")[0] for name in PACKAGES))
    missing = ", ".join(name.partition(".")[0] for name in faults)
    if PLAIN:
        return Finding("fault", f"missing: {missing}", _pip(" ".join(map(_on_pypi, faults))))
    wanted = [PACKAGES[name] for name in faults]
    from_apt = [each for each in wanted if each.startswith("python3-")]
    cures = [f"sudo apt install {' '.join(from_apt)}"] if from_apt else []
    if "sigmf" in wanted and sys.prefix != sys.base_prefix:
        cures.append(_pip("sigmf"))
    elif "sigmf" in wanted:
        target = layout.PACKAGE.parent
        pip = f"{'' if os.access(target, os.W_OK) else 'sudo '}{sys.executable} -m pip"
        cures += [] if util.find_spec("pip") else ["sudo apt install python3-pip"]
        cures.append(f"{pip} install --no-deps -t {shlex.quote(str(target))} sigmf defusedxml")
    # Only recordings need sigmf, which apt cannot bring.
    if not from_apt:
        return Finding("note", f"recordings need {missing}, which is missing", "; ".join(cures))
    return Finding("fault", f"missing: {missing}", "; ".join(cures))


def companion() -> Finding:
    """Companion starts, and finds the blocks."""
    folder, its_python = layout.blocks_folder(), _companion_python()
    if not folder:
        return Finding("fault", "the block definitions are not installed", _REBUILD)
    if not its_python:
        return Finding("note", "gnuradio-companion is not on PATH", "sudo apt install gnuradio")
    if not probe("import gi; gi.require_version('Gtk', '3.0')").ok:
        return Finding("note", "it needs GTK 3 for Python", "sudo apt install gir1.2-gtk-3.0")
    paths = probe(_BLOCK_PATHS, its_python)
    searched = json.loads(paths.text) if paths.ok else []
    needs = {}
    if not any((Path(each) / layout.SETUP_BLOCK).is_file() for each in searched):
        needs["GRC_BLOCKS_PATH"] = folder
    if not probe("import pzoom._blocks", its_python).ok:
        needs["PYTHONPATH"] = layout.PACKAGE.parent
    if not needs:
        return Finding("ok", f"finds the blocks in {folder}")
    settings = " ".join(f"{name}={shlex.quote(str(value))}" for name, value in needs.items())
    return Finding(
        "note",
        "a plain gnuradio-companion will not find the blocks",
        f"start it with `pzoom grc`, or export {settings}",
    )


def display() -> Finding:
    """The live display's toolkit is there."""
    missing = [name for name in ("PyQt5", "pyqtgraph") if not util.find_spec(name)]
    if missing:
        cure = "sudo apt install python3-pyqt5 python3-pyqtgraph"
        return Finding("note", f"the live display needs {' and '.join(missing)}", cure)
    return Finding("ok", "PyQt5, pyqtgraph")


def finds_user(code: str) -> Finding:
    """A flowgraph, or the model and an estimator, find a simulated user."""
    found = probe(f"{_SCENE}{code}\nprint(list(found.position_m or ()))")
    cure = f"mend any fault above; otherwise {_REBUILD}"
    if not found.ok:
        return Finding("fault", found.text, cure)
    position_m = json.loads(found.text)
    error_m = math.dist(position_m, _LOOPBACK_USER_M) if position_m else math.inf
    user = f"a user {math.hypot(*_LOOPBACK_USER_M):.1f} m away"
    if error_m > 1:
        return Finding("fault", f"missed {user} by {error_m:.3g} m", cure)
    return Finding("ok", f"found {user} to within {error_m:.3f} m")


def _pip(words: str) -> str:
    return f"{sys.executable} -m pip install {words}"


def _on_pypi(module: str) -> str:
    return "pyzmq" if module == "zmq" else module.partition(".")[0]


def _new_venv(python: str) -> str:
    return f"install gr-pzoom into a venv from `{python} -m venv --system-site-packages FOLDER`"


def _gnuradio_python() -> str | None:
    """A Python on this machine that imports GNU Radio."""
    others = filter(None, (_companion_python(), "/usr/bin/python3"))
    return next((each for each in others if probe("import gnuradio.gr", each).ok), None)


def _gnuradio_site() -> Path | None:
    """The folder on this Python's path that holds GNU Radio, and not just our alias."""
    spec = util.find_spec("gnuradio")
    return Path(spec.origin).parents[1] if spec and spec.origin else None


def _companion_python() -> str | None:
    script = shutil.which("gnuradio-companion")
    if not script:
        return None
    with Path(script).open(errors="replace") as file:
        words = file.readline().removeprefix("#!").split()
    return next((shutil.which(each) for each in words if "python" in Path(each).name), None)
