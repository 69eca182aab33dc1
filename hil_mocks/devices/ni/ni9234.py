"""The figures of the input module that the mock imitates."""

import math

from hil_mocks.devices.ni.protocol import Code, DaqmxError

PRODUCT = "NI 9234"
CHANNELS = 4
MAX_RATE_HZ = 51200.0
MAX_DIVIDER = 31
RANGE_V = 5.0
STEP_V = 2 * RANGE_V / 2**24
IEPE_A = 0.002

# Typical values, not confirmed on a module.
CORNER_HZ = 0.5
NOISE_V = 50e-6
BIAS_V = 10.0
COMPLIANCE_V = 20.0


def coerce_rate(rate_hz: float) -> float:
    """The lowest rate the module can run at that is not below the one asked for, in Hz."""
    # The margin keeps a rate that was read back, such as 51200 / 3, from being pushed up a step by rounding.
    divider = math.floor(min(MAX_RATE_HZ / rate_hz * (1 + 1e-9), MAX_DIVIDER))
    if divider < 1:
        raise DaqmxError(Code.SAMP_RATE_TOO_HIGH, f"{rate_hz:g} S/s is above the {PRODUCT}'s {MAX_RATE_HZ:g} S/s.")
    return MAX_RATE_HZ / divider
