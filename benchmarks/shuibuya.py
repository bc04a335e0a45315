"""The slab model on a real dam's four published profiles: python -m benchmarks.shuibuya

The profiles are from Liao, Cai, Chen, Luo and Li, Sensors 20(1) 108, 2020 (CC BY). They are turned
into the slopes of 20 m chords, as if read by 19 sensors.
"""

import numpy as np

from electrolevel.analysis.rockfill.history import History
from electrolevel.analysis.rockfill.model import RockfillModel
from electrolevel.analysis.rockfill.outline import Outline
from tests.programs import reference_file

OUTLINE = Outline(233 * np.hypot(1, 1.4), 176, 409)
# The profiles give only a year and a level. These are the dates with about that level.
DATES = ["2007-04-21", "2008-10-31", "2011-09-02", "2013-06-18"]
# The profiles are good to 10 mm.
NOISE_RAD = 0.01 * np.sqrt(2) / 20


def thickness_m(x_m):
    """Assumed, by the usual rule of 0.3 m plus 0.35 % of the depth."""
    return 0.3 + 0.0035 * 233 * (1 - x_m / OUTLINE.length_m)


def main():
    profiles = np.genfromtxt(reference_file("shuibuya_profiles.csv"), delimiter=",", skip_header=1)
    series = np.genfromtxt(reference_file("shuibuya_max_deflection.csv"), str, delimiter=",")[1:]
    ends_m, deflections_m = profiles[::4, 0], profiles[::4, 1:].T / 1000
    rows = np.searchsorted(series[:, 0], DATES)
    rotations = np.full((len(series), len(ends_m) - 1), np.nan)
    rotations[rows] = np.diff(deflections_m) / np.diff(ends_m)
    days = series[:, 0].astype("datetime64[D]").astype(float)
    history = History(days, series[:, 1].astype(float), rotations, OUTLINE.plinth_m)
    model = RockfillModel(
        OUTLINE,
        lambda x_m: 30e6 * thickness_m(x_m) ** 3 / 12,
        lambda x_m: 0.2586 * 2200 * thickness_m(x_m) ** 2,
        (ends_m[:-1] + ends_m[1:]) / 2,
    )
    for number, row in enumerate(rows):
        print(f"{DATES[number]}: measured {profiles[:, 1 + number].max():.0f} mm")
        try:
            fit = model.fit(history.until(days[row]), NOISE_RAD)
        except ValueError as error:
            print(f"  no fit: {error}")
            continue
        print(
            f"  misfit {fit.misfit:.1f}, {fit.strays.sum()} left out, Erf "
            f"{fit.fitzpatrick_modulus_mpa:.0f} MPa, least support {fit.weakest_ratio:.2f} "
            f"at {fit.weakest_x_m:.0f} m"
        )
        for later in rows[number + 1 :]:
            cast = model.forecast(fit, history.levels_m[later], days[later])
            expected = model.expected_rad(fit, history.until(days[later]))
            departure_mm = 1000 * abs(model.deflection_m(rotations[later] - expected)).max()
            print(
                f"  for {series[later, 0]}: {1000 * cast.largest_m:.0f} ± "
                f"{1960 * cast.largest_sd_m:.0f} mm (95 %), {cast.cautions!r}; "
                f"departure {departure_mm:.0f} mm"
            )


if __name__ == "__main__":
    main()
