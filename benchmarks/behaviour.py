"""Expected behaviour on simulated and real dams: python -m benchmarks.behaviour

None of these seeds was used in choosing the model or its constants.
"""

import numpy as np

from electrolevel.analysis.behaviour.loads import Loads
from electrolevel.analysis.behaviour.model import Behaviour
from tests.continuum import trial_dam
from tests.real_dams import icold, shuibuya


def predicted(loads, readings, train_to, until=np.inf):
    """The errors after a day, and whether each is in the 95 % band, from earlier readings alone."""
    found = Behaviour(loads, np.where(loads.days <= train_to, readings, np.nan)).expect(loads)
    errors = readings - found.expected
    later = (loads.days > train_to) & (loads.days <= until) & np.isfinite(errors)
    return errors[later], abs(errors[later]) < 1.96 * found.sd[later]


def simulated():
    dams = [trial_dam(seed, years=3, later_days=1) for seed in range(8000, 8024)]
    for label, step in (("daily", 1), ("monthly", 30)):
        worst, deflections, rotations = [], [], []
        for dam in dams:
            rows, end = slice(dam.full, None, step), dam.days[dam.full] + 730
            loads, read = Loads(dam.days[rows], dam.levels_m[rows]), dam.rotations_rad[rows]
            largest_mm = 1000 * np.array([dam.model.deflection_m(each).max() for each in read])
            errors, held = predicted(loads, largest_mm, end)
            worst.append(abs(errors).max())
            deflections.append(held.mean())
            rotations += [predicted(loads, each, end)[1].mean() for each in read.T]
        print(
            f"Simulated, {label}: worst error in a year, median {np.median(worst):.1f} mm, at most "
            f"{max(worst):.1f}; the band holds {np.mean(deflections):.0%} of deflections and "
            f"{np.mean(rotations):.0%} of rotations"
        )


def real():
    cases = [(f"ICOLD {name}", *icold(name), "2008-12-31") for name in ("cb2", "cb3")]
    cases += [("Shuibuya", *shuibuya(), date) for date in ("2009-12-31", "2011-08-31")]
    for name, loads, readings, date in cases:
        try:
            errors, held = predicted(loads, readings, np.datetime64(date).astype(float))
        except ValueError as error:
            print(f"{name}, fitted to {date}: {error}")
            continue
        rms = np.sqrt(np.mean(errors**2))
        print(f"{name}, fitted to {date}: RMS {rms:.2f} mm; the band holds {held.mean():.0%}")


if __name__ == "__main__":
    real()
    simulated()
