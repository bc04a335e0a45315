"""Typed access to stored records. `results.records` declares their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.storage.blocks import Columns, StoredBlock


@dataclass(frozen=True)
class Facts:
    """What holds for all the records of a block. Each product fills in what it needs."""

    sensors: list[str] = field(default_factory=list)
    subjects: list[str] = field(default_factory=list)
    """What has an expected behaviour: the sensors or the gauge, and then a section's deflection."""
    sensors_m: list[float] = field(default_factory=list)
    stations_m: list[float] = field(default_factory=list)
    """Where results are given: at each sensor and at both ends."""
    stiffness_knm2: list[float] | None = None
    cracking_knm: list[float] | None = None
    openings: list[str] = field(default_factory=list)
    openings_m: list[float] = field(default_factory=list)
    tensile_strength_kpa: float = np.nan
    section: dict[str, Any] | None = None
    """The keys of the site file that shaped the analysis, so that it can be drawn as it was."""
    analysis: dict[str, Any] | None = None
    """The arguments of `ProfileAnalysis` that give the values at the stations."""
    nodes_m: list[float] = field(default_factory=list)
    forecast_level_m: float | None = None
    model_kind: str | None = None
    height_m: float = np.nan
    cracking_void_m: list[float] = field(default_factory=list)
    """At each station, the width of a void that would crack the slab at the forecast's level."""
    rigid_length_m: list[float | None] = field(default_factory=list)
    excluded: list[Any] = field(default_factory=list)
    """For each sensor, its excluded periods as start, stop and note."""

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """From their stored form."""
        return cls(**{name: stored[name] for name in _FACTS if stored.get(name) is not None})

    @property
    def station_sensors(self) -> list[str | None]:
        """The sensor at each station; None at an end that has none."""
        return list(map(dict(zip(self.sensors_m, self.sensors, strict=True)).get, self.stations_m))


_FACTS = [each.name for each in fields(Facts)]


class _Column:
    def __init__(self, dtype: str, per: str, plotted: bool) -> None:
        self.dtype, self.per, self.plotted = dtype, per, plotted

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def shape(self, facts: Facts) -> tuple[int, ...]:
        return (len(getattr(facts, self.per)),) if self.per else ()

    def __get__(self, records: "Records", owner: type) -> Any:
        data = records.data
        if self.name in data.dtype.names:
            values = data[self.name]
        else:
            values = np.full(data.shape + self.shape(records.facts), _blank(self.dtype), self.dtype)
        if data.ndim:
            return values
        # One record gives plain numbers, and arrays in double precision.
        if not self.per:
            return values.item()
        return values.astype(np.float64) if values.dtype.kind == "f" else values

    def __set__(self, records: "Records", values: Any) -> None:
        records.data[self.name] = values


class _DerivedColumn(_Column):
    def __get__(self, records: "Records", owner: type) -> Any:
        # Envelopes have it as a field, and so have the results of older releases.
        if self.name in records.data.dtype.names:
            return super().__get__(records, owner)
        return records.derived()[..., records.derived_columns().index(self), :]

    def __set__(self, records: "Records", values: Any) -> None:
        self.__get__(records, type(records))[...] = values


def _blank(dtype: str) -> float:
    return np.nan if "f" in dtype else 0


def column(dtype: str, per: str = "", *, plotted: bool = False) -> Any:
    """Declare a stored column. One that an older version did not store reads as NaN, or 0.

    Args:
        dtype: Its numpy type.
        per: The fact, such as `stations_m`, for each item of which a record has a value.
        plotted: Whether it is kept in the envelopes from which long histories are drawn.
    """
    return _Column(dtype, per, plotted)


def derived_column(*, plotted: bool = False) -> Any:
    """Declare a column with a value for each station, which is worked out when it is first read."""
    return _DerivedColumn("<f8", "stations_m", plotted)


class Records:
    """Some records of one product, or a single one, with what holds for all of them."""

    product: ClassVar[str]
    repeats: ClassVar[tuple[str, list[str]] | None] = None
    """Another product, and the columns in which its records mostly equal these."""

    def __init__(self, data: Any, facts: Facts, settings_version: int = 0) -> None:
        self.data, self.facts, self.settings_version = data, facts, settings_version
        self._derived: FloatArray | None = None

    @classmethod
    def columns(cls) -> list[_Column]:
        """Its columns, in the order of their declaration."""
        declared = (each for base in reversed(cls.__mro__) for each in vars(base).values())
        return [each for each in declared if isinstance(each, _Column)]

    @classmethod
    @cache
    def derived_columns(cls) -> list[_Column]:
        """Those of its columns that are not stored."""
        return [each for each in cls.columns() if isinstance(each, _DerivedColumn)]

    def derived(self, *, work_out: bool = True) -> FloatArray:
        """The derived columns, along the last axis but one. Without `work_out` they are NaN."""
        if self._derived is None:
            shape = *self.data.shape, len(self.derived_columns()), len(self.facts.stations_m)
            self._derived = np.full(shape, np.nan)
            if work_out:
                self._work_out()
        return self._derived

    def _work_out(self) -> None:
        """Fill in the derived columns."""


class Block(Records):
    """Consecutive records. Each column is an array with a row for each."""

    def __init__(
        self,
        data: NDArray[np.void],
        facts: Facts,
        settings_version: int = 0,
        outdated: BoolArray | None = None,
    ) -> None:
        super().__init__(data, facts, settings_version)
        self.outdated = np.zeros(len(data), bool) if outdated is None else outdated
        """Which records wait to be computed again."""

    @classmethod
    def blank(cls, count: int, facts: Facts, settings_version: int = 0) -> Self:
        """Records that have no values yet."""
        stored = (each for each in cls.columns() if each not in cls.derived_columns())
        columns = [each for each in stored if 0 not in each.shape(facts)]
        record = np.zeros(1, [(each.name, each.dtype, each.shape(facts)) for each in columns])
        for each in columns:
            record[each.name] = _blank(each.dtype)
        data = np.tile(record.view(np.uint8), count).view(record.dtype)
        return cls(data, facts, settings_version)

    @classmethod
    def of(cls, stored: StoredBlock, outdated: BoolArray | None = None) -> Self:
        """From its stored form."""
        return cls(stored.records, Facts.of(stored.facts), stored.settings_version, outdated)

    def stored(self) -> StoredBlock:
        """Its stored form."""
        facts = {name: value for name, value in vars(self.facts).items() if value != []}
        facts["plotted"] = [each.name for each in self.columns() if each.plotted]
        facts["repeats"] = self.repeats

        def derive(other: StoredBlock) -> Columns:
            return self.of(other)._derived_for_plots()

        version = self.settings_version
        return StoredBlock(self.data, facts, version, self._derived_for_plots(), derive)

    def _derived_for_plots(self) -> Columns:
        plotted = (each.name for each in self.derived_columns() if each.plotted)
        return {name: getattr(self, name) for name in plotted}

    def copy(self) -> Self:
        """Records that can be changed without changing these."""
        found = type(self)(self.data.copy(), self.facts, self.settings_version, self.outdated)
        found._derived = None if self._derived is None else self._derived.copy()
        return found

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: slice | IntArray | BoolArray) -> Self:
        """Some of its records. A slice shares their memory."""
        found = type(self)(self.data[rows], self.facts, self.settings_version, self.outdated[rows])
        found._derived = None if self._derived is None else self._derived[rows]
        return found
