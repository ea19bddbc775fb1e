# SPDX-License-Identifier: GPL-3.0-or-later
"""The protocol of a training: which pilots to ask for next."""
