# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks: streams, tags and messages, configured by a `Setup`."""
