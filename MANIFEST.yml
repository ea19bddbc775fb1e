# SPDX-License-Identifier: GPL-3.0-or-later
title: gr-pzoom
version: 0.1.0
brief: Near-field wideband beam training by pattern zooming
tags:
  - beamforming
  - near-field
  - true time delay
  - localization
  - OFDM
author:
  - gr-pzoom contributors
copyright_owner:
  - gr-pzoom contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Finds the direction and the range of a user in the near field of a large array, and focuses a
  beam on it. True-time-delay codewords spread a wavenumber codebook over the subcarriers of an
  OFDM pilot, so one pilot is enough for a line array.

  It has blocks for both ends, for line and planar arrays, with a live display. They run over
  simulated channels, channel files, SigMF recordings and radios.
file_format: 1
