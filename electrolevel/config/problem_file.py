"""Reads and solves the problem files of `solve`. Their keys are the wavelet solvers' arguments."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)

from electrolevel.analysis.wavelet.bar import BarEnd, BarSolution, solve_bar
from electrolevel.analysis.wavelet.basis import DEFAULT_BASIS, named_basis
from electrolevel.analysis.wavelet.beam import BeamSolution, solve_beam
from electrolevel.analysis.wavelet.buckling import MOST_MODES, BucklingSolution, solve_buckling
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.members import End, Pairs, Table
from electrolevel.analysis.wavelet.oscillator import Boundary, OscillatorSolution, solve_oscillator
from electrolevel.config.document import parse_document, read_text
from electrolevel.config.fields import Context, Mistakes, Settings
from electrolevel.config.validation import mistakes_in, validate

Solution = BeamSolution | BucklingSolution | BarSolution | OscillatorSolution


def _in_range(number: float) -> float:
    if not math.isfinite(number) or (number and not 1e-30 <= abs(number) <= 1e30):
        raise ValueError(f"{number:g} is out of range. Keep sizes between 1e-30 and 1e30.")
    return number


_Number = Annotated[float, AfterValidator(_in_range)]
_Positive = Annotated[float, Field(gt=0), AfterValidator(_in_range)]
_NotNegative = Annotated[float, Field(ge=0), AfterValidator(_in_range)]


def _on_member(pairs: Pairs, info: ValidationInfo) -> Pairs:
    length = info.data.get("length_m", math.inf)
    for index, (x, _) in enumerate(pairs):
        if not 0 <= x <= length:
            message = f"x = {x} m is not between 0 and length_m. Give each point as [x, value]."
            raise Mistakes(((index,), message))
    return pairs


def _pairs(given: object) -> object:
    if not isinstance(given, list) or not all(isinstance(p, list) and len(p) == 2 for p in given):
        raise ValueError("must be a list of [x, value] points, as in [[2, 10], [4.5, 20]].")
    return given


def _varying(number: Any, *, whole: bool = False) -> PlainValidator:
    """A validator for one number, values at both ends, or [x, value] points.

    With `whole`, the points must cover the member's whole length.
    """

    def read(given: object, info: ValidationInfo) -> float | Table:
        length = info.data.get("length_m")
        try:
            if not isinstance(given, list):
                return float(TypeAdapter(number).validate_python(given))
            if len(given) == 2 and not any(isinstance(each, list) for each in given):
                first, last = TypeAdapter(list[number]).validate_python(given)
                return Table([(0, first), (length or 1, last)])
            points = TypeAdapter(list[tuple[_Number, number]]).validate_python(_pairs(given))
        except ValidationError as error:
            raise Mistakes(*mistakes_in(error)) from None
        table = Table(_on_member(points, info))
        if whole and length and (table.x[0], table.x[-1]) != (0, length):
            raise ValueError(f"must be given from x = 0 to x = {length} m. Add the missing end.")
        return table

    return PlainValidator(read)


def _basis(name: str) -> str:
    return named_basis(name.strip().upper()).name


_Stiffness = Annotated[float | Table, _varying(_Positive, whole=True)]
_Foundation = Annotated[float | Table, _varying(_NotNegative)]
_Load = Annotated[float | Table, _varying(_Number)]
_PointLoads = Annotated[
    tuple[tuple[_Number, _Number], ...], BeforeValidator(_pairs), AfterValidator(_on_member)
]


class _Problem(Settings):
    problem: str
    basis: Annotated[str, AfterValidator(_basis)] = DEFAULT_BASIS
    level: Annotated[int, Field(ge=0)] | None = None
    points: Annotated[int, Field(ge=2, le=10_001)] | None = None


class _BeamColumn(_Problem):
    length_m: _Positive
    ei_knm2: _Stiffness
    ends: tuple[End, End]
    foundation_kn_m2: _Foundation = 0.0


class _Buckling(_BeamColumn):
    modes: Annotated[int, Field(ge=1, le=MOST_MODES)] | None = None


class _Beam(_BeamColumn):
    load_kn_m: _Load = 0.0
    axial_kn: _Number = 0.0
    point_loads_kn: _PointLoads = ()
    point_moments_knm: _PointLoads = ()
    end_deflections_m: tuple[_Number, _Number] = (0.0, 0.0)
    end_rotations_rad: tuple[_Number, _Number] = (0.0, 0.0)


class _Bar(_Problem):
    length_m: _Positive
    ea_kn: _Stiffness
    ends: tuple[BarEnd, BarEnd]
    load_kn_m: _Load = 0.0
    point_loads_kn: _PointLoads = ()
    end_displacements_m: tuple[_Number, _Number] = (0.0, 0.0)


class _Oscillator(_Problem):
    omega_rad_s: _Positive
    x0: _Number
    v0: _Number = 0.0
    duration_s: _Positive
    boundary: Boundary = "proper"


class _Kind(BaseModel):
    problem: Literal["beam", "buckling", "bar", "oscillator"]


_KINDS: dict[str, tuple[type[_Problem], Any]] = {
    "beam": (_Beam, solve_beam),
    "buckling": (_Buckling, solve_buckling),
    "bar": (_Bar, solve_bar),
    "oscillator": (_Oscillator, solve_oscillator),
}


@dataclass(frozen=True)
class Solved:
    """A problem file's answer."""

    problem: str
    solution: Solution
    level_was_given: bool


def solve_file(path: Path) -> Solved:
    """Read a problem and solve it. An error names the line of the key that caused it."""
    document = parse_document(read_text(path), str(path), expand=False)
    if not isinstance(document.data, dict):
        raise document.error([((), 'is no problem file. Begin it with, say, "problem: beam".')])
    kind = validate(_Kind, document, Context()).problem
    model, solver = _KINDS[kind]
    problem = validate(model, document, Context())
    arguments = {key: value for key, value in problem if key != "problem" and value is not None}
    try:
        return Solved(kind, solver(**arguments), problem.level is not None)
    except ValueError as error:
        place = (error.argument,) if isinstance(error, BadArgument) else ()
        raise document.error([(place, str(error))]) from None
