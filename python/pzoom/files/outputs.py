# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on the files that a command is about to write."""

import os
from pathlib import Path

from pzoom.errors import InputError, choice

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def writable_path(path: str | os.PathLike[str], force: bool) -> Path:
    """Return `path` if it can be written, and with no `force` would replace nothing."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file")
    if os.path.lexists(file) and not force:
        raise InputError(f"{file} exists; choose another name, or add `force=True`")
    if not file.parent.is_dir():
        raise InputError(f"the folder {file.parent} does not exist; create it first")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise InputError(f"no permission to write {file}; choose another folder")
    return file


def figure_path(path: str | os.PathLike[str], force: bool) -> Path:
    """The same for a picture, whose name must end in a known format."""
    choice("picture format", Path(path).suffix.lower(), FIGURE_SUFFIXES)
    return writable_path(path, force)
