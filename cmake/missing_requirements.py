# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the requirements in pyproject.toml that this interpreter lacks, one to a line.

Arguments name extras or dependency groups to check beside the run-time dependencies.
"""

import sys
import tomllib
from importlib import metadata, util
from pathlib import Path

from packaging.requirements import Requirement


def met(requirement: Requirement) -> bool:
    """Whether a fitting version is installed."""
    try:
        return requirement.specifier.contains(metadata.version(requirement.name), prereleases=True)
    except metadata.PackageNotFoundError:
        # Debian registers h5py under another name.
        return requirement.name == "h5py" and util.find_spec("h5py") is not None


def main() -> None:
    """Check the groups named on the command line."""
    table = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    groups = table["project"]["optional-dependencies"] | table["dependency-groups"]
    chosen = [each for name in sys.argv[1:] for each in groups[name]]
    for each in table["project"]["dependencies"] + chosen:
        if not met(Requirement(each)):
            print(each)


if __name__ == "__main__":
    main()
