"""The stiffness of a beam on its supports, which bending and buckling share."""

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.basis import named_basis
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.members import HELD, End, Varying, function_of
from electrolevel.analysis.wavelet.spans import Equations, Spans
from electrolevel.analysis.wavelet.statics import require_sign


class Bending:
    """∫ EI·d″·v″ − P·d′·v′ + c·d·v dx, for a beam that is known to be no mechanism."""

    def __init__(
        self,
        basis: str,
        joints: FloatArray,
        ei_knm2: Varying,
        foundation_kn_m2: Varying,
        ends: tuple[End, End],
        axial_kn: float = 0.0,
    ) -> None:
        self._basis, self._joints, self._axial_kn = named_basis(basis), joints, axial_kn
        self._basis.require(4, "a beam")
        self.stiffness, self.foundation = function_of(ei_knm2), function_of(foundation_kn_m2)
        require_sign(joints, self.stiffness, "EI", zero=False)
        self._bedded = require_sign(joints, self.foundation, "the foundation", zero=True)
        if len(ends) != 2 or not set(ends) <= set(HELD):
            raise ValueError(f"a beam has two ends, each one of: {', '.join(HELD)}.")
        self.held = [(at, d) for at, end in zip((0, -1), ends, strict=True) for d in HELD[end]]
        slides = all(derivative for _, derivative in self.held)
        # Tension holds a beam straight about one pin, as its weight does a pendulum.
        turns = len(self.held) < 2 and axial_kn >= 0
        if (slides or turns) and not self._bedded:
            raise BadArgument(
                "ends",
                f"a beam with {ends[0]} and {ends[1]} ends and no foundation is a mechanism: it"
                f" {'shifts' if slides else 'turns'} without bending. Hold an end more firmly,"
                " or give a foundation.",
            )

    def equations(self, level: int) -> tuple[Spans, Equations]:
        """The basis at this level, and the equations in it."""
        spans = Spans(self._basis, level, self._joints, 2)
        terms = [spans.term(self.stiffness, 2)]
        if self._axial_kn:
            terms.append(spans.term(function_of(-self._axial_kn), 1))
        if self._bedded:
            terms.append(spans.term(self.foundation, 0))
        return spans, Equations(spans, terms, self.stiffness, self.held)
