# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_link_display
label: QT GUI Link Display
category: '[Pattern Zooming]'
flags: [python, need_qt_gui]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: sinks
    label: Sink IDs
    dtype: string
    default: 'pzoom_user_tracker_0'
-   id: receivers
    label: Data Receiver IDs
    dtype: string
    default: 'pzoom_data_receiver_0'
-   id: truths_m
    label: True Positions (m)
    dtype: raw
    default: '[]'
    hide: part
-   id: trail
    label: Trail
    dtype: int
    default: '300'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Fill in Sink IDs and Data Receiver IDs with the IDs of blocks, separated by commas.' and (all(each.strip().isidentifier() for each in (sinks + ',' + receivers).split(','))) }
- ${ 'List as many Sink IDs as Data Receiver IDs, one of each for every user.' and (sinks.count(',') == receivers.count(',')) }
- ${ 'Give True Positions as a list of (x, y, z) in metres.' and (all(len(each) == 3 for each in truths_m)) }
- ${ 'Set Trail to a number from 0 to 10000.' and (0 <= trail <= 10000) }

templates:
    imports: |-
        from gnuradio import pzoom
        from pzoom import qt as pzoom_qt
    make: |-
        pzoom_qt.LinkDisplay(
            ${setup},
        % for names in (sinks, receivers):
            [${', '.join('self.' + each.strip() for each in names().split(','))}],
        % endfor
            truths_m=${truths_m},
            trail=${trail},
        )
        ${gui_hint() % ('self.' + id)}
    callbacks:
    - set_truths(${truths_m})

documentation: |-
    Shows several users on one map, and each one's constellation with its SINR and its lost packets. It has no ports, and never holds up the flowgraph.

    Sink IDs: each user's User Tracker or Localization Sink, with commas between them.
    Data Receiver IDs: each user's OFDM Data Receiver, in the same order.
    True Positions: a list of (x, y, z) to mark on the map. It can change while the flowgraph runs.
    Trail: how many past estimates of each user stay on the map.

file_format: 1
