"""The fitted K2 and K3 of Silva Neto et al., within the range of the models behind them.

Revista Sul-Americana de Engenharia Estrutural 15(3), equations 14 to 19.
"""

import numpy as np

from electrolevel.analysis.openings.member import Member, Stresses, within

SMALLEST_K3_RATIO = 0.4
_RATIOS = 0.1, 0.9
_HEIGHTS_M = 1.0, 2.5
# Every model had this M/V, so the "height" of the equations really measures the shear.
_LEVER_M = 4.0


def published_stresses(member: Member) -> Stresses:
    """Peak stresses by the factors of Silva Neto et al., equations 14 to 19.

    Args:
        member: The member and its loads. Diameter/height must be from 0.1 to 0.9, and |shear ×
            height / moment| from 0.25 to 0.625.

    Returns:
        The stresses in kPa, with K2 and K3. Below a diameter/height of 0.4 there is no K3, and so
        no edge stress.

    Raises:
        ValueError: If the member is outside those ranges.
    """
    r = member.ratio
    if not within(r, *_RATIOS):
        raise ValueError(
            f"the diameter is {r:.6g} of the height, and the published factors hold"
            f" only from {_RATIOS[0]} to {_RATIOS[1]}"
        )
    w = _equivalent_height(member)
    alpha2 = np.polyval([0.6571, -3.6874, 7.3605, -3.3302], w)
    beta2 = np.polyval([0.2226, -1.2329, 2.5389, -0.5286], w)
    k2 = float(alpha2 * np.polyval([13.296, -27.51, 21.511, -7.4493, 0], r) + beta2 * 2.9823)
    hole_kpa = k2 * member.nominal_hole_kpa
    if not within(r, SMALLEST_K3_RATIO, _RATIOS[1]):
        return Stresses(hole_kpa, None, k2, None)
    alpha3, beta3 = 1.0939 * w - 0.08836, 0.7413 * w + 0.2663
    k3 = float(alpha3 * np.polyval([22.824, -52.31, 45.646, -17.108, 0], r) + beta3 * 3.4349)
    return Stresses(hole_kpa, k3 * member.nominal_edge_kpa, k2, k3)


def _equivalent_height(member: Member) -> float:
    """The height of the published model that has this member's ratio of shear to moment."""
    if member.moment_knm == 0:
        found = "the moment is 0"
    else:
        shear_ratio = abs(member.shear_kn * member.height_m / member.moment_knm)
        if within(_LEVER_M * shear_ratio, *_HEIGHTS_M):
            return _LEVER_M * shear_ratio
        found = f"it is {shear_ratio:.6g}"
    lowest, highest = (height / _LEVER_M for height in _HEIGHTS_M)
    raise ValueError(
        f"the published factors hold only for a range of shear × height / moment,"
        f" from {lowest} to {highest}, and here {found}"
    )
