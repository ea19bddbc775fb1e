# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the kinds of array in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
