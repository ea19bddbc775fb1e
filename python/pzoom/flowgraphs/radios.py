# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a radio of either kind."""

from pzoom.errors import InputError
from pzoom.flowgraphs.soapy_radio import SoapyRadio
from pzoom.flowgraphs.tuning import Tuning
from pzoom.flowgraphs.uhd_radio import UhdRadio
from pzoom.units import counted

RADIOS: dict[str, type[SoapyRadio | UhdRadio]] = {"soapy": SoapyRadio, "uhd": UhdRadio}


def open_radio(
    kind: str, arguments: str, transmit: bool, channels: int, tuning: Tuning
) -> SoapyRadio | UhdRadio:
    """The radio, tuned and checked. What a driver refuses becomes one line."""
    try:
        return RADIOS[kind](arguments, transmit, channels, tuning)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise InputError(
            f"cannot set up {kind}:{arguments} with {counted(channels, 'channel')} at "
            f"{tuning.rate_hz:.9g} samples a second ({error}); check the device and the options"
            + ", and that it has a channel for each of the `elements`"
            * (channels > 1)
        ) from None
