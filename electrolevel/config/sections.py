"""The site file's `sections` block: lines of sensors, their slab and their analysis settings."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from electrolevel.config.fields import (
    Duration,
    Interval,
    Mistakes,
    Name,
    NotNegative,
    OneOrMore,
    Positive,
    Settings,
    Time,
)
from electrolevel.config.sensors import Exclusion, Window, refuse_overlaps

MAX_SENSORS = 200
_LOWEST_FCK_MPA = 18
_PARAPET_M = 10
_LONGEST_M = 10_000
# The holes for which the finite elements have converged, as a share of the thickness.
HOLE_RATIOS = (0.01, 0.95)
_Support = Annotated[float, Field(ge=10, le=1e8)]
_Thickness = Annotated[float, Field(gt=0, le=10)]


class Slab(Settings):
    """A 1 m strip of the face. A pair of numbers runs in a straight line from plinth to crest."""

    thickness_m: OneOrMore[_Thickness] = Field(min_length=1, max_length=2)
    fck_mpa: float = Field(gt=0, le=200)
    steel_area_m2: OneOrMore[NotNegative] = Field((0.0,), min_length=1, max_length=2)
    steel_depth_m: Annotated[OneOrMore[Positive], Field(min_length=1, max_length=2)] | None = None
    """From the compressed face; by default half the thickness."""
    modulus_mpa: Annotated[float, Field(ge=1000, le=100_000)] | None = None
    tensile_strength_mpa: Annotated[float, Field(gt=0, le=20)] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.fck_mpa <= _LOWEST_FCK_MPA and self.tensile_strength_mpa is None:
            message = (
                f"the tensile strength follows from fck only above {_LOWEST_FCK_MPA} MPa. "
                'Add "tensile_strength_mpa".'
            )
            raise Mistakes((("fck_mpa",), message))
        for end in (0, -1):
            if self.steel_depth_m and self.steel_depth_m[end] >= self.thickness_m[end]:
                raise Mistakes((("steel_depth_m",), "must be less than the thickness."))
            if self.steel_area_m2[end] > 0.1 * self.thickness_m[end]:
                message = (
                    "is over a tenth of the concrete. Give m² for each metre: 20 cm² is 0.002."
                )
                raise Mistakes((("steel_area_m2",), message))
        return self


class Incremental(Settings):
    """How rotations are summed."""

    rule: Literal["trapezoid", "forward"] = "trapezoid"


class Sequential(Settings):
    """How a curve is fitted to the rotations."""

    fit: Literal["auto", "polynomial", "spline"] = "auto"
    degree: Annotated[int, Field(ge=0, le=15)] | None = None
    plinth: Literal["hinged", "free"] = "hinged"
    crest: Literal["hinged", "free"] = "free"

    @property
    def unknowns(self) -> int:
        """The fewest sensors that settle the fit."""
        if self.degree is None:
            return 2
        return self.degree + 1 - (self.plinth == "hinged" and self.degree > 0)

    @model_validator(mode="after")
    def _degree_with_polynomial(self) -> Self:
        if self.fit == "polynomial" and self.degree is None:
            raise ValueError('a polynomial fit needs a "degree". Add one, or use "fit: auto".')
        if self.fit != "polynomial" and self.degree is not None:
            raise Mistakes((("degree",), 'applies to a polynomial only. Add "fit: polynomial".'))
        if self.plinth == "hinged" and self.degree == 1:
            message = (
                'a hinged plinth leaves out the linear term. Use 2 or more, or "plinth: free".'
            )
            raise Mistakes((("degree",), message))
        return self


class Anchors(Settings):
    """Gauges that give the deflection at the ends. `fixed` is a plinth that does not move."""

    plinth: Name | None = None
    crest: Name | None = None
    adjust: bool = False
    """Whether the misclosure at the crest is spread along the profile."""

    @model_validator(mode="after")
    def _adjustable(self) -> Self:
        if self.adjust and not self.closes:
            message = 'needs both ends. Give "crest", and "plinth: fixed" or its gauge.'
            raise Mistakes((("adjust",), message))
        return self

    @property
    def closes(self) -> bool:
        """Whether both ends are known, so that there is a misclosure."""
        return self.plinth is not None and self.crest is not None

    @property
    def at_crest(self) -> bool:
        """Whether deflection is anchored at the crest. With both ends known, the plinth is used."""
        return self.plinth is None and self.crest is not None

    @property
    def gauges(self) -> dict[str, str]:
        """The gauge at each end that has one."""
        ends = {"plinth": None if self.plinth == "fixed" else self.plinth, "crest": self.crest}
        return {end: gauge for end, gauge in ends.items() if gauge is not None}


class Model(Settings):
    """The slab on its rockfill. Elevations are in the datum of the reservoir's gauge."""

    plinth_elevation_m: float
    crest_elevation_m: float
    support_kn_m3: Annotated[OneOrMore[_Support], Field(min_length=1, max_length=500)] | None = None
    """The support that the design expects, at even steps from plinth to crest."""
    reference: Time | None = None
    """Instead of `support_kn_m3`, the time from which the departure is counted."""
    forecast_level_m: float | None = None
    every: Interval = timedelta(days=1)
    kind: Literal["continuum", "springs"] | None = None
    downstream_slope: float = Field(1.4, ge=0.5, le=10)
    """Horizontal over vertical."""
    crest_width_m: float = Field(10.0, ge=1, le=200)

    @property
    def chosen_kind(self) -> str:
        """The kind that is given, or else springs with a design support, or else the continuum."""
        return self.kind or ("springs" if self.support_kn_m3 else "continuum")

    @property
    def departs_from(self) -> datetime | None:
        """The time before which the departure is another quantity, and so is not watched."""
        return self.reference if self.chosen_kind == "continuum" else None

    def wrong_level(self, level_m: float) -> str:
        """Why a level cannot be used for a forecast, or "" if it can."""
        if level_m <= self.plinth_elevation_m or level_m > self.crest_elevation_m + _PARAPET_M:
            return (
                f"{level_m:g} m is not on the face, which runs from {self.plinth_elevation_m:g} "
                f"to {self.crest_elevation_m:g} m. Give an elevation."
            )
        return ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.crest_elevation_m <= self.plinth_elevation_m:
            raise Mistakes((("crest_elevation_m",), "must be above the plinth. Correct one."))
        if self.support_kn_m3 and self.reference:
            raise ValueError('has both "support_kn_m3" and "reference". Keep one.')
        if self.support_kn_m3 and self.kind == "continuum":
            message = 'is for springs only. Remove it, or use "kind: springs".'
            raise Mistakes((("support_kn_m3",), message))
        if self.forecast_level_m is not None and (why := self.wrong_level(self.forecast_level_m)):
            raise Mistakes((("forecast_level_m",), why))
        return self


class Opening(Settings):
    """A round duct that crosses the section, at the middle of the slab's thickness."""

    x_m: NotNegative
    diameter_m: Positive


class Section(Settings):
    """A line of sensors up the face; x runs from the plinth."""

    length_m: float = Field(gt=0, le=_LONGEST_M)
    sensors: dict[Name, NotNegative] = Field(min_length=2, max_length=MAX_SENSORS)
    chainage_m: float | None = None
    """Its place along the crest, for the map of the face."""
    baseline: Window | None = None
    slab: Slab | None = None
    incremental: Incremental = Incremental()
    sequential: Sequential = Sequential()
    anchors: Anchors = Anchors()
    model: Model | None = None
    openings: dict[Name, Opening] = Field(default_factory=dict, max_length=50)
    excluded: tuple[Exclusion, ...] = ()
    join_within: Duration = timedelta(minutes=5)
    round: Interval | None = None
    """The longest time that reading all its sensors by hand takes."""
    min_sensors: Annotated[int, Field(ge=2)] | None = None
    max_disagreement_mm: Positive | None = None

    _length_is_known: bool = True

    @model_validator(mode="wrap")
    @classmethod
    def _end_at_the_last_sensor(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(given, dict) or given.get("length_m") != "unknown":
            return validate(given)
        longest = validate(given | {"length_m": _LONGEST_M})
        if longest.slab or longest.anchors.crest or longest.sequential.crest == "hinged":
            message = 'is needed for a "slab", and for an anchor or a hinge at the crest. Give it.'
            raise Mistakes((("length_m",), message))
        section = longest.model_copy(update={"length_m": max(longest.sensors.values())})
        section._length_is_known = False
        return section

    @property
    def length_is_known(self) -> bool:
        """False for `length_m: unknown`, which ends the section at its last sensor."""
        return self._length_is_known

    @property
    def sensors_by_x(self) -> list[str]:
        """Sensor names from the plinth up."""
        return sorted(self.sensors, key=self.sensors.__getitem__)

    @property
    def degree_problem(self) -> str:
        """Why the polynomial cannot be fitted, or nothing.

        It does not make the file invalid: a site must log while its sensors are being added.
        """
        count, needed = len(self.sensors), self.sequential.unknowns
        if needed <= count:
            return ""
        highest = (self.sequential.degree or 0) - (needed - count)
        return (
            f"degree {self.sequential.degree} needs {needed} sensors and the section has "
            f'{count}, so it gets no results. Use degree {highest} or less, or "fit: auto".'
        )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        taken: dict[float, str] = {}
        for name, x_m in self.sensors.items():
            if x_m > self.length_m:
                message = f"x = {x_m:g} m is beyond length_m, {self.length_m:g} m. Correct one."
                raise Mistakes((("sensors", name), message))
            if taken.setdefault(round(x_m, 3), name) != name:
                message = f'"{taken[round(x_m, 3)]}" is at x = {x_m:g} m too. Correct one.'
                raise Mistakes((("sensors", name), message))
        count = len(self.sensors)
        if self.min_sensors is not None and self.min_sensors > count:
            raise Mistakes((("min_sensors",), f"is more than the section's {count} sensors."))
        refuse_overlaps(self.excluded)
        return self

    @model_validator(mode="after")
    def _on_the_slab(self) -> Self:
        if self.slab is None:
            for key in ("model", "openings"):
                if getattr(self, key):
                    raise Mistakes(((key,), 'needs the stiffness of the section. Add its "slab".'))
            return self
        if (
            self.model
            and self.model.crest_elevation_m - self.model.plinth_elevation_m > self.length_m
        ):
            message = "is higher above the plinth than the face is long. Correct it, or length_m."
            raise Mistakes((("model", "crest_elevation_m"), message))
        plinth, crest = self.slab.thickness_m[0], self.slab.thickness_m[-1]
        for name, opening in self.openings.items():
            if opening.x_m > self.length_m:
                raise Mistakes((("openings", name, "x_m"), "is beyond length_m. Correct one."))
            thickness = plinth + (crest - plinth) * opening.x_m / self.length_m
            low, high = (ratio * thickness for ratio in HOLE_RATIOS)
            if not low <= opening.diameter_m <= high:
                message = (
                    f"does not fit a slab {thickness:.3g} m thick: it must be from {low:.3g} to "
                    f"{high:.3g} m. A hole through the face is not this kind of opening."
                )
                raise Mistakes((("openings", name, "diameter_m"), message))
        return self
