"""How a bar or a beam is described: its ends, and what varies along it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.wavelet.interval import Function

End = Literal["pinned", "fixed", "free", "guided"]
Pairs = Sequence[tuple[float, float]]

HELD: dict[str, tuple[int, ...]] = {"pinned": (0,), "fixed": (0, 1), "free": (), "guided": (1,)}
"""The derivatives of the deflection that each kind of end holds."""
MOST_SPANS = 500
_SAME_POINT, _SHORTEST_SPAN = 1e-14, 1e-9


@dataclass(frozen=True)
class Table:
    """A stiffness or a load that is linear between points, and zero outside them.

    Calling it with an array of x, in metres, gives the values there, in the same shape.

    Attributes:
        points: Two or more (x, value) pairs, with x in metres and rising. An x given twice is a
            step. The values are in the unit of the argument that the table is passed as.

    Raises:
        ValueError: If there are under two points, a number is not finite, or x does not rise.
    """

    points: Pairs

    def __post_init__(self) -> None:
        if len(self.points) < 2 or not np.isfinite(self.points).all():
            raise ValueError("a table needs at least two points, of finite numbers.")
        if np.any(np.diff(self.x) < 0) or self.x[0] == self.x[-1]:
            raise ValueError("the positions must rise. Give each point as [x, value].")

    @property
    def x(self) -> list[float]:
        return [x for x, _ in self.points]

    def __call__(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.x, [value for _, value in self.points], left=0, right=0)


Varying = float | Function
"""A number, a `Table`, or a smooth function of an array of x."""


def function_of(varying: Varying) -> Function:
    """Wrap a number, a `Table` or a function as a function that raises on a non-finite value."""

    def function(x: FloatArray) -> FloatArray:
        values = np.zeros(len(x)) + (varying(x) if callable(varying) else varying)
        if not np.isfinite(values).all():
            raise ValueError("every stiffness and load must be a finite number.")
        return values

    return function


def joints_of(length: float, varying: Iterable[Varying], points: Pairs = ()) -> FloatArray:
    """Both ends, and each point between them at which the solution is not smooth."""
    if not 0 < length < np.inf:
        raise ValueError("the length must be positive.")
    if not np.isfinite(points).all():
        raise ValueError("every point load must be a finite number.")
    places = [x for each in varying if isinstance(each, Table) for x in each.x]
    joints = np.unique([0.0, length, *places, *(x for x, _ in points)])
    if joints[0] < 0 or joints[-1] > length * (1 + _SAME_POINT):
        raise ValueError(f"every position must be from 0 to {length:g} m.")
    joints = joints[np.append(True, np.diff(joints) > _SAME_POINT * length)]
    joints[-1] = length
    gaps = np.diff(joints)
    if gaps.min() < _SHORTEST_SPAN * length:
        raise ValueError(
            f"two positions near {joints[gaps.argmin()]:g} m are only {gaps.min():.1g} m apart."
            " Make them the same."
        )
    if len(gaps) > MOST_SPANS:
        raise ValueError(
            f"the tables and point loads make {len(gaps)} spans; at most {MOST_SPANS} are solved."
            " Give fewer points."
        )
    return np.asarray(joints)


def at_joints(joints: FloatArray, loads: Pairs) -> FloatArray:
    """The sum of these point loads at each joint."""
    totals = np.zeros(len(joints))
    for x, load in loads:
        totals[abs(joints - x).argmin()] += load
    return totals


@dataclass(frozen=True)
class Stations:
    """Where results are worked out. A span is named too, since a joint belongs to two."""

    x: FloatArray
    span: IntArray
    shown: int
    """How many of the points are output. They come first; the rest only estimate the error."""

    @classmethod
    def along(cls, joints: FloatArray, count: int, jumps: FloatArray) -> "Stations":
        """`count` even points, and both sides of each inner joint at which `jumps` is not 0."""
        if count < 2:
            raise ValueError("at least 2 points are needed.")
        length, spans = joints[-1], np.arange(len(joints) - 1)
        sharp = np.flatnonzero(jumps[1:-1]) + 1
        even = length * np.arange(count) / (count - 1)
        for x in joints[sharp]:
            even = even[abs(even - x) > _SHORTEST_SPAN * length / 2]
        x = np.concatenate([even, joints[sharp], joints[sharp]])
        span = np.concatenate([np.searchsorted(joints[1:-1], even), sharp - 1, sharp])
        order = np.lexsort((span, x))
        # These crowd towards the joints, where a stiff foundation bends a beam most.
        shares = (1 - np.cos(np.linspace(0, np.pi, max(6, 200 // len(spans))))) / 2
        checks = joints[:-1, None] + np.outer(np.diff(joints), shares)
        return cls(
            np.append(x[order], checks), np.append(span[order], spans.repeat(len(shares))), len(x)
        )
