"""Known faults on a simulated continuum dam, whose equations the diagnosis does not share."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.behaviour.loads import Loads
from electrolevel.analysis.behaviour.monitor import monitor
from electrolevel.simulation.sensor_faults import (
    Drift,
    Frozen,
    Noise,
    Reversed,
    Step,
    Swapped,
    Thermal,
)
from tests.continuum import daily_dam, observed, reference_dam, zone_rad

DAY = 950


def outcome_of(*faults, **options):
    dam = daily_dam()
    read = dam.rotations_rad
    for fault in faults:
        read = fault(dam.days, read)
    return monitor(observed(dam, read, **options))


def still_open(outcome):
    return [(str(f.kind), f.columns) for f in outcome.findings if f.end_day is None]


@pytest.mark.parametrize("options", [{}, {"level": False}, {"rows": slice(None, None, 30)}])
def test_healthy_dam_has_no_finding(options):
    assert outcome_of(**options).findings == []


@pytest.mark.parametrize(
    ("fault", "kind", "within", "size"),
    [
        (Step(7, DAY, -1e-4), "step", 3, -1e-4),
        (Step(0, DAY, 1e-3), "step", 3, 1e-3),
        (Step(9, 100, 1e-3), "step", 3, 1e-3),
        (Drift(11, DAY, 2e-4), "drift", 180, 2e-4),
        (Noise(4, DAY, 1e-4, 20), "noise", 45, None),
        (Frozen(5, 90), "frozen", 30, None),
        (Frozen(2, 90, 1e-5), "frozen", 60, None),
        (Frozen(14, DAY), "frozen", 30, None),
    ],
)
def test_fault_is_named_with_its_size_and_start(fault, kind, within, size):
    outcome = outcome_of(fault)
    assert still_open(outcome) == [(kind, (fault.sensor,))]
    found = outcome.findings[-1]
    assert 0 <= found.found_day - fault.from_day <= within
    assert found.start_day == approx(fault.from_day, abs=within / 3 - 1)
    assert size is None or found.size == approx(size, rel=0.35)


def test_sensitivity_to_temperature_is_measured():
    outcome = outcome_of(Thermal(6, 0, air_c=daily_dam().air_c, rad_per_c=3e-5))
    assert still_open(outcome) == [("temperature", (6,))]
    assert outcome.findings[-1].size == approx(3e-5, rel=0.25)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Reversed(2), [("reversed", (2,))]),
        (Swapped(3, other=13), [("swapped", (3, 13)), ("swapped", (13, 3))]),
    ],
)
def test_wrong_wiring_is_named_by_a_month_after_the_filling(fault, expected):
    outcome = outcome_of(fault, rows=slice(daily_dam().full + 30))
    assert sorted(still_open(outcome)) == expected


def test_zone_is_called_movement_and_is_never_learnt():
    dam = daily_dam()
    outcome = outcome_of(lambda days, read: read + zone_rad(dam, 100, DAY - 200, 0.005))
    assert {kind for kind, _ in still_open(outcome)} == {"movement"}
    assert outcome.findings[0].found_day - (DAY - 200) <= 45
    assert min(f.found_day for f in outcome.findings if f.kind == "movement") - (DAY - 200) <= 75
    apart_m = dam.line.summed_m(outcome.unexpected[-20:, :-1]).mean(axis=0)
    places_m = dam.line.stations_m
    bulge_m = np.interp([100, 70, 130], places_m, apart_m) @ [1, -0.5, -0.5]
    assert bulge_m == approx(0.005, rel=0.35)


def test_drift_is_never_learnt_and_its_error_is_followed():
    outcome, dam = outcome_of(Drift(8, 750, 5e-4)), daily_dam()
    true_rad = 5e-4 * (dam.days[-1] - 750) / 365.25
    assert outcome.unexpected[-10:, 8].mean() == approx(true_rad, rel=0.2)
    assert outcome.errors[-10:, 8].mean() == approx(true_rad, rel=0.2)


def test_movement_of_the_whole_face_is_found():
    def tilting(days, read):
        return read + 3e-4 * np.maximum(days - DAY, 0)[:, None] / 365

    assert ("movement", ()) in still_open(outcome_of(tilting))


def turning(dam, from_day, m_a_year):
    years = np.maximum(dam.days - from_day, 0)[:, None] / 365.25
    return dam.rotations_rad + m_a_year / dam.section.length_m * years


@pytest.mark.parametrize(
    ("name", "from_day", "m_a_year", "step"),
    [("healthy-1", 912, 0.025, 1), ("healthy-2", 425, 0.06, 1), ("healthy-2", 1096, 0.03, 30)],
)
def test_steady_movement_of_the_whole_face_is_not_learnt_as_creep(name, from_day, m_a_year, step):
    dam = reference_dam(name)
    outcome = monitor(observed(dam, turning(dam, from_day, m_a_year), slice(None, None, step)))
    [found] = [each for each in outcome.findings if each.kind == "movement"]
    assert (found.columns, found.end_day) == ((), None)
    assert found.found_day < from_day + 550
    # What came in the first year after the filling cannot be told from creep.
    added_m = m_a_year * (dam.days[-1] - from_day) / 365.25
    assert 0.55 * added_m < dam.line.summed_m(outcome.unexpected[-1:, :-1])[0, -1] < 1.2 * added_m


def test_steady_movement_is_found_alike_in_pieces_and_again_after_it_is_accepted():
    dam = reference_dam("healthy-2")
    read = turning(dam, 639, 0.03)
    whole, early = monitor(observed(dam, read)), monitor(observed(dam, read, slice(1100)))
    errors = np.pad(early.errors, [(0, len(read) - 1100), (0, 0)])
    later = monitor(observed(dam, read), 1100, early.findings, errors)
    assert later.findings == whole.findings
    assert later.unexpected[-1] == approx(whole.unexpected[-1], abs=1e-9)
    found = monitor(replace(observed(dam, read), accepted_days=np.full(21, 1200.0))).findings
    assert [each.end_day for each in found if each.kind == "movement"] == [1200, None]


def test_creep_that_follows_a_new_highest_level_is_no_movement():
    dam = daily_dam()
    raised = dam.days >= dam.full + 500
    higher = replace(dam, levels_m=dam.levels_m + 4 * raised)
    first_loading = 2 * 4 / np.ptp(dam.levels_m) * dam.rotations_rad[dam.full]
    share = raised * (1 + 0.1 * np.log1p(np.maximum(dam.days - dam.full - 500, 0) / 30))
    found = monitor(observed(higher, dam.rotations_rad + np.outer(share, first_loading))).findings
    assert not any(each.is_of_whole for each in found)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("healthy-1", Drift(3, 974, 3e-4)),
        ("healthy-1", Drift(9, 974, -1e-3)),
        # Two neighbours agree with this one's first weeks by chance.
        ("healthy-2", Drift(12, 974, 5e-4)),
    ],
)
def test_sensor_that_drifts_for_years_stays_in_doubt(name, fault):
    dam = reference_dam(name)
    read = fault(dam.days, dam.rotations_rad)
    outcome = monitor(observed(dam, read))
    assert still_open(outcome) == [("drift", (fault.sensor,))]
    true_rad = (read - dam.rotations_rad)[-1, fault.sensor]
    assert outcome.errors[-1, fault.sensor] == approx(true_rad, rel=0.2)


def test_knock_within_a_movement_is_doubted_and_does_not_end_the_movement():
    dam = daily_dam()
    read = dam.rotations_rad + zone_rad(dam, 100, DAY - 200, 0.005)
    at = int(np.argmax(abs(read - dam.rotations_rad)[-1]))
    found = still_open(monitor(observed(dam, Step(at, DAY + 100, 8e-3)(dam.days, read))))
    assert ("step", (at,)) in found
    assert any(kind == "movement" and at in columns for kind, columns in found)


def test_movement_over_half_a_year_is_not_taken_for_sensitivity_to_temperature():
    dam = reference_dam("healthy-2")
    read = dam.rotations_rad + zone_rad(dam, 120, 1613, 0.02, 70)
    found = monitor(observed(dam, read)).findings
    assert "temperature" not in {each.kind for each in found}


def test_movement_of_the_whole_face_does_not_end_when_the_sensors_that_show_it_die():
    def sagging(days, read):
        read, count = read.copy(), read.shape[1]
        read[days >= DAY, : count // 2 - 1] += 1e-4
        read[days >= DAY + 30, : count // 2 - 1] = np.nan
        return read

    found = outcome_of(sagging).findings
    assert ("movement", ()) in [(str(each.kind), each.columns) for each in found]
    assert [each.end_day for each in found] == [None] * len(found)


def test_change_in_the_hour_of_reading_is_no_fault():
    dam = daily_dam()
    hours = np.where(dam.days > DAY, 15, 7)
    heat_c = -5 * np.cos(2 * np.pi * (hours - 4) / 24)[:, None]
    read = dam.rotations_rad + heat_c * np.resize([4e-6, -4e-6, 0], len(dam.sensors_m))
    seen = replace(observed(dam, read), loads=Loads(dam.days + hours / 24, dam.levels_m))
    assert monitor(seen).findings == []


def test_spike_and_dead_sensor_are_no_finding_and_a_knock_that_is_undone_ends():
    def mishaps(days, read):
        read = read.copy()
        read[800, 3], read[900:, 0] = 0.05, np.nan
        return read

    [found] = outcome_of(mishaps, Step(9, DAY, 5e-4), Step(9, DAY + 40, -5e-4)).findings
    assert (found.columns, 40 < found.end_day - DAY < 80) == ((9,), True)


def test_accepted_step_ends_and_a_later_one_is_still_found():
    dam = daily_dam()
    read = Step(7, 1200, 3e-4)(dam.days, Step(7, 800, 2e-4)(dam.days, dam.rotations_rad))
    accepted = np.where(np.arange(len(dam.sensors_m) + 1) == 7, 850.0, -np.inf)
    found = monitor(replace(observed(dam, read), accepted_days=accepted)).findings
    assert [(f.start_day, f.end_day) for f in found] == [(800, 850), (1200, None)]


def test_findings_are_the_same_whether_days_come_at_once_or_in_pieces():
    dam = daily_dam()
    read = Drift(8, 700, 5e-4)(dam.days, Step(3, 905, 2e-4)(dam.days, dam.rotations_rad))
    whole, findings, errors, last = monitor(observed(dam, read)), [], np.zeros(read.shape), 0
    for stop in (300, 760, 906, 907, 911, len(read)):
        piece = monitor(observed(dam, read, slice(stop)), last, findings, errors[:stop])
        findings, errors[:stop], last = piece.findings, piece.errors, stop
        assert [f.found_day for f in findings] == [
            f.found_day for f in whole.findings if f.found_day < stop
        ]
    assert errors == approx(whole.errors, abs=1e-9)
    assert piece.unexpected[-100:] == approx(whole.unexpected[-100:], abs=1e-9, nan_ok=True)


def test_dams_from_another_program_have_under_one_false_finding_in_100_sensor_years():
    dams = [reference_dam(f"healthy-{number}") for number in (1, 2, 3)]
    found = [each.kind for dam in dams for each in monitor(observed(dam)).findings]
    assert len(found) <= sum(len(dam.sensors_m) * dam.days[-1] / 365.25 for dam in dams) / 100
    assert "movement" not in found


def test_face_is_watched_in_a_flood_and_with_a_dead_thermometer():
    dam, later = daily_dam(), np.arange(len(daily_dam().days)) >= daily_dam().full + 730
    flood = replace(dam, levels_m=np.where(later, dam.levels_m.max() + 2, dam.levels_m))
    cold = replace(dam, air_c=np.where(dam.days > 900, np.nan, dam.air_c))
    read = dam.rotations_rad * (1 + 0.2 * later[:, None])
    for each in (flood, cold):
        found = monitor(observed(each, read, slice(dam.full + 740))).findings
        assert "movement" in {f.kind for f in found}
    assert monitor(observed(cold)).findings == []


def test_sudden_hollow_is_found_without_a_level():
    dam = daily_dam()
    read = dam.rotations_rad + zone_rad(dam, 100, -200, 0.015, 60) * (dam.days >= DAY)[:, None]
    found = monitor(observed(dam, read, slice(DAY + 4), level=False)).findings
    assert "movement" in {each.kind for each in found}


def test_step_keeps_its_error_while_the_level_is_unknown():
    dam = replace(
        daily_dam(), levels_m=np.where(daily_dam().days > 900, np.nan, daily_dam().levels_m)
    )
    outcome = monitor(observed(dam, Step(9, DAY, 1e-3)(dam.days, dam.rotations_rad)))
    assert outcome.errors[-1, 9] == approx(1e-3, rel=0.1)
