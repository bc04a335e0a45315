"""Expected behaviour and diagnosis on simulated and real dams: python -m benchmarks.behaviour

None of these seeds was used in choosing the methods or their constants; the other program's three
dams were looked at. Name parts to run only
those: `real`, `ahead`, `healthy`, `faults`, `surveys`, `slow`.
"""

import sys
from collections import Counter
from functools import cache

import numpy as np

from electrolevel.analysis.behaviour.findings import Kind
from electrolevel.analysis.behaviour.lessons import Lesson
from electrolevel.analysis.behaviour.model import Behaviour
from electrolevel.analysis.behaviour.monitor import monitor
from electrolevel.analysis.closure import adjustment
from electrolevel.simulation import sensor_faults as lies
from electrolevel.simulation.materials import SoftZone
from tests.continuum import observed, reference_dam, trial_dam
from tests.real_dams import icold, shuibuya

SEEDS = range(14_000, 14_036)
DAILY = {"years": 4, "step_days": 1, "later_days": 1, "element_m": 3}


def dam_of(seed, *zones):
    """On a third of the dams the level follows the season exactly, which is the hardest case."""
    return trial_dam(seed, *zones, **DAILY, wander_m=1.5 * (seed % 3))


@cache
def dams():
    others = [reference_dam(f"healthy-{number}") for number in (1, 2, 3)]
    return {"simulated": [dam_of(seed) for seed in SEEDS], "other program": others}


def real():
    cases = [(f"ICOLD {name}", *icold(name), "2008-12-31") for name in ("cb2", "cb3")]
    cases += [("Shuibuya", *shuibuya(), date) for date in ("2009-12-31", "2011-08-31")]
    for name, loads, readings, date in cases:
        past = loads.days <= np.datetime64(date).astype(float)
        try:
            found = Behaviour(loads, np.where(past, readings, np.nan)).expect()
        except ValueError as error:
            print(f"{name}, fitted to {date}: {error}")
            continue
        later = ~past & np.isfinite(readings - found.expected)
        errors, half = (readings - found.expected)[later], 1.96 * found.sd[later]
        print(
            f"{name}, fitted to {date}: RMS {np.sqrt(np.mean(errors**2)):.2f} mm; the band, of "
            f"±{np.median(half):.1f} mm, holds {np.mean(abs(errors) < half):.0%}"
        )


def ahead():
    """A year ahead, from two years after the first filling."""
    for label, some in dams().items():
        for step in (1, 30):
            worst, held = [], []
            for dam in some:
                seen, end = observed(dam, rows=slice(None, None, step)), dam.days[dam.full] + 730
                rows = np.flatnonzero((seen.loads.days > end) & (seen.loads.days <= end + 365))
                lesson = Lesson(seen, end, [])
                found, errors = lesson.with_deflection(rows, lesson.expect(rows))
                inside = abs(errors) < 1.96 * found.sd
                worst.append(1000 * abs(errors[:, -1]).max())
                held.append([inside[:, :-1].mean(), inside[:, -1].mean()])
            print(
                f"{label}, every {step} d: worst error, median {np.median(worst):.1f} mm, at most "
                f"{max(worst):.1f}; the band holds {np.mean(held, axis=0).round(2)} of rotations "
                "and deflections"
            )


def healthy():
    for label, some in dams().items():
        years = sum(len(dam.sensors_m) * np.ptp(dam.days) / 365.25 for dam in some)
        for name, options in {
            "daily": {},
            "no air": {"air": False},
            "no level": {"level": False},
            "monthly": {"rows": slice(None, None, 30)},
        }.items():
            found = [f.kind for dam in some for f in monitor(observed(dam, **options)).findings]
            print(f"{label}, {name}: {dict(Counter(map(str, found)))} in {years:.0f} sensor-years")


def _fault_of(name, dam, chance):
    """A fault, the day from which its delay counts, and the sensors that must be named."""
    count, full = len(dam.sensors_m), dam.days[dam.full]
    at, sign, day = int(chance.integers(count)), chance.choice([-1, 1]), chance.integers(730, 1100)
    filling, other = (
        chance.integers(full // 3, 3 * full // 4),
        (at + chance.integers(4, count - 3)) % count,
    )
    return {
        "step of 0.1 mrad": (lies.Step(at, day, sign * 1e-4), day, {at}),
        "drift of 0.2 mrad a year": (lies.Drift(at, day, sign * 2e-4), day, {at}),
        "noise of 0.1 mrad": (lies.Noise(at, day, 1e-4, 30), day, {at}),
        "0.02 mrad/°C": (lies.Thermal(at, day, air_c=dam.air_c, rad_per_c=2e-5), day, {at}),
        "frozen in filling": (lies.Frozen(at, filling), filling, {at}),
        "frozen in filling, with noise": (lies.Frozen(at, filling, 1e-5), filling, {at}),
        "reversed": (lies.Reversed(at), full, {at}),
        "swapped": (lies.Swapped(at, other=other), full, {at, other}),
        "monthly, step of 0.2 mrad": (lies.Step(at, day, sign * 2e-4), day, {at}),
        "monthly, drift of 0.5 mrad a year": (lies.Drift(at, day, sign * 5e-4), day, {at}),
    }[name]


WITHIN_DAYS = {
    "step of 0.1 mrad": 3,
    "drift of 0.2 mrad a year": 180,
    "noise of 0.1 mrad": 45,
    "0.02 mrad/°C": 90,
    "frozen in filling": 30,
    "frozen in filling, with noise": 30,
    "reversed": 30,
    "swapped": 30,
    "monthly, step of 0.2 mrad": 62,
    "monthly, drift of 0.5 mrad a year": 180,
}


def faults():
    for label, some in dams().items():
        for name, within in WITHIN_DAYS.items():
            delays, kinds = [], Counter()
            for number in range(len(some) * (3 if len(some) > 3 else 12)):
                dam, chance = some[number % len(some)], np.random.default_rng([1, number])
                fault, day, sensors = _fault_of(name, dam, chance)
                read, wiring = fault(dam.days, dam.rotations_rad), name in ("reversed", "swapped")
                true, wrong = dam.line.summed_m(
                    np.array([dam.rotations_rad[dam.full], read[dam.full]])
                )
                if wiring and abs(wrong - true).max() < 0.1 * abs(true).max():
                    continue
                rows = slice(None, day.astype(int) + 400, 30 if "monthly" in name else 1)
                found = monitor(observed(dam, read, rows)).findings
                found = [
                    f for f in found if sensors & set(f.doubted) and (wiring or f.until_day > day)
                ]
                named = [
                    min([f.found_day for f in found if at in f.doubted], default=np.inf)
                    for at in sensors
                ]
                early = not wiring and max(named) < day
                delays.append(np.inf if early else max(named) - day)
                kinds[str(found[-1].kind) if found else "none"] += 1
            _say(f"{label}, {name}", delays, within, f"; called {dict(kinds)}")
    zones()


def zones():
    """A zone of 30 m that softens, scaled so that it moves 5 mm in 180 days."""
    found_after, called_after = [], []
    for seed, dam in zip(SEEDS, dams()["simulated"], strict=True):
        for place in range(2):
            chance = np.random.default_rng([2, seed, place])
            day, x_m = (
                int(chance.integers(730, 1100)),
                chance.uniform(0.15, 0.8) * dam.section.length_m,
            )
            zone = SoftZone(x_m, ratio=0.8, softens_on_days=(day, day + 180))
            soft = dam_of(seed, zone)
            scale = 0.005 / abs(soft.deflections_m - dam.deflections_m)[day + 180].max()
            read = dam.rotations_rad + scale * (soft.rotations_rad - dam.rotations_rad)
            found = monitor(observed(dam, read, slice(day + 400))).findings
            near = [
                f
                for f in found
                if f.found_day > day and all(abs(dam.sensors_m[at] - x_m) < 60 for at in f.columns)
            ]
            first = min([f.found_day for f in near], default=np.inf)
            called = min([f.found_day for f in near if f.kind is Kind.MOVEMENT], default=np.inf)
            found_after.append(first - day)
            called_after.append(called - first if first - day <= 45 else np.inf)
    _say("simulated, zone found", found_after, 45)
    _say("simulated, and then called movement", called_after, 30)


def slow():
    """Steady changes that begin 400 to 730 days after the filling, and go on to the end."""
    for label, some in dams().items():
        trials = [some[n % len(some)] for n in range(max(len(some), 12))]
        days = [dam.full + 400 + 330 * n // len(trials) for n, dam in enumerate(trials)]
        for name, mm_a_year, step in (
            *(("turns", each, 1) for each in (10, 20, 30)),
            ("turns", 30, 30),
            ("creeps", 25, 1),
        ):
            delays = []
            for dam, day in zip(trials, days, strict=True):
                shape = np.ones(len(dam.sensors_m))
                if name == "creeps":
                    shape = dam.rotations_rad[dam.full + 730] - dam.rotations_rad[dam.full + 365]
                rad_a_day = shape / abs(dam.line.largest_m(shape[None])) * mm_a_year / 365_250
                read = dam.rotations_rad + np.outer(np.maximum(dam.days - day, 0), rad_a_day)
                found = monitor(observed(dam, read, slice(None, day + 731, step))).findings
                moved = [f.found_day for f in found if f.kind is Kind.MOVEMENT]
                delays.append(min([each - day for each in moved if each > day], default=np.inf))
            _say(f"{label}, the face {name} {mm_a_year} mm a year, every {step} d", delays, 730)
        doubted = moved = 0
        for number, (dam, day) in enumerate(zip(trials, days, strict=True)):
            chance = np.random.default_rng([3, number])
            at, size = int(chance.integers(len(dam.sensors_m))), chance.uniform(3e-4, 1e-3)
            read = lies.Drift(at, day, chance.choice([-1, 1]) * size)(dam.days, dam.rotations_rad)
            found = [f for f in monitor(observed(dam, read)).findings if f.end_day is None]
            doubted += any(at in f.doubted for f in found)
            moved += any(f.kind is Kind.MOVEMENT for f in found)
        print(
            f"{label}, a drift of 0.3 to 1 mrad a year, left for two years or more: still in "
            f"doubt in {doubted} of {len(trials)}, with a movement open in {moved}"
        )


def _say(name, delays, within, more=""):
    count = sum(each <= within for each in delays)
    print(
        f"{name}: {count} of {len(delays)} within {within} days, "
        f"median {np.quantile(delays, 0.5, method='lower'):.0f}{more}",
        flush=True,
    )


def surveys():
    """Every sensor drifts by 0.07 mrad a year; the crest is surveyed to 2 mm twice a year."""
    errors = {"plain": [], "adjusted afterwards": [], "adjusted as it goes": []}
    for seed, dam in zip(SEEDS, dams()["simulated"], strict=True):
        read = dam.rotations_rad + 7e-5 * dam.days[:, None] / 365.25
        wrong_m = dam.line.summed_m(read)[:, -1] - dam.deflections_m[:, -1]
        rows = np.arange(0, len(dam.days), 182)
        closures_m = wrong_m[rows] + np.random.default_rng(seed).normal(0, 0.002, len(rows)) * (
            rows > 0
        )

        def left_mm(count, days, dam=dam, rows=rows, closures_m=closures_m, wrong_m=wrong_m):
            found = adjustment(dam.days[rows[:count]], closures_m[:count], 0.002, dam.days[days])
            return 1000 * abs(wrong_m[days] - found.closure_m).max()

        errors["plain"].append(1000 * abs(wrong_m).max())
        errors["adjusted afterwards"].append(left_mm(len(rows), slice(None)))
        live = [left_mm(n + 1, slice(rows[n], rows[n] + 182)) for n in range(4, len(rows))]
        errors["adjusted as it goes"].append(max(live))
    for name, each in errors.items():
        print(
            f"Crest, {name}: worst error, median {np.median(each):.1f} mm, at most {max(each):.1f}"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("real", "ahead", "healthy", "surveys", "slow", "faults"):
        globals()[part]()
