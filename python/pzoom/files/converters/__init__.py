# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels from other tools. Each format's module has a `read`, for a channel file's arrays."""
