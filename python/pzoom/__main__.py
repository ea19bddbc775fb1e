# SPDX-License-Identifier: GPL-3.0-or-later
"""`python -m pzoom`"""

import sys

from pzoom.cli.main import main

sys.exit(main())
