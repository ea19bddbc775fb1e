# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo comparisons of beam-training schemes. The names in `__all__` are public."""

from pzoom.studies.link import Link
from pzoom.studies.loading import load_study
from pzoom.studies.runner import run_study

__all__ = ["Link", "load_study", "run_study"]
