"""What a study may say. The descriptions are the reference in docs/study.md."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from tesla_uq.geometry.shapes.cavities import Scope
from tesla_uq.geometry.shapes.half_cell import HalfCell
from tesla_uq.inputs.errors import InputError
from tesla_uq.inputs.toml import Source
from tesla_uq.merit.figures import FIGURES
from tesla_uq.stochastic.variables import Distribution

MAX_MODES = 500


def _beside_study(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return (info.context or Path.cwd()) / path.expanduser()


def _half_cell(values: list[float]) -> list[float]:
    HalfCell.from_mm(values).check()
    return values


def _quantity(name: str) -> str:
    known = ("frequency_hz", "frequency_shift_hz", *FIGURES)
    if name not in known:
        raise ValueError(f"{name!r} is none of {', '.join(known)}")
    return name


def _listed(value: Any) -> Any:
    """Tuples and NumPy arrays from Python stand for TOML's lists."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_listed(item) for item in value] if isinstance(value, tuple | list) else value


Length = Annotated[float, Field(ge=1e-3, le=1e6)]
Deviation = Annotated[float, Field(gt=0, le=1e6)]
Share = Annotated[float, Field(gt=0, le=1)]
File = Annotated[Path, Field(strict=False), AfterValidator(_beside_study)]
HalfCellMm = Annotated[list[Length], Field(min_length=7, max_length=7), AfterValidator(_half_cell)]
Row = Annotated[list[float], Field(min_length=3, max_length=3)]
Function = Annotated[
    Callable[..., Any],
    PlainSerializer(lambda f: getattr(f, "__name__", "function"), when_used="json"),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _plain_values(cls, given: Any) -> Any:
        return (
            {key: _listed(value) for key, value in given.items()}
            if isinstance(given, dict)
            else given
        )


class Preset(Section):
    kind: Literal["tesla", "tesla-aune"] = Field(
        "tesla", description="The tuned cavity, or the drawing of Aune et al."
    )


class EllipticalCavity(Section):
    kind: Literal["elliptical"]
    cells: int = Field(ge=1, le=200, description="Number of cells")
    mid_mm: HalfCellMm = Field(description="The inner half cells: [A, B, a, b, Ri, L, Req]")
    left_mm: HalfCellMm | None = Field(None, description="The first half cell; mid_mm if absent")
    right_mm: HalfCellMm | None = Field(None, description="The last half cell; mid_mm if absent")
    pipe_length_mm: Literal[0] | Length | None = Field(
        None, description="Each beam pipe; 2 L of mid_mm if absent"
    )

    @model_validator(mode="after")
    def _equators_meet(self) -> Self:
        halves = {"left_mm": self.left_mm or self.mid_mm, "right_mm": self.right_mm or self.mid_mm}
        halves |= {"mid_mm": self.mid_mm} if self.cells > 1 else {}
        if len({half[6] for half in halves.values()}) > 1:
            radii = ", ".join(f"{half[6]:g} in {key}" for key, half in halves.items())
            raise ValueError(
                f"half cells that meet at an equator need the same Req, but it is {radii}"
            )
        return self


class PillboxCavity(Section):
    kind: Literal["pillbox"]
    radius_mm: Length = Field(description="Radius")
    length_mm: Length = Field(description="Length along z")


class BoxCavity(Section):
    kind: Literal["box"]
    size_mm: list[Length] = Field(min_length=3, max_length=3, description="Sides along x, y and z")


class FileCavity(Section):
    kind: Literal["file"]
    path: File = Field(description="A .msh, .geo, STEP, IGES or BREP file")
    unit: Literal["m", "cm", "mm", "in"] | None = Field(
        None, description="Of the file's numbers; STEP and IGES default to their own"
    )
    axis: Literal["x", "y", "z"] = Field("z", description="The beam's direction")
    magnetic_walls: list[str | int] = Field(
        [], description="Physical names or tags; all other walls are electric"
    )


class MeshSection(Section):
    method: Literal["volume", "meridian"] = Field(
        "volume", description="In 3D, or for a round cavity on its (r, z) plane"
    )
    resolution: Literal["coarse", "standard", "fine"] = Field(
        "standard",
        description="Sets the cell size, and the degree to 2, 3 or 4; on the plane, one more",
    )
    degree: int | None = Field(
        None, ge=1, le=5, description="Of the Nédélec elements; overrides the resolution's"
    )
    size_mm: Length | None = Field(None, description="Cell size; from the wavelength if absent")
    estimate_error: Literal["lower", "higher"] | None = Field(
        None, description="Solve again with one degree less or more"
    )

    @model_validator(mode="after")
    def _has_lower_degree(self) -> Self:
        if self.degree == 1 and self.estimate_error == "lower":
            raise ValueError('no degree is lower than 1: use estimate_error = "higher"')
        return self


class ModesSection(Section):
    count: int | None = Field(
        None,
        ge=1,
        le=MAX_MODES,
        description="The lowest modes; the last cluster is completed. 27 if absent",
    )
    above_mhz: float | None = Field(
        None, ge=0, le=1e9, description="Skip the modes below this frequency"
    )
    below_mhz: float | None = Field(
        None, gt=0, le=1e9, description="All modes up to this frequency, instead of count"
    )

    @model_validator(mode="before")
    @classmethod
    def _one_end(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("below_mhz") is None:
            return {"count": 27} | {key: value for key, value in given.items() if value is not None}
        if isinstance(given, dict) and given.get("count") is not None:
            raise ValueError("give either count or below_mhz, not both")
        return given

    @model_validator(mode="after")
    def _is_interval(self) -> Self:
        if self.below_mhz and self.below_mhz <= (self.above_mhz or 0):
            raise ValueError(f"below_mhz = {self.below_mhz:g} must be above above_mhz")
        return self


class UncertaintySection(Section):
    amplitude: float = Field(1.0, ge=0, le=1e6, description="t, which scales the random part")
    order: int = Field(2, ge=1, le=2, description="Of the expansion; 1 is the paper's method")
    seed: int = Field(0, ge=0, description="Of every sample")


class FiguresSection(Section):
    surface_resistance_ohm: float | None = Field(None, gt=0, description="Gives Q₀")
    beta: float = Field(1.0, ge=0.01, le=1, description="The beam's speed over c, in every voltage")


class TuningSection(Section):
    frequency_mhz: float | None = Field(None, gt=0, le=1e9, description="The design's if absent")
    frequency_std_khz: float = Field(0.0, ge=0, le=1e9, description="The error that is left in it")
    peak_std: float = Field(
        0.0, ge=0, le=0.1, description="That left in each cell's peak, as a share"
    )


class Error(Section):
    cost: float = Field(1.0, gt=0, le=1e12, description="For allocate, times 1 / deviation")


class Misalignment(Error):
    kind: Literal["misalignment"]
    std_mm: Deviation | None = Field(
        None, description="Of each cell's x and y, in place of a table"
    )
    table: Annotated[Literal["desy"] | File, Field(union_mode="left_to_right")] | None = Field(
        None, description='Modes of offsets; "desy" unless another source is given'
    )
    measurements: File | None = Field(None, description="Offsets, a row per measured cavity")
    retained_variance: Share = Field(
        0.95, description="Where the modes of measurements are cut off"
    )
    distribution: Distribution | None = Field(
        None, description="Uniform for a table and normal otherwise, if absent"
    )

    @model_validator(mode="before")
    @classmethod
    def _one_source(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        sources = [key for key in ("table", "measurements", "std_mm") if given.get(key) is not None]
        if len(sources) > 1:
            raise ValueError(f"give either {sources[0]} or {sources[1]}, not both")
        if sources in ([], ["table"]):
            return {"table": "desy", "distribution": "uniform"} | {
                k: v for k, v in given.items() if v is not None
            }
        return {"distribution": "normal"} | given


class Ovality(Error):
    kind: Literal["ovality"]
    std_mm: Deviation = Field(description="Of half the difference of an equator's two half axes")
    scope: Literal["cavity", "cell"] = Field("cell", description="What has variables of its own")
    distribution: Distribution = Field("normal", description="Of each variable")


class Tilt(Error):
    kind: Literal["tilt"]
    std_mrad: float = Field(gt=0, le=100, description="Of the angle towards x, and towards y")
    scope: Literal["cavity", "cell"] = Field("cell", description="What has variables of its own")
    distribution: Distribution = Field("normal", description="Of each variable")


class Affine(Error):
    kind: Literal["affine"]
    gradient: list[Row] = Field(min_length=3, max_length=3, description="3 × 3: V = gradient · x")
    distribution: Distribution = Field("uniform", description="Of the one variable")


class Tolerance(Error):
    kind: Literal["tolerance"]
    parameter: Literal["A", "B", "a", "b", "Ri", "L", "Req"] = Field(
        description="Of an elliptical cavity"
    )
    scope: Scope = Field("cell", description="What has a variable of its own")
    std_mm: Deviation = Field(description="Standard deviation, under either distribution")
    distribution: Distribution = Field("normal", description="Of each variable")


class Wall(Error):
    kind: Literal["wall"]
    std_mm: Deviation = Field(description="Standard deviation of the normal displacement")
    correlation_length_mm: float = Field(ge=1e-3, le=1e12, description="l in exp(−d² / 2l²)")
    retained_variance: Share = Field(0.95, description="Where the expansion is cut off")
    max_variables: int = Field(200, ge=1, le=500, description="Cuts it off earlier, with a warning")
    distribution: Distribution = Field("normal", description="Of each variable")


class Fields(Error):
    kind: Literal["fields"]
    functions: list[Function] = Field(
        min_length=1, max_length=500, description="From Python: each V_i(x), in metres"
    )
    names: list[str] | None = Field(None, description="One per function")
    distribution: Distribution = Field("normal", description="Of each variable")

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if self.names is not None and len(self.names) != len(self.functions):
            raise ValueError(f"{len(self.names)} names for {len(self.functions)} functions")
        return self


class Map(Error):
    kind: Literal["map"]
    function: Function = Field(description="From Python: G(x, z), the moved points in metres")
    names: list[str] = Field(min_length=1, max_length=100, description="One per variable")
    distribution: Distribution = Field("normal", description="Of each variable")


class Limit(Section):
    quantity: Annotated[str, AfterValidator(_quantity)] = Field(
        description="frequency_hz, frequency_shift_hz or a figure of merit"
    )
    mode: int | None = Field(None, ge=1, description="The accelerating mode if absent")
    min: float | None = Field(None, description="Least value that passes")
    max: float | None = Field(None, description="Greatest value that passes")

    @model_validator(mode="after")
    def _is_interval(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}")
        return self


def _default_kind(given: Any) -> Any:
    return {"kind": "tesla"} | given if isinstance(given, dict) else given


Cavity = Preset | EllipticalCavity | PillboxCavity | BoxCavity | FileCavity
DeformationSection = Misalignment | Ovality | Tilt | Affine | Tolerance | Wall | Fields | Map


class Study(Section):
    """A cavity, its random errors and the modes to compute. See `make_study` and `read_study`."""

    cavity: Annotated[Cavity, Field(discriminator="kind"), BeforeValidator(_default_kind)] = Preset(
        kind="tesla"
    )
    mesh: MeshSection = MeshSection.model_validate({})
    modes: ModesSection = ModesSection.model_validate({})
    uncertainty: UncertaintySection = UncertaintySection.model_validate({})
    figures: FiguresSection = FiguresSection.model_validate({})
    tuning: TuningSection | None = None
    deformation: list[Annotated[DeformationSection, Field(discriminator="kind")]] = Field(
        [], max_length=50
    )
    limit: list[Limit] = Field([], max_length=1000)

    _source: Source = PrivateAttr(Source("study", ""))

    def error(self, cause: object, *keys: str | int) -> InputError:
        """An error that names the file, the line and the key."""
        return InputError(f"{self._source.place(keys)}: {cause}")
