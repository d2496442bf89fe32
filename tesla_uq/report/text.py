"""Numbers, units and names as the page and the pictures write them."""

import math

from tesla_uq.merit.figures import FIGURES
from tesla_uq.results.summary import ModeSummary

LABELS = {"frequency_hz": "frequency", "frequency_shift_hz": "frequency shift", **FIGURES}
_HERTZ = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
_METRES = ((1.0, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"))


def frequency_unit(size_hz: float) -> tuple[float, str]:
    """The factor and the name of the unit that suits this size."""
    return next((unit for unit in _HERTZ if abs(size_hz) >= unit[0]), _HERTZ[-1])


def length_unit(size_m: float) -> tuple[float, str]:
    return next((unit for unit in _METRES if abs(size_m) >= 2 * unit[0]), _METRES[-1])


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, but with all of those before the point."""
    if value == 0:
        return "0"
    exponent = math.floor(math.log10(abs(value)))
    if -5 < exponent < 7:
        return f"{value:,.{max(digits - 1 - exponent, 0)}f}".replace("-", "−")
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(power)}".replace("-", "−")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def digits_for(value: float, std: float) -> int:
    """Enough significant digits of a value to show the first two of its deviation."""
    if not value or not std:
        return 5
    return max(math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 2, 2)


def hertz(value: float) -> str:
    factor, unit = frequency_unit(value)
    return f"{number(value / factor)} {unit}"


def megahertz(value_hz: float) -> str:
    return f"{value_hz / 1e6:.6f}"


def percent(share: float, error: float) -> str:
    """A share and its error, down to the error's first digit."""
    decimals = max(-math.floor(math.log10(100 * error)), 1) if error else 0
    return f"{100 * share:.{decimals}f} ± {100 * error:.{decimals}f} %"


def mode_title(mode: ModeSummary) -> str:
    return f"Mode {mode.index}" + (f" ({mode.name})" if mode.name else "")


def short(name: str, width: int = 30) -> str:
    """A user's name as one line of a label. Both ends stay, since names differ at the end."""
    line = "".join(letter if letter.isprintable() else " " for letter in name)
    half = width // 2
    return line if len(line) <= width else f"{line[:half]}…{line[1 - half :]}"
