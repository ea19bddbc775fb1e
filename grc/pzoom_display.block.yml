# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_display
label: QT GUI Localization Display
category: '[Pattern Zooming]'
flags: [python, need_qt_gui]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: sink
    label: Sink ID
    dtype: name
    default: 'pzoom_localization_sink_0'
-   id: truth_m
    label: True Position (m)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if truth_m is None else 'none' }
-   id: trail
    label: Trail
    dtype: int
    default: '100'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Put the ID of the block that makes the estimates in Sink ID.' and (sink != '') }
- ${ 'Give True Position as (x, y, z) in metres, or as None.' and (truth_m is None or len(truth_m) == 3) }
- ${ 'Set Trail to a number from 0 to 10000.' and (0 <= trail <= 10000) }

templates:
    imports: |-
        from gnuradio import pzoom
        from pzoom import qt as pzoom_qt
    make: |-
        pzoom_qt.Display(${setup}, self.${sink}, truth_m=(${truth_m}), trail=${trail})
        ${gui_hint() % ('self.' + id)}
    callbacks:
    - set_truth((${truth_m}))

documentation: |-
    Shows the latest estimate of a Localization Sink or a Training Receiver: the received pattern with its edges and the fitted curve (an image for a planar array), and a map with the array, the estimate, its uncertainty, its trail and the other paths. Under the Joint or Auto estimator it also shows which part of the array is lit. It has no ports, and never holds up the flowgraph.

    Sink ID: the ID of the block to watch.
    True Position: (x, y, z) to mark on the map, or None. It can change while the flowgraph runs.
    Trail: how many past estimates stay on the map.
    GUI Hint: rows share the height equally, so beside sliders span several, as in 1, 0, 10, 3.

    Drag to pan and scroll to zoom; a double click restores the view.

file_format: 1
