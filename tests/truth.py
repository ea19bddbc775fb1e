# SPDX-License-Identifier: GPL-3.0-or-later
"""Independent references: plain geometry and double-precision sums."""

import numpy as np

LIGHT_MPS = 299_792_458.0


def place(u_x, range_m, u_y=0.0):
    return range_m * np.array([u_x, u_y, np.sqrt(1 - u_x**2 - u_y**2)])


def responses(channel, frequencies_hz):
    """[element, frequency]"""
    turns = np.exp(-2j * np.pi * channel.delays_s[..., None] * frequencies_hz)
    return (channel.gains[..., None] * turns).sum(axis=1)


def direct_sum(channel, word, frequencies_hz):
    """The paper's y_m = h_m·ψ_m."""
    sent = word.weights[:, None] * np.exp(-2j * np.pi * np.outer(word.delays_s, frequencies_hz))
    return (responses(channel, frequencies_hz) * sent).sum(axis=0)


def error_db(found, wanted):
    found, wanted = np.asarray(found), np.asarray(wanted)
    assert found.shape == wanted.shape
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted) + 1e-30)
