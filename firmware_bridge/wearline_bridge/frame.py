"""What a link hands on."""

from msgspec import Struct


class Frame(Struct, frozen=True, gc=False):
    """The fields of one line, or of one round of Modbus polls."""

    monotonic: float
    """`time.monotonic()` on arrival. It never falls; lines that came together share it."""
    values: dict[str, float]
    """Finite, and unscaled. `on` and `true` are 1, `off` and `false` are 0."""
    faults: dict[str, str] = {}
    """Why a field has no value: it overflowed, was NaN, or its device does not answer."""
    words: dict[str, str] = {}
    """Fields that hold text, as sent: `state=RUN`, and also `on`, `off`, `true` and `false`.

    A reader that needs a number and finds the field only here (`wear=ERR`) has a sensor fault.
    """
