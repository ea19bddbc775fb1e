# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_data_transmitter
label: OFDM Data Transmitter
category: '[Pattern Zooming]'
flags: [python]

parameters:
-   id: setup
    label: Setup
    dtype: raw
    default: 'setup'
    hide: part
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: ['qpsk', '16qam', '64qam']
    option_labels: [QPSK, 16-QAM, 64-QAM]
-   id: user
    label: User
    dtype: int
    default: '0'
-   id: data_symbols
    label: Data Symbols
    dtype: int
    default: '16'
    hide: part
-   id: stream
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [PDUs, Bytes]
-   id: wait_for_beam
    label: Wait for Beam
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: stream
    dtype: byte
    hide: ${ not stream }
-   domain: message
    id: pdus
    optional: true
    hide: ${ stream }
-   domain: message
    id: codeword
    hide: ${ not wait_for_beam }

outputs:
-   domain: stream
    dtype: complex

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Set User to 0 or more.' and (user >= 0) }
- ${ 'Set Data Symbols to 1 or more.' and (data_symbols >= 1) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.data_transmitter(${setup}, '${modulation}', user=${user}, data_symbols=${data_symbols}, stream=${stream}, wait_for_beam=${wait_for_beam})

documentation: |-
    Makes an OFDM frame of unit power from each packet, for a TTD Beamformer or an Array Channel. Focus that block with a codeword from the Beam Controller.

    User: a number that the receiver shares. Users who are served at once need different ones.
    Data Symbols: the OFDM symbols of payload in a frame. With 255 subcarriers, 16 symbols of QPSK hold 1014 bytes.
    Input: PDUs, of which one that is longer than a frame is dropped; or a stream of bytes.
    Wait for Beam: keep the data until the Beam Controller's first codeword reaches this block, which then steers its own frames. Without it, what is sent before the user is found is lost.

file_format: 1
