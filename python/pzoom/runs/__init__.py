# SPDX-License-Identifier: GPL-3.0-or-later
"""What each command does, as a call. Only the modules that run blocks need GNU Radio."""
