# SPDX-License-Identifier: GPL-3.0-or-later
"""Every number that decides a status. benchmarks/honesty.py shows what they lead to."""

import math

from scipy.special import ndtri

# What `ok` claims: the beam gets at least this share of the power of one that is aimed right,
LEAST_SHARE = 0.5
# but for this chance. Most answers lie far below it, so that under 1 in 100 of them all misleads.
MOST_MISS_CHANCE = 0.02
# The chance that another path, somewhere else, is the direct one. The beam does not depend on it.
MOST_OTHER_PATH_CHANCE = 0.2
# The chance that noise alone is taken for a part of the signal that the model lacks.
FALSE_DOUBT = 1e-4

# A lobe's edges may fall between looks that lie over a beamwidth apart. The energies then err
# widely more often than their covariance says: as a Gaussian with so many times as much does.
SPARSE_LOOKS_TAIL = 2.0

# The share of the signal's energy that a model may leave unexplained: an echo 11 dB down. Of so
# weak an echo inside the lobe, the beam still loses under half.
MOST_UNEXPLAINED = 0.08
# A search over several paths can end on a false maximum. The true one leaves less than this share.
MOST_UNEXPLAINED_BY_PATHS = 0.02
# The odds that a search on a weak lobe's complex values ends beside the true maximum, and the share
# of the energy that it then leaves.
FALSE_MAXIMUM_ODDS, FALSE_MAXIMUM_LOSS = 0.4, 0.12

# The best beam brings N elements of random phase about 4 / N into phase, seldom this many N-ths.
# An array too small for that rule needs the second figure, which errors of 18° RMS still give.
CHANCE_IN_PHASE, SURELY_IN_PHASE = 10, 0.9

# Within so many apertures, a point's wavefront can imitate almost any errors of the elements.
NEAREST_APERTURES = 0.25

# The relative error, without noise, of the power that is expected of a beam: from the sweep's
# whole energy, and from a model of the paths, whose gains hold only where the pilots saw them.
SWEEP_PROMISE_ERROR, MODEL_PROMISE_ERROR = 0.045, 0.14

# The RMS error of an element's phase, in radians, that a calibrated array may still have. It is in
# the deviations, and a curvature that such errors could fake gives no range.
ELEMENT_TOLERANCE = math.radians(3)
# A user is taken to be this many times likelier in the near field than beyond it.
NEAR_ODDS = 3.0

# Derived: the loss, as −ln share, from which a beam has missed; and `FALSE_DOUBT` in deviations.
MISS_LOSS = -math.log(LEAST_SHARE)
CHANCE_DEVIATIONS = float(-ndtri(FALSE_DOUBT))
