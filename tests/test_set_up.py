# SPDX-License-Identifier: GPL-3.0-or-later
"""What ./dev, CMake and pip decide before they build, tried on stand-ins for other machines."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from gnuradio import gr

ROOT = Path(__file__).parents[1]


def run(*words, **variables):
    """The exit status, and all the output on one line."""
    done = subprocess.run(
        words, env=os.environ | variables, capture_output=True, text=True, timeout=200
    )
    return done.returncode, " ".join((done.stdout + done.stderr).split())


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.fixture
def old_python(tmp_path):
    """As text, its version sorts after 3.11."""
    return write(tmp_path / "python3", "#!/bin/sh\necho 3.9.2\n")


@pytest.fixture(scope="module")
def configure(tmp_path_factory):
    """Runs CMake on a GNU Radio in its own prefix: this machine's, and then the lines `more`."""
    folder = tmp_path_factory.mktemp("cmake")
    real = next(Path(gr.prefix()).glob("lib*/cmake/gnuradio"), None)
    real = real or next(Path(gr.prefix()).glob("lib/*/cmake/gnuradio"))
    config = folder / "prefix/lib/cmake/gnuradio"
    write(config / "GnuradioConfigVersion.cmake", f"include({real}/GnuradioConfigVersion.cmake)")

    def cmake(*options, more=""):
        write(config / "GnuradioConfig.cmake", f"include({real}/GnuradioConfig.cmake)\n{more}")
        return run(
            "cmake", "-S", ROOT, "-B", folder / "build", f"-DGnuradio_DIR={config}", *options
        )

    return cmake


def test_dev_names_an_old_python_before_it_asks_for_packages(old_python, tmp_path):
    for name in "dev", "pyproject.toml":
        write(tmp_path / "clone" / name, (ROOT / name).read_text())
    for name in "apt-get", "dpkg-query", "sudo":
        write(tmp_path / "bin" / name, f"#!/bin/sh\ntouch {tmp_path}/asked\n")
    path = f"{tmp_path}/bin:{os.environ['PATH']}"
    status, said = run(tmp_path / "clone/dev", "demo", PZOOM_PYTHON=str(old_python), PATH=path)
    assert status == 1
    assert f"needs Python 3.11 or later, and {old_python} is 3.9.2" in said
    assert not (tmp_path / "asked").exists()
    assert not (tmp_path / "clone/.venv").exists()


def test_cmake_names_an_old_python(configure, old_python):
    status, said = configure(more=f"set(PYTHON_EXECUTABLE {old_python})")
    assert status == 1
    assert f"needs Python 3.11 or later, and GNU Radio's Python, {old_python}, is 3.9.2" in said


def test_cmake_names_the_package_of_a_missing_eigen(configure):
    status, said = configure(more="set(CMAKE_DISABLE_FIND_PACKAGE_Eigen3 ON)")
    assert status == 1
    assert "Eigen was not found: install libeigen3-dev" in said


def test_cmake_refuses_another_pybind11_and_then_finds_the_systems(configure, tmp_path):
    write(tmp_path / "pybind11/pybind11.h", "#define PYBIND11_INTERNALS_VERSION 99\n")
    write(tmp_path / "pybind11Config.cmake", f"set(pybind11_INCLUDE_DIRS {tmp_path})")
    status, said = configure(f"-Dpybind11_DIR={tmp_path}")
    assert status == 1
    assert f"in {tmp_path} does not match the one that GNU Radio was built with" in said
    assert "-Dpybind11_DIR" in said
    status, said = configure()
    assert status == 0, said
    assert "Cannot tell" not in said


def test_pip_builds_the_blocks_wherever_gnuradio_is_seen_or_asked_for(tmp_path):
    def blocks(python, **variables):
        unset = {"PZOOM_BLOCKS": "", "CMAKE_PREFIX_PATH": ""}
        return run(python, ROOT / "cmake/wheel_kind.py", "blocks", **unset | variables)[1]

    venv.create(tmp_path, symlinks=True)
    closed = tmp_path / "bin/python"
    assert (blocks(sys.executable), blocks(sys.executable, PZOOM_BLOCKS="OFF")) == ("True", "False")
    assert (blocks(closed), blocks(closed, PZOOM_BLOCKS="ON")) == ("False", "True")
    assert blocks(closed, CMAKE_PREFIX_PATH=gr.prefix()) == "True"
    assert "must be ON or OFF" in blocks(closed, PZOOM_BLOCKS="maybe")
    broken = next(tmp_path.glob("lib/*/site-packages")) / "gnuradio/__init__.py"
    write(broken, "raise ImportError")
    assert blocks(closed) == "True"
