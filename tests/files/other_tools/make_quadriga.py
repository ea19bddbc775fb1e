# SPDX-License-Identifier: GPL-3.0-or-later
"""Wrote quadriga.mat. It needs quadriga-lib, which the tests do not.

The coefficients and delays are quadriga-lib 0.12's. SciPy writes them under the names, and in the
precision, that QuaDRiGa's mat_save has in its source; neither MATLAB nor QuaDRiGa itself ran.
"""

import numpy as np
from quadriga_lib import arrayant
from scipy.io import savemat

CARRIER_HZ = 30e9
array = arrayant.generate("omni")
user = arrayant.generate("omni")
array = arrayant.copy_element(array, 0, np.arange(1, 64))
array["element_pos"] = np.outer([0, 0.005, 0], np.arange(64) - 31.5)
array_m, scatterer_m = np.array([1.0, 2, 3]), np.array([3.0, -1, 3])
variables = {"ChannelDims": np.array([2, 1, 1, 1])}
for number, user_m in enumerate(np.array([[2.2, 2.5, 3], [2.0, 1.6, 3]]), 1):
    bounces_m = np.column_stack([(array_m + user_m) / 2, scatterer_m])
    lengths_m = sum(np.linalg.norm(bounces_m.T - end_m, axis=1) for end_m in (array_m, user_m))
    polarization = np.outer([1.0, 0, 0, 0, 0, 0, -1, 0], [1, 1])
    ends = array_m, np.zeros(3), user_m, np.zeros(3)
    real, imaginary, delays_s = arrayant.get_channels_spherical(
        array, user, bounces_m, bounces_m, [1, 0.04], lengths_m, polarization, *ends, CARRIER_HZ
    )
    channel = {
        "Name": f"Tx0001_Rx{number:04}",
        "CenterFrequency": np.float32(CARRIER_HZ),
        "Coeffs": np.complex64(real + 1j * imaginary),
        "Delays": np.float32(delays_s),
        "IndividualDelays": True,
        "rx_position": np.float32(user_m[:, None]),
        "tx_position": np.float32(array_m[:, None]),
    }
    variables |= {f"channel_{number:05}_{name}": value for name, value in channel.items()}
savemat("quadriga.mat", variables)
