"""The length unit of a cavity file, and whether it gives a believable cavity."""

import math
import re
from dataclasses import dataclass

import numpy as np

from tesla_uq.geometry.imported.formats import CavityFile
from tesla_uq.inputs.errors import InputError

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
# The greatest extent of a cavity: from one for 50 GHz to a whole string of them.
PLAUSIBLE_M = (5e-3, 15.0)

_CHOICES = ", ".join(f'"{name}"' for name in METRES)
_SI_PREFIXES = {"": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6}
# By the units flag, which is parameter 14 of the global section.
_IGES_UNITS = {
    1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6, 10: 1e-2,
    11: 2.54e-8,
}  # fmt: skip


@dataclass(frozen=True)
class LengthUnit:
    """What the numbers in a file, and those in gmsh's model of it, mean."""

    file_m: float
    model_m: float
    origin: str  # where the choice comes from, in words


def choose_unit(file: CavityFile, unit: str | None) -> LengthUnit:
    """The user's `unit` if there is one, or else the one that the file declares."""
    if unit is not None and unit not in METRES:
        raise InputError(f"unit = {unit!r} is none of {_CHOICES}")
    declared = _declared_units(file)
    if unit is None:
        if not declared:
            raise InputError(
                f"this {file.format} file declares no length unit. Set `unit` to one of {_CHOICES}."
            )
        names = " and ".join(map(_name, declared))
        return LengthUnit(declared[0], 1e-3, f"{names}, as the file declares")
    if len(declared) > 1:
        raise InputError(
            f"its parts declare different units ({', '.join(map(_name, declared))}), so no one "
            "`unit` can replace them. Leave `unit` out."
        )
    metres, origin = METRES[unit], f"{unit}, as `unit` says"
    if not declared:
        return LengthUnit(metres, metres, origin)
    if _name(declared[0]) != unit:
        origin += f"; the file declares {_name(declared[0])}"
    # OpenCASCADE has converted the declared unit to mm.
    return LengthUnit(metres, metres * 1e-3 / declared[0], origin)


def describe_size(extent_m: np.ndarray, unit: LengthUnit) -> str:
    return f"{' x '.join(f'{side:.4g}' for side in extent_m)} m (read in {unit.origin})"


def size_warnings(extent_m: np.ndarray, unit: LengthUnit) -> list[str]:
    """A warning with the units that would fit, if no cavity has this size."""
    least, greatest = PLAUSIBLE_M
    across = float(extent_m.max())
    if least <= across <= greatest:
        return []
    sizes = {name: across / unit.file_m * metres for name, metres in METRES.items()}
    options = [
        f'unit = "{name}" gives {size:.4g} m'
        for name, size in sizes.items()
        if least <= size <= greatest
    ]
    return [
        f"The cavity is {across:.4g} m across, which is implausibly "
        f"{'small' if across < least else 'large'}. It was read in {unit.origin}. If that is "
        f"wrong, set `unit` in [cavity]{': ' if options else ''}{', '.join(options)}."
    ]


def _name(metres: float) -> str:
    names = (name for name, value in METRES.items() if math.isclose(value, metres))
    return next(names, f"units of {metres:g} m")


def _declared_units(file: CavityFile) -> list[float]:
    if file.format not in ("STEP", "IGES"):
        return []
    text = file.for_gmsh.read_text(encoding="latin-1")
    return _step_units(text) if file.format == "STEP" else _iges_units(text)


def _step_units(text: str) -> list[float]:
    """The length units of the geometric contexts, in metres."""
    bare = re.sub(r"(?s)'[^']*'|/\*.*?\*/|\s+", "", text)
    entities = dict(re.findall(r"#(\d+)=([^;]*UNIT[^;]*);", bare))

    def metres(number: str, depth: int = 0) -> float:
        entity = entities.get(number, "") if depth < 8 else ""
        if si := re.search(r"SI_UNIT\((?:\*,)?(?:\$|\.(\w+)\.),\.METRE\.", entity):
            return _SI_PREFIXES.get(si[1] or "", math.nan)
        if converted := re.search(r"CONVERSION_BASED_UNIT\(,#(\d+)", entity):
            return metres(converted[1], depth + 1)
        if multiple := re.search(r"LENGTH_MEASURE\((\d+\.?\d*(?:[Ee][-+]?\d+)?)\),#(\d+)", entity):
            return float(multiple[1]) * metres(multiple[2], depth + 1)
        return math.nan

    contexts = "".join(re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", bare))
    found = (metres(number) for number in re.findall(r"\d+", contexts))
    return sorted({float(f"{value:.9g}") for value in found if value > 0})


def _iges_units(text: str) -> list[float]:
    """The unit in the global section, whose strings are written as <length>H<characters>."""
    rest = "".join(line[:72] for line in text.split("\n") if line[72:73] == "G").lstrip()
    delimiter = rest[2:3] if rest.startswith("1H") else ","
    fields: list[str] = []
    while rest and len(fields) < 15:
        string = re.match(r" *(\d+)H", rest)
        skip = string.end() + int(string[1]) if string else 0
        tail, _, following = rest[skip:].partition(delimiter or ",")
        fields.append((rest[string.end() : skip] if string else tail).strip())
        rest = following
    flag, name = [*fields[13:], "", ""][:2]
    # Flag 3 defers to the unit's name.
    value = METRES.get(name.lower().replace("inch", "in")) if flag == "3" else None
    value = value or (_IGES_UNITS.get(int(flag)) if flag.isdecimal() else None)
    return [value] if value else []
