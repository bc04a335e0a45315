"""The slab model on simulated continuum dams: python -m benchmarks.slab_model [NAME ...]

None of these seeds was used in choosing the model or its constants.
"""

import sys
import time

import numpy as np

from electrolevel.analysis.cracking import CrackingCheck
from electrolevel.analysis.model_limits import WEAK_RATIO, PoorFit
from electrolevel.analysis.profile import ProfileAnalysis
from electrolevel.simulation.materials import SoftZone
from tests.continuum import NOISE_RAD, reference_dam, trial_dam

SHARES = (0.5, 0.7, 0.85)


def placed(seed, zone):
    """A dam with a zone between 45 and 150 m from the plinth, and that place."""
    x_m = np.random.default_rng(seed).uniform(45, 150)
    return trial_dam(seed, zone(x_m), years=1), x_m


def forecast_row(label, cases):
    """A line for (dam, row fitted, row forecast, whether for its date) cases."""
    found = []
    for dam, start, end, dated in cases:
        try:
            fit = dam.fit(start)
        except PoorFit:
            continue
        cast = dam.model.forecast(fit, dam.levels_m[end], dam.days[end] if dated else None)
        true, ratio = dam.deflections_m[end].max(), dam.cracking_ratio(end)
        error, half = abs(cast.largest_m - true), 1.96 * cast.largest_sd_m
        ratio_error = 100 * abs(cast.cracking_ratio / ratio - 1)
        false_crack = cast.cracking_ratio > 1 > ratio
        found.append(
            [
                100 * error / true,
                100 * half / cast.largest_m,
                error < half,
                ratio_error,
                false_crack,
            ]
        )
    errors, halves, held, ratios, false = np.transpose(found)
    print(
        f"| {label} | {len(found)} of {len(cases)} | {np.median(errors):.1f}, {errors.max():.1f} "
        f"| {np.median(halves):.1f}, {halves.max():.1f} | {held.sum():.0f} "
        f"| {np.median(ratios):.0f} | {false.sum():.0f} |"
    )


def forecasts(dams, with_dates=True):
    print(
        "| From | Fitted | Error, % | Half-width, % | In the band | Ratio error, % | False cracks |"
    )
    for share in SHARES:
        cases = [(dam, dam.row_at(share), dam.full, False) for dam in dams]
        forecast_row(f"{100 * share:.0f} % of the head", cases)
    for start, end in ((0, 1), (0, 5), (1, 5)) if with_dates else ():
        cases = [(dam, after(dam, start), after(dam, end), True) for dam in dams]
        forecast_row(f"year {start} to year {end}", cases)


def after(dam, years):
    """The last row with a truth that is at most so many years after the filling."""
    known = np.isfinite(dam.deflections_m[:, 0])
    return np.flatnonzero(known & (dam.days <= dam.days[dam.full] + 365 * years))[-1]


def health(dams):
    for label, row in (("at full level", lambda dam: dam.full), ("at the end", lambda dam: -1)):
        ratios = np.array([dam.fit(row(dam)).weakest_ratio for dam in dams])
        print(f"Weak zones {label}: {np.sum(ratios < WEAK_RATIO)}; least ratio {ratios.min():.2f}")
    shares = [100 * abs(d.departure_m(d.full, -1)).max() / d.deflections_m[-1].max() for d in dams]
    print(f"Departure at the end, %: median {np.median(shares):.1f}, worst {max(shares):.1f}")


def measured_cracking(dams):
    """How the measured ratio at full level compares with the truth above the first 12 m."""
    found = []
    for dam in dams:
        analysis = ProfileAnalysis(dam.sensors_m, dam.section.length_m)
        check = CrackingCheck(analysis, dam.stiffness_knm2, dam.cracking_knm, from_m=12)
        rotations, noise = dam.rotations_rad[[dam.full]], np.full(len(dam.sensors_m), NOISE_RAD)
        seen, true = (
            check(analysis(rotations, noise), rotations, noise),
            dam.cracking_ratio(dam.full),
        )
        held, bound = abs(seen.ratio - true) < 1.96 * seen.ratio_sd, np.isfinite(seen.narrow_x_m)
        found.append([held[0], bound[0], not (held | bound)[0], true > 1, seen.ratio[0] > 1])
    labels = "in the band", "a lower bound", "neither", "truly cracked", "read as cracked"
    counts = zip(labels, np.sum(found, axis=0), strict=True)
    print(f"Measured ratio of {len(dams)} dams:", ", ".join(f"{a} {n}" for a, n in counts))


def healthy():
    dams = [trial_dam(seed) for seed in range(5000, 5048)]
    started = time.process_time()
    models = [dam.model for dam in dams]
    set_up_s = (time.process_time() - started) / len(models)
    forecasts(dams)
    health(dams)
    measured_cracking(dams)
    references, started = [dam.fit(dam.full) for dam in dams], time.process_time()
    for dam, reference in zip(dams, references, strict=True):
        dam.model.forecast(dam.fit(-1), dam.levels_m.max())
        dam.model.expected_rad(reference, dam.history(-1))
    fit_s = (time.process_time() - started) / len(dams)
    print(f"Processor time: set-up {set_up_s:.3f} s; fit, forecast and departure {fit_s:.3f} s")


def extreme():
    dams = [trial_dam(seed, extreme=True) for seed in range(5100, 5124)]
    forecasts(dams)
    health(dams)


def zones():
    cases = [placed(seed, SoftZone) for seed in range(6000, 6024)]
    fits = [(dam.fit(dam.full), x_m) for dam, x_m in cases]
    found = sum(f.weakest_ratio < WEAK_RATIO and abs(f.weakest_x_m - x) < 15 for f, x in fits)
    print(f"Zones found within 15 m: {found} of {len(cases)}")
    forecasts([dam for dam, _ in cases], with_dates=False)
    measured_cracking([dam for dam, _ in cases])


def voids():
    dams = [placed(seed, lambda x_m: SoftZone.void(x_m, 4))[0] for seed in range(7000, 7012)]
    forecasts(dams, with_dates=False)
    measured_cracking(dams)


def reference():
    names = "healthy-1", "healthy-2", "healthy-3", "soft-90", "soft-150", "void-110"
    dams = [reference_dam(name) for name in names]
    forecasts(dams)
    print("The healthy three:")
    forecasts(dams[:3], with_dates=False)
    health(dams[:3])
    measured_cracking(dams)
    for name, dam in zip(names, dams, strict=True):
        fit = dam.fit(dam.full)
        print(f"{name}: least support {fit.weakest_ratio:.2f} at {fit.weakest_x_m:.0f} m")


if __name__ == "__main__":
    trials = {each.__name__: each for each in (healthy, extreme, zones, voids, reference)}
    for chosen in sys.argv[1:] or trials:
        print(f"\n{chosen}", flush=True)
        trials[chosen]()
