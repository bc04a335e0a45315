import numpy as np
import pytest
from pytest import approx

from tests import shapes
from tests.sites import TrialSite, at, numbers

NAN = np.nan
X = np.arange(21) * 12.0
NOISE = 1e-5


def lone(tmp_path, readings, hours=None, **sensor):
    """The exported rotations, in mrad, of a sensor in no section."""
    site = TrialSite(tmp_path, [1])
    del site.settings["sections"]
    site.sensors["S0"] = {"factor": 1, "unit": "mrad", **sensor}
    site.add(hours or range(len(readings)), readings)
    site.process()
    rows = site.rotations("S0")
    return 1000 * numbers(rows, "rotation_rad"), rows


def test_sine_is_turned_into_an_angle_before_the_baseline_is_taken_off(tmp_path):
    found, _ = lone(tmp_path, [0.5, 0.75**0.5, 1.2], unit="sin")
    assert found == approx([0, 1000 * np.pi / 6, NAN], nan_ok=True)


def test_new_factor_applies_to_later_movement_without_a_jump(tmp_path):
    change = {"at": at(2.5), "kind": "recalibrated", "factor": 2}
    found, _ = lone(tmp_path, [10, 11, 12, 12, 13], changes=[change])
    assert found == approx([0, 1, 2, 2, 4])


def test_changes_on_both_sides_of_the_baseline_are_chained(tmp_path):
    changes = [
        {"at": at(5.5), "kind": "replaced", "factor": -2, "movement_mrad": 0.5},
        {"at": at(1.5), "kind": "rezeroed"},
    ]
    found, rows = lone(tmp_path, [10, 11, 50, 51, 52, 53, 7, 6], changes=changes, baseline=at(3))
    assert found == approx([-2, -1, -1, 0, 1, 2, 2.5, 4.5])
    assert {row["quality"] for row in rows} == {"good"}


def test_capsule_that_never_worked_is_passed_over(tmp_path):
    changes = [{"at": at(hour), "kind": "replaced", "factor": 1} for hour in (1.5, 2.5)]
    found, _ = lone(tmp_path, [10, 11, NAN, 70, 71], changes=changes)
    assert found == approx([0, 1, NAN, 1, 2], nan_ok=True)


def test_long_gap_with_nobody_to_ask_is_suspect_from_then_on(tmp_path):
    change = {"at": at(400), "kind": "rezeroed"}
    _, rows = lone(tmp_path, [1, 2, 9, 9.5], [0, 1, 500, 501], changes=[change])
    assert [row["quality"] for row in rows] == ["good", "good", "suspect", "suspect"]
    assert rows[-1]["reason"] == "movement during a gap is unknown"


def test_baseline_window_is_averaged_without_its_bad_readings(tmp_path):
    found, rows = lone(tmp_path, [1, NAN, 2, 6, 10], baseline={"from": at(0), "to": at(3)})
    assert found[-1] == approx(7)
    assert float(rows[-1]["rotation_sd_rad"]) == approx(NOISE * (1 + 1 / 3) ** 0.5, rel=1e-3)


def test_excluded_period_keeps_its_note_and_is_no_baseline(tmp_path):
    excluded = [{"from": at(0), "to": at(1), "note": "grout curing"}]
    found, rows = lone(tmp_path, [90, 70, 5, 6], excluded=excluded)
    assert found == approx([NAN, NAN, 0, 1], nan_ok=True)
    assert (rows[1]["quality"], rows[1]["reason"]) == ("bad", "excluded: grout curing")


def test_checks_mark_but_keep_the_number(tmp_path):
    checks = {"range": [-100, 100], "spike_mrad": 5, "rate_mrad_day": 96, "flat_for": "2h"}
    readings = [0, 0.1, 0.2, 9, 0.3, 999, 0.4, 0.4, 0.4, 3.1]
    found, rows = lone(tmp_path, readings, checks=checks, linear_range=[-3, 3])
    assert found == approx(readings)
    assert {hour: (r["quality"], r["reason"]) for hour, r in enumerate(rows) if r["reason"]} == {
        3: ("suspect", "outside the linear range; spike or step; changing too fast"),
        4: ("suspect", "changing too fast"),
        5: ("bad", "outside the valid range"),
        8: ("suspect", "flat line"),
        9: ("suspect", "outside the linear range"),
    }


def test_rigid_body_moves_by_its_length_times_the_tangent(tmp_path):
    _, rows = lone(tmp_path, [0, 45], unit="deg", rigid_length_m=2)
    assert numbers(rows, "deflection_mm") == approx([0, 2000])


def test_temperature_drift_is_taken_out_or_else_said_to_remain(tmp_path):
    site = TrialSite(tmp_path, [0, 10])
    site.gauge("warmth", unit="degC")
    site.sensors["S1"]["temperature"] = {"gauge": "warmth", "zero_per_c": 1e-5, "gain_per_c": 1e-3}
    warming, tilt = np.array([-5, 10, 0]), np.array([0.02, 0.021, 0.021])
    site.add([0, 1, 9], np.column_stack([tilt, tilt * (1 + 1e-3 * warming) + 1e-5 * warming]))
    site.add([0, 1], 20 + warming[:2], "warmth")
    site.process()
    rows = site.rotations("S1")
    assert float(rows[1]["rotation_rad"]) == approx(0.001)
    assert [row["reason"] for row in rows] == ["", "", "not corrected for temperature"]


def test_suspect_step_still_reaches_the_profile(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20])
    site.settings["checks"] = {"spike_mrad": 0.5}
    site.add(range(4), np.outer([0, 0, 0, 2e-3], np.ones(3)))
    site.process()
    crest = site.profile(3)[-1]
    assert float(crest["deflection_mm"]) == approx(40)
    assert (crest["quality"], crest["reason"]) == ("suspect", "suspect S0, S1, S2")


def filling(seed, hours):
    """True rotations as the reservoir rises over 120 days, and readings of them."""
    true = np.outer(hours / (120 * 24), shapes.dipped(X)[1])
    return true, true + np.random.default_rng(seed).normal(0, NOISE, true.shape)


def replaced_site(folder, seed, hours, dead_hours):
    site = TrialSite(folder, X, 250)
    true, readings = filling(seed, hours)
    changed = 60 * 24
    readings[(hours >= changed - dead_hours) & (hours < changed), 7] = NAN
    readings[hours >= changed, 7] = (readings[hours >= changed, 7] + 0.004) / 0.8
    site.sensors["S7"]["changes"] = [{"at": at(changed), "kind": "replaced", "factor": 0.8}]
    site.add(hours, readings)
    site.process()
    return site, true


def test_sensor_replaced_during_filling_leaves_no_step_above_the_noise(tmp_path):
    hours = np.arange(0, 120 * 24, 12.0)
    steps = []
    for seed in range(10):
        site, true = replaced_site(tmp_path / str(seed), seed, hours, 0)
        error = numbers(site.rotations("S7"), "rotation_rad") - true[:, 7]
        steps.append(error[120:].mean() - error[:120].mean())
    # The noise of one reading is a standard deviation, so it is compared with the steps' own.
    assert np.sqrt(np.mean(np.square(steps))) < NOISE


def test_profile_stays_within_its_band_after_a_month_dead(tmp_path):
    hours = np.arange(0, 120 * 24, 24.0)
    inside = []
    for seed in range(12):
        site, _ = replaced_site(tmp_path / str(seed), seed, hours, 30 * 24)
        rows = site.profiles("--from", at(60 * 24))
        truth = 1000 * np.outer(hours[60:] / (120 * 24), shapes.dipped(np.append(X, 250))[0])
        error = numbers(rows, "deflection_mm") - truth.ravel()
        inside.append(np.abs(error) <= 1.96 * numbers(rows, "deflection_sd_mm"))
        assert np.abs(error).max() < 4
    assert np.mean(inside) > 0.95


@pytest.mark.parametrize("last_mrad", [[12], [12] * 3, [12] * 9, [2, 4, 6, 8, 10, 12]])
def test_rezeroing_keeps_a_recent_movement_that_only_that_sensor_saw(tmp_path, last_mrad):
    site = TrialSite(tmp_path, [5, 15, 25, 35, 45])
    raw = np.random.default_rng(5).normal(0, 3e-6, (60, 5))
    raw[40 - len(last_mrad) : 40, 2] += np.array(last_mrad) / 1000
    site.sensors["S2"]["changes"] = [{"at": at(39.5), "kind": "rezeroed"}]
    site.add(range(60), raw)
    site.process()
    assert numbers(site.rotations("S2"), "rotation_rad")[39:] == approx(0.012, abs=3 * NOISE)
    before, after = (numbers(site.profile(hour), "deflection_mm").max() for hour in (39, 59))
    assert before > 100
    assert after == approx(before, abs=1)


def test_neighbours_rezeroed_together_do_not_vouch_for_each_other(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20, 30, 40])
    readings = np.outer([0, 1, 2, 3], np.full(5, 1e-3))
    readings[2:, 1:3] += [0.05, -0.02]
    for name in ("S1", "S2"):
        site.sensors[name]["changes"] = [{"at": at(1.5), "kind": "rezeroed"}]
    site.add(range(4), readings)
    site.process()
    for name in ("S1", "S2"):
        assert numbers(site.rotations(name), "rotation_rad") == approx([0, 1e-3, 2e-3, 3e-3])


def test_replacement_on_another_device_carries_on_the_same_sensor(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20])
    site.device("spare", ["new"])
    change = {"at": at(1.5), "kind": "replaced", "channel": "new", "factor": 2, "unit": "mrad"}
    site.sensors["S1"]["changes"] = [change]
    site.add(range(4), [[0, 0, 0], [1e-3] * 3, [2e-3, 9, 2e-3], [3e-3, 9, 3e-3]])
    site.add([2.01, 3.01], [40, 40.5], "spare")
    site.process()
    assert numbers(site.rotations("S1"), "rotation_rad") == approx([0, 1e-3, 2e-3, 3e-3])
    assert {row["quality"] for row in site.profiles()} == {"good"}


def test_sensor_installed_late_starts_from_what_its_neighbours_show(tmp_path):
    hours = np.arange(0, 120 * 24, 24.0)
    true, readings = filling(0, hours)
    readings[:, 5] += 0.01
    site = TrialSite(tmp_path, X, 250)
    site.sensors["S5"]["installed"] = at(50 * 24)
    site.add(hours, readings)
    site.process()
    rows = site.rotations("S5")
    assert (rows[49]["reason"], rows[50]["reason"]) == (
        "not yet installed",
        "zero estimated from neighbours",
    )
    error = numbers(rows, "rotation_rad")[50:] - true[50:, 5]
    assert abs(error.mean()) < min(2 * float(rows[-1]["rotation_sd_rad"]), 0.05 * true[50, 5])
    assert site.profile(24)[0]["quality"] == "good"
    site.sensors["S5"]["initial_mrad"] = 1.25
    site.process()
    assert float(site.rotations("S5")[50]["rotation_rad"]) == approx(1.25e-3)


def test_default_baseline_passes_over_scans_of_a_dead_readout(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20, 30])
    site.add([0], [[NAN] * 4])
    assert "no sensor has had a good reading yet" in site.run("process").out
    site.add([1, 2, 3], [[7, NAN, NAN, NAN], [0.01] * 4, [0.011] * 4])
    site.process()
    assert float(site.profile(3)[-1]["deflection_mm"]) == approx(30)


def rigid(tmp_path, readings, change_at=None, **sensor):
    """Five sensors that read mrad, with the middle one's settings changed. Gives its rotations."""
    site = TrialSite(tmp_path, [0, 10, 20, 30, 40])
    for settings in site.sensors.values():
        settings["unit"] = "mrad"
    changes = [{"at": at(change_at), "kind": "rezeroed"}] if change_at else []
    site.sensors["S2"] |= sensor | {"changes": changes}
    site.add(range(len(readings)), readings)
    site.process()
    return site, 1000 * numbers(site.rotations("S2"), "rotation_rad")


def test_saturated_readings_are_not_carried_across_a_rezeroing(tmp_path):
    readings = np.outer(range(9), np.ones(5))
    readings[:, 2] = [0, 1, 2, 3, 4, 4, -2, -1, 0]
    _, found = rigid(tmp_path, readings, 5.5, linear_range=[-3.5, 3.5])
    assert found[6:] == approx([6, 7, 8])


def test_neighbours_that_miss_the_scans_beside_a_change_still_witness_it(tmp_path):
    readings = np.outer(range(8), np.ones(5))
    readings[3:5, [0, 1, 3, 4]] = NAN
    readings[4:, 2] += 50
    assert rigid(tmp_path, readings, 3.5)[1] == approx(range(8))


def test_unwitnessed_movement_is_in_the_standard_deviation(tmp_path):
    _, rows = lone(tmp_path, [0, 1, 2, 50, 51], changes=[{"at": at(2.5), "kind": "rezeroed"}])
    assert float(rows[-1]["rotation_sd_rad"]) == approx(1e-3, rel=0.01)


def test_sensor_that_saw_only_the_end_of_a_baseline_period_follows_the_others(tmp_path):
    readings = np.outer(range(8), np.ones(5))
    readings[:4, 2] = NAN
    site, _ = rigid(tmp_path, readings)
    site.section["baseline"] = {"from": at(0), "to": at(4)}
    site.process()
    assert float(site.rotations("S2")[-1]["rotation_rad"]) == approx(5e-3)


@pytest.mark.filterwarnings("error")
def test_impossible_rotations_are_bad_and_stay_out_of_profiles(tmp_path):
    readings = np.ones((4, 5))
    readings[0], readings[1:, 2] = 0, [1600, 6283, 1e300]
    site, _ = rigid(tmp_path, readings)
    assert [row["quality"] for row in site.rotations("S2")] == ["good", "bad", "bad", "bad"]
    assert numbers(site.profiles(), "deflection_mm").max() == approx(40)


def test_impossible_temperature_counts_as_none(tmp_path):
    site = TrialSite(tmp_path, [0, 10])
    site.gauge("warmth", unit="degC")
    site.sensors["S1"]["temperature"] = {"gauge": "warmth", "zero_per_c": 1e-4}
    site.add([0, 9], np.zeros((2, 2)))
    site.add([0, 9], [20, 850], "warmth")
    site.process()
    last = site.rotations("S1")[-1]
    assert (last["rotation_rad"], last["reason"]) == ("0.0", "not corrected for temperature")


def test_moved_baseline_and_unjoined_device_are_explained(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20, 30, 40])
    site.device("upper", ["S3", "S4"])
    site.add([5], np.zeros(3))
    site.add([5.3], np.zeros(2), "upper")
    assert "no zero for S3, S4" in site.run("process").err
    site.add([0], np.zeros(3))
    assert f"has moved from {at(5)} to {at(0)}" in site.run("process").err
