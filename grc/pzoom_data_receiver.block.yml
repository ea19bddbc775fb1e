# SPDX-License-Identifier: GPL-3.0-or-later
id: pzoom_data_receiver
label: OFDM Data Receiver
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
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [PDUs, PDUs and Bytes]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte
    hide: ${ not stream }
-   domain: message
    id: pdus
    optional: true

# Companion shows a failed check as it is written, so each begins with its remedy.
asserts:
- ${ 'Add a Pattern Zooming Setup block, mend any error in it, and put its ID in Setup.' and (isinstance(setup, pzoom.Setup)) }
- ${ 'Set User to 0 or more.' and (user >= 0) }
- ${ 'Set Data Symbols to 1 or more.' and (data_symbols >= 1) }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.data_receiver(${setup}, '${modulation}', user=${user}, data_symbols=${data_symbols}, stream=${stream})

documentation: |-
    Equalizes and decodes the frames of an OFDM Data Transmitter, and gives each packet whose CRC holds. It takes a frame's start from its tag, as an Array Channel passes it on.

    Modulation, User and Data Symbols must be the transmitter's.
    Output: PDUs with user and sinr_db in their metadata, and if you wish the same bytes as a stream.

file_format: 1
