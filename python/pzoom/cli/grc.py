# SPDX-License-Identifier: GPL-3.0-or-later
"""Open GNU Radio Companion with the blocks present, in the Python that has the module."""

import argparse
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from pzoom.errors import InputError, choice
from pzoom.install import layout


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help=f"a flowgraph, or the name of an example: {', '.join(layout.examples())}",
    )
    parser.add_argument(
        "--compile", metavar="FOLDER", help="open no window; write each FILE as Python, with grcc"
    )


def run(args: argparse.Namespace) -> NoReturn:
    """Become Companion, or its compiler."""
    files = [str(_flowgraph(word)) for word in args.files]
    if args.compile is not None:
        if not files:
            raise InputError("--compile needs a flowgraph: pzoom grc FILE --compile FOLDER")
        if os.path.lexists(args.compile) and not Path(args.compile).is_dir():
            raise InputError(f"{args.compile} is not a folder; --compile names where to write")
        _become("grcc", f"--output={args.compile}", *files)
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise InputError("there is no display for Companion; use ssh -X, or add --compile FOLDER")
    _become("gnuradio-companion", *files)


def _flowgraph(word: str) -> Path:
    file, examples = Path(word), layout.examples()
    if file.is_file():
        if file.suffix != ".grc":
            raise InputError(f"{file} is not a flowgraph; Companion opens files that end in .grc")
        return file.absolute()
    if file.name != word or (file.suffix and file.stem not in examples):
        raise InputError(f"there is no file {word}; check the path, or name an example")
    return examples[choice("file or example", file.stem, examples)]


def _become(program: str, *arguments: str) -> NoReturn:
    # Companion hides a failed import, and shows only blocks that cannot be evaluated.
    import_module("pzoom._blocks")
    script = shutil.which(program)
    if not script or not layout.blocks_folder():
        raise ImportError(f"cannot find {'the block definitions' if script else program}")
    # Companion evaluates and runs flowgraphs in its own Python, so that must be this one.
    os.execve(sys.executable, [sys.executable, script, *arguments], layout.environment())
