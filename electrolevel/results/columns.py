"""Typed access to stored records. `results.records` declares their columns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import BoolArray, IntArray
from electrolevel.storage.result_store import StoredBlock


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


class Records:
    """Some records of one product, or a single one, with what holds for all of them."""

    product: ClassVar[str]

    def __init__(self, data: Any, facts: Facts, settings_version: int = 0) -> None:
        self.data, self.facts, self.settings_version = data, facts, settings_version

    @classmethod
    def columns(cls) -> list[_Column]:
        """Its columns, in the order of their declaration."""
        declared = (each for base in reversed(cls.__mro__) for each in vars(base).values())
        return [each for each in declared if isinstance(each, _Column)]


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
        columns = [each for each in cls.columns() if 0 not in each.shape(facts)]
        record = np.zeros(1, [(each.name, each.dtype, each.shape(facts)) for each in columns])
        for each in columns:
            record[each.name] = _blank(each.dtype)
        return cls(np.repeat(record, count), facts, settings_version)

    def stored(self) -> StoredBlock:
        """Its stored form."""
        plotted = [each.name for each in self.columns() if each.plotted]
        facts = {name: value for name, value in asdict(self.facts).items() if value != []}
        return StoredBlock(self.data, facts | {"plotted": plotted}, self.settings_version)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: slice | IntArray | BoolArray) -> Self:
        """Some of its records. A slice shares their memory."""
        return type(self)(self.data[rows], self.facts, self.settings_version, self.outdated[rows])
