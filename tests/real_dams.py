"""Published series from real dams, as loads and readings in mm. Days count from 1970."""

import numpy as np

from electrolevel.analysis.behaviour.loads import Loads
from tests.programs import reference_file


def _table(name):
    path = reference_file(name)
    dates = np.genfromtxt(path, "datetime64[D]", delimiter=",", skip_header=1, usecols=0)
    return dates.astype(float), np.genfromtxt(path, delimiter=",", names=True)


def icold(pendulum):
    """An arch dam's pendulum, `cb2` or `cb3`: 16th ICOLD Benchmark Workshop, Theme A (EDF)."""
    days, table = _table("icold2022_theme_a.csv")
    return Loads(days, table["level_m"], table["temp_b_c"]), table[f"{pendulum}_mm"]


def shuibuya():
    """A rockfill dam's largest deflection: Liao et al., Sensors 20(1) 108, 2020 (CC BY)."""
    days, table = _table("shuibuya_max_deflection.csv")
    return Loads(days, table["level_m"]), table["max_deflection_mm"]
