# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the install, name the cause and the cure of each fault, and find a simulated user."""

import argparse
import sys

from pzoom import __version__
from pzoom.install.checks import diagnose
from pzoom.plain import PLAIN


def configure(parser: argparse.ArgumentParser) -> None:
    """There are no options."""


def run(args: argparse.Namespace) -> int:
    """Print each finding as it is made."""
    print(f"gr-pzoom {__version__}{', a plain install without GNU Radio' if PLAIN else ''}\n")
    faults = []
    for name, finding in diagnose():
        print(f"{finding.verdict:<8} {name:<10} {finding.text}", flush=True)
        if finding.cure:
            print(f"{'':<8} {'cure:':<10} {finding.cure}", flush=True)
        if finding.verdict == "fault":
            faults.append(finding)
    if faults:
        print(f"pzoom: {faults[0].text}; {faults[0].cure}", file=sys.stderr)
    return 1 if faults else 0
