# SPDX-License-Identifier: GPL-3.0-or-later
"""pzoom doctor, on a sound install and on copies that are broken in the usual ways."""

import os
import shlex
import shutil
import subprocess
import sys
import venv

import numpy as np
import pytest

from pzoom.install import layout


@pytest.fixture
def copy(tmp_path):
    """The folder on Python's path of a copy of the install."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(layout.PACKAGE.parent, tmp_path / "python", ignore=ignored)
    shutil.copytree(layout.blocks_folder(), tmp_path / "grc")
    return tmp_path / "python"


def doctor(folder, python=sys.executable, command="doctor"):
    return subprocess.run(
        [python, "-m", "pzoom", command],
        env={**os.environ, "PYTHONPATH": str(folder)},
        cwd=folder.parent,
        capture_output=True,
        text=True,
        timeout=200,
    )


def fault(folder, python=sys.executable):
    """The one line with the cause and the cure."""
    done = doctor(folder, python)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stdout + done.stderr
    return done.stderr


def extension(folder):
    return next((folder / "pzoom").glob("_blocks.*.so"))


def test_a_sound_install_ends_with_a_loopback(cli):
    done = cli("doctor")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert done.stdout.splitlines()[-1].split()[:3] == ["ok", "loopback", "found"]


def test_the_cure_for_companion_works(cli):
    """Unless Companion finds the blocks already, the variables that the doctor names make it."""
    _, _, rest = cli("doctor").stdout.partition("or export ")
    settings = dict(each.split("=") for each in shlex.split(rest.partition("\n")[0]))
    assert "ok       Companion" in cli("doctor", env=os.environ | settings).stdout


def test_a_venv_that_hides_gnuradio(copy, tmp_path):
    venv.create(tmp_path / "closed", symlinks=True)
    line = fault(copy, tmp_path / "closed/bin/python")
    assert "include-system-site-packages = true" in line


def test_another_python(copy, tmp_path):
    other = tmp_path / "other"
    other.write_text(f'#!/bin/sh\nexec "{sys.executable}" -S "$@"\n')
    other.chmod(0o755)
    line = fault(copy, other)
    assert "cannot see GNU Radio" in line
    assert "-m venv --system-site-packages" in line


def test_a_numpy_of_another_major_version(copy):
    version = f"{int(np.__version__.partition('.')[0]) + 1}.0.0"
    (copy / "numpy").mkdir()
    (copy / "numpy/__init__.py").write_text(f"__version__ = {version!r}")
    line = fault(copy)
    assert f"{version} in {copy / 'numpy'} hides the {np.__version__}" in line
    assert "pip uninstall numpy" in line


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (
            'raise ImportError(\'generic_type: type "pilot_source" referenced unknown base type '
            '"gr::sync_block"\')',
            "another pybind11",
        ),
        (
            "raise ImportError('libgnuradio-runtime.so.3.10.1: cannot open shared object file')",
            "another GNU Radio",
        ),
        ("import os; os.kill(os.getpid(), 9)", "crashed with signal 9"),
    ],
)
def test_an_extension_that_does_not_load(copy, failure, cause):
    extension(copy).unlink()
    (copy / "pzoom/_blocks.py").write_text(failure)
    assert cause in fault(copy)


def test_an_extension_for_another_python_or_none(copy):
    moved = extension(copy).rename(copy / "pzoom/_blocks.cpython-39-x86_64-linux-gnu.so")
    assert "built for another Python" in fault(copy)
    moved.unlink()
    assert "not built" in fault(copy)


def test_a_missing_package_leaves_the_loopback_to_run(copy):
    (copy / "h5py.py").write_text("raise ModuleNotFoundError('h5py')")
    done = doctor(copy)
    assert done.returncode == 1
    assert "apt install python3-h5py" in done.stderr
    assert "ok       loopback" in done.stdout


def test_a_command_on_a_broken_install_points_to_the_doctor(copy):
    (copy / "numpy.py").write_text("raise ValueError('numpy.dtype size changed')")
    done = doctor(copy, command="train")
    assert (done.returncode, done.stderr) == (
        1,
        "pzoom: numpy.dtype size changed; run pzoom doctor\n",
    )


def test_a_plain_install_is_no_fault_until_its_kernels_are_lost(copy):
    """`.ci/install plain` tries a real one."""
    extension(copy).unlink()
    (copy / "pzoom/_without_blocks.py").touch()
    done = doctor(copy)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert "PZOOM_BLOCKS=ON" in done.stdout
    assert done.stdout.splitlines()[-1].split()[:3] == ["ok", "estimate", "found"]
    next((copy / "pzoom").glob("_kernels.*.so")).unlink()
    assert "_kernels" in fault(copy)
