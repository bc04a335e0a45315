"""Daubechies scaling functions and interpolets, and their connection coefficients."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pywt

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.refinable import Refinable, cell_products

NAMES = (*(f"DB{n}" for n in range(2, 21, 2)), *(f"IN{n}" for n in range(2, 11, 2)))
DEFAULT_BASIS = "IN8"


@dataclass(frozen=True, eq=False)
class Basis:
    """A scaling function φ, whose translates reproduce polynomials of degree below `order`."""

    name: str
    shape: Refinable
    order: int
    start: int
    """Where the support begins."""

    @cached_property
    def smoothness(self) -> float:
        """The Sobolev exponent of φ: its derivatives of any lower order are square-integrable."""
        rest = self.shape.derived(self.order - 1).mask
        transfer = _autocorrelation(Refinable(rest)).rougher.rougher.mask
        size = len(transfer)
        rows, columns = np.indices((size, size))
        matrix = np.pad(transfer, size)[size + 2 * rows - columns]
        return round(self.order - float(np.log2(abs(np.linalg.eigvals(matrix)).max())) / 2, 6)

    @cached_property
    def interpolet(self) -> "Basis":
        """The interpolet with the same filter, whose coefficients are the function's values."""
        if self.name.startswith("IN"):
            return self
        taps = 2 * self.order
        return Basis(f"IN{taps}", _autocorrelation(self.shape), taps, 1 - taps)

    def require(self, derivatives: int, purpose: str) -> None:
        """Refuse a basis in which a product with so many derivatives in all has no integral."""
        if not self._allows(derivatives):
            able = ", ".join(name for name in NAMES if named_basis(name)._allows(derivatives))
            raise BadArgument(
                "basis",
                f"{self.name} is too rough for {purpose}: its smoothness is {self.smoothness:.2f}"
                f" and must be above {derivatives / 2:g}. Choose from: {able or 'none'}.",
            )

    def _allows(self, derivatives: int) -> bool:
        return 2 * self.smoothness > derivatives

    def values(self, x: FloatArray, derivative: int = 0) -> FloatArray:
        """Evaluate φ, or a derivative of it, from the two-scale relation.

        Args:
            x: Dimensionless points, of any shape.
            derivative: The order of the derivative; 0 for φ itself.

        Returns:
            The values, shaped like `x`; zero outside the support of φ.

        Raises:
            ValueError: If the basis is too rough for this derivative.
        """
        self.require(2 * derivative, f"derivative {derivative}")
        shifted = np.asarray(x, dtype=float).ravel() - self.start
        return _values(self.shape, shifted, derivative).reshape(np.shape(x))

    def improper(self, first: int, second: int) -> FloatArray:
        """Improper connection coefficients: Λ_k = ∫ φ⁽ᶠⁱʳˢᵗ⁾(x)·φ⁽ˢᵉᶜᵒⁿᵈ⁾(x − k) dx over all x.

        Args:
            first: The order of the first factor's derivative.
            second: The order of the shifted factor's derivative.

        Returns:
            Λ_k with k = 0 in the middle, shape (2w − 1,), where w is the width of φ's support.

        Raises:
            ValueError: If the basis is too rough for these derivatives.
        """
        self.require(first + second, f"derivatives {first} and {second}")
        integers = np.arange(1.0, 2 * self.shape.width)
        return (-1.0) ** second * _values(_autocorrelation(self.shape), integers, first + second)

    def proper(self, first: int, second: int, level: int = 0) -> FloatArray:
        """Proper connection coefficients: Γ_ij = ∫ φ⁽ᶠⁱʳˢᵗ⁾(x − i)·φ⁽ˢᵉᶜᵒⁿᵈ⁾(x − j) dx.

        Args:
            first: The order of the derivative for the rows.
            second: The order of the derivative for the columns.
            level: The integral is over [0, 2^level]. From 0 to 12.

        Returns:
            A square matrix of size 2^level + w − 1, where w is the width of φ's support. Rows and
            columns are the translates that reach the interval, from left to right.

        Raises:
            ValueError: If the basis is too rough for these derivatives, or the level is out of
                range.
        """
        self.require(first + second, f"derivatives {first} and {second}")
        if not 0 <= level <= 12:
            raise ValueError(f"a full matrix needs a level from 0 to 12, not {level}.")
        width = self.shape.width
        left, right = (np.diff(np.eye(width), times, axis=0) for times in (first, second))
        products = cell_products(self.shape.derived(first), self.shape.derived(second))
        element = left.T @ products[0] @ right
        matrix = np.zeros((2**level + width - 1,) * 2)
        for cell in range(2**level):
            matrix[cell : cell + width, cell : cell + width] += element
        return matrix


@cache
def named_basis(name: str) -> Basis:
    """Look up a wavelet basis by name. Its filter comes from PyWavelets.

    Args:
        name: "DBn" for the Daubechies scaling function with n filter taps (n even, 2 to 20; DB6 is
            PyWavelets' db3). "INn" for its autocorrelation, the Deslauriers-Dubuc interpolet (n
            even, 2 to 10).

    Returns:
        The basis. Its `values`, `improper`, `proper` and `smoothness` are public.

    Raises:
        ValueError: If there is no such basis.
    """
    if name not in NAMES:
        raise ValueError(f'there is no basis "{name}". Choose from: {", ".join(NAMES)}.')
    taps = int(name[2:])
    mask = np.sqrt(2) * np.array(pywt.Wavelet(f"db{taps // 2}").rec_lo)
    daubechies = Basis(f"DB{taps}", Refinable(mask), taps // 2, 0)
    return daubechies if name == daubechies.name else daubechies.interpolet


def _autocorrelation(shape: Refinable) -> Refinable:
    return Refinable(np.convolve(shape.mask, shape.mask[::-1]) / 2)


def _values(shape: Refinable, x: FloatArray, derivative: int) -> FloatArray:
    cell = np.clip(np.floor(x), 0, shape.width - 1).astype(int)
    differences = np.diff(np.eye(shape.width), derivative, axis=0)
    translates = shape.derived(derivative).values(x - cell) @ differences
    inside = (x >= 0) & (x < shape.width)
    return np.where(inside, translates[np.arange(len(x)), shape.width - 1 - cell], 0.0)
