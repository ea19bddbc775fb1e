# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_pzoom_setup
label: Pattern Zooming Setup
category: '[Pattern Zooming]'
flags: [show_id, python]

parameters:
-   id: elements
    label: Elements
    dtype: raw
    default: '511'
-   id: spacing_m
    label: Spacing (m)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if spacing_m is None else 'none' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: '30e9'
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: real
    default: '3e9'
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '255'
-   id: wave_speed_mps
    label: Wave Speed (m/s)
    dtype: real
    default: '299792458'
    hide: ${ 'part' if wave_speed_mps == 299792458 else 'none' }
-   id: sector_deg
    label: Sector (deg)
    category: Training
    dtype: raw
    default: '(-90, 90)'
    hide: ${ 'part' if sector_deg == (-90, 90) else 'none' }
-   id: interleave
    label: Interleaved Sweeps
    category: Training
    dtype: int
    default: '1'
    hide: ${ 'part' if interleave == 1 else 'none' }
-   id: confirm
    label: Confirming Pilots
    category: Training
    dtype: int
    default: '0'
    hide: ${ 'part' if confirm == 0 else 'none' }
-   id: short_sweep
    label: Short Sweep
    category: Training
    dtype: bool
    default: 'False'
    hide: ${ 'none' if short_sweep else 'part' }
-   id: threshold
    label: Edge Threshold
    category: Training
    dtype: real
    default: '0.4'
    hide: ${ 'part' if threshold == 0.4 else 'none' }
-   id: false_alarm
    label: False Alarm
    category: Training
    dtype: real
    default: '0.005'
    hide: ${ 'part' if false_alarm == 0.005 else 'none' }
-   id: fft_size
    label: FFT Size
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'part' if fft_size is None else 'none' }
-   id: edge_nulls
    label: Edge Nulls
    category: Frame
    dtype: int
    default: '0'
    hide: ${ 'part' if edge_nulls == 0 else 'none' }
-   id: dc_nulls
    label: DC Nulls
    category: Frame
    dtype: int
    default: '0'
    hide: ${ 'part' if dc_nulls == 0 else 'none' }
-   id: symbols
    label: Symbols
    category: Frame
    dtype: int
    default: '1'
    hide: ${ 'part' if symbols == 1 else 'none' }
-   id: channel_spread_s
    label: Channel Spread (s)
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'part' if channel_spread_s is None else 'none' }
-   id: guard_s
    label: Guard (s)
    category: Frame
    dtype: raw
    default: 'None'
    hide: ${ 'part' if guard_s is None else 'none' }
-   id: hardware
    label: Hardware
    category: Hardware
    dtype: string
    default: 'delay'
    options: ['delay', 'delay-phase', 'phase']
    option_labels: ['Delays', 'Delays and phase shifters', 'Phase shifters']
    hide: ${ 'part' if hardware == 'delay' else 'none' }
-   id: delay_limit_s
    label: Delay Limit (s)
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'part' if delay_limit_s is None else 'none' }
-   id: delay_step_s
    label: Delay Step (s)
    category: Hardware
    dtype: raw
    default: 'None'
    hide: ${ 'part' if delay_step_s is None else 'none' }

value: >-
    ${ pzoom.Setup(
    elements=elements, spacing_m=spacing_m, carrier_hz=carrier_hz, bandwidth_hz=bandwidth_hz,
    subcarriers=subcarriers, wave_speed_mps=wave_speed_mps, sector_deg=sector_deg,
    interleave=interleave, confirm=confirm, short_sweep=short_sweep, threshold=threshold,
    false_alarm=false_alarm, fft_size=fft_size, edge_nulls=edge_nulls, dc_nulls=dc_nulls,
    symbols=symbols, channel_spread_s=channel_spread_s, guard_s=guard_s, hardware=hardware,
    delay_limit_s=delay_limit_s, delay_step_s=delay_step_s) }

asserts:
- ${ 0 < bandwidth_hz <= carrier_hz }
- ${ subcarriers >= 7 }
- ${ interleave >= 1 and symbols >= 1 }
- ${ min(confirm, edge_nulls, dc_nulls) >= 0 }

templates:
    imports: from gnuradio import pzoom
    var_make: |-
        self.${id} = ${id} = pzoom.Setup(
            elements=(${elements}),
            spacing_m=(${spacing_m}),
            carrier_hz=${carrier_hz},
            bandwidth_hz=${bandwidth_hz},
            subcarriers=${subcarriers},
            wave_speed_mps=${wave_speed_mps},
            sector_deg=(${sector_deg}),
            interleave=${interleave},
            confirm=${confirm},
            short_sweep=${short_sweep},
            threshold=${threshold},
            false_alarm=${false_alarm},
            fft_size=${fft_size},
            edge_nulls=${edge_nulls},
            dc_nulls=${dc_nulls},
            symbols=${symbols},
            channel_spread_s=${channel_spread_s},
            guard_s=${guard_s},
            hardware=${hardware},
            delay_limit_s=${delay_limit_s},
            delay_step_s=${delay_step_s},
        )

documentation: |-
    The array, the band and the training plan, for every other block of this category. Name it "setup" and they find it. The defaults are the paper's reference case. Nothing here changes while the flowgraph runs.

    setup.sample_rate_hz is the rate of the sample streams, setup.frame.length the samples in a pilot, and len(setup.sweep) the pilots in a sweep.

    To share a scenario file with the command line, use a plain Variable in place of this block: pzoom.load_setup("scenario.toml").

    Elements: 511 for a line along x; (63, 31) for columns along x by rows along y.
    Spacing: one value, or (along x, along y); None is half a wavelength.
    Sector: the angles along x that the sweep covers.
    Interleaved Sweeps: each is shifted by a fraction of the step between subcarriers.
    Confirming Pilots: the most focused pilots to spend on candidates; needs the feedback loop.
    Short Sweep: on a planar array, a coarse sweep and then only the rows near the user; needs the feedback loop.
    Edge Threshold: a share of the peak amplitude.
    False Alarm: the largest chance that noise alone is taken for a user, in one sweep.
    FFT Size: sets the sample rate; None is the next smooth number from 1.25 × subcarriers.
    Edge Nulls, DC Nulls: unused subcarriers at each end of the band, and around the carrier.
    Symbols: OFDM symbols in each pilot, which the detector averages.
    Channel Spread: how long echoes last; None is the wave's time across the array.
    Guard: None covers the delays and the echoes.
    Delay Limit, Delay Step: the range and the resolution of each delay; None is ideal.

file_format: 1
