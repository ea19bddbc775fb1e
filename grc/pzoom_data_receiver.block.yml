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

asserts:
- ${ isinstance(setup, pzoom.Setup) }
- ${ user >= 0 }
- ${ data_symbols >= 1 }

templates:
    imports: from gnuradio import pzoom
    make: pzoom.data_receiver(${setup}, '${modulation}', user=${user}, data_symbols=${data_symbols}, stream=${stream})

documentation: |-
    Equalizes and decodes the frames of an OFDM Data Transmitter, and gives each packet whose CRC holds. It takes a frame's start from its tag, as an Array Channel passes it on.

    Modulation, User and Data Symbols must be the transmitter's.
    Output: PDUs with user and sinr_db in their metadata, and if you wish the same bytes as a stream.

file_format: 1
