"""A gauge that cannot be joined is named, with a setting that joins it."""

import re

import numpy as np
import pytest
import yaml
from pytest import approx

from tests.sites import TrialSite, numbers
from tests.web.serving import served

ROUNDS = 9.5 + 240 * np.arange(4)


@pytest.fixture
def site(tmp_path):
    made = TrialSite(tmp_path, [0, 50, 100])
    made.add(ROUNDS, np.zeros((4, 3)))
    return made


def follow_advice(site, gauge):
    """Put in the site file what `process` and `status` say, and give those keys."""
    printed = site.run("process", status=0).err
    [keys] = re.findall(rf"`([^`]*)` under gauges.{gauge}", printed)
    site.settings["gauges"][gauge] |= (settings := yaml.safe_load(f"{{{keys}}}"))
    return settings


def daily_level(site, days):
    site.gauge("level", unit="m")
    site.settings["reservoir"] = "level"
    site.add(24 * np.array(days), 600 + 0.24 * np.array(days), "level")


def levels(site):
    return numbers(site.profiles()[::3], "level_m")


def test_daily_level_is_named_everywhere_with_keys_that_join_it(site):
    daily_level(site, range(31))
    site.process()
    assert "`max_gap: 2d, join_within: 10h` under gauges.level" in site.run("status").out
    with served(site) as client:
        assert "max_gap: 2d" in client.get("").text
    follow_advice(site, "level")
    assert site.run("process").err == ""
    assert levels(site) == approx([600.095, 602.495, 604.895, 607.2])
    assert "gauges.level" not in site.run("status").out


def test_process_tells_of_old_profiles_that_lack_the_level(site):
    daily_level(site, range(32))
    hours = np.arange(2000, 2060)
    site.add(hours, np.zeros((60, 3)))
    site.add(hours, np.full(60, 610), "level")
    site.add(ROUNDS[0] + 24 * np.arange(1, 30) + 1, np.zeros((29, 3)))
    assert "max_gap: 2d" in site.run("process").err


def test_outage_of_the_level_is_not_bridged(site):
    daily_level(site, [*range(12), *range(29, 33)])
    assert follow_advice(site, "level") == {"max_gap": "2d"}
    site.process()
    assert np.isnan(levels(site)).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("days", "words"), [([], "no good reading"), (range(5), "no reading near")]
)
def test_level_that_is_not_imported_is_told(site, days, words):
    daily_level(site, days)
    site.settings["gauges"]["level"]["max_gap"] = "2d"
    assert f'the gauge "level" has {words}' in site.run("process").err


def test_thermometer_is_joined_as_advised(site):
    site.gauge("air", unit="degC")
    site.sensors["S1"]["temperature"] = {"gauge": "air", "zero_per_c": 1e-5}
    site.add(np.arange(0, 800, 6), np.full(134, 20), "air")
    assert follow_advice(site, "air") == {"max_gap": "7h"}
    site.process()
    assert {row["quality"] for row in site.rotations("S1")} == {"good"}


def test_survey_between_two_profiles_is_joined_as_advised(site):
    site.gauge("crest", unit="mm", baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "crest"}
    site.add([ROUNDS[2] + 70], [1], "crest")
    assert follow_advice(site, "crest") == {"join_within": "3d"}
    assert site.run("process").err == ""
    assert "closure error -1.0 mm" in site.run("status").out
