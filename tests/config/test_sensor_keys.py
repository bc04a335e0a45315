import pytest

from electrolevel.config import parse_site
from electrolevel.config.site_warnings import advice_on
from electrolevel.errors import InputError

SITE = """
site: {name: Dam, timezone: UTC}
devices: {d: {driver: file, channels: {A: {}, B: {}, C: {}, D: {}}}}
sensor_defaults: {unit: deg, noise_urad: 5}
sensors:
  A: {factor: 0.011, serial: 007, note: under the crane}
  B: {factor: 0.014}
  C: {factor: 0.012}
  D: {factor: 0.013}
sections:
  S: {length_m: 32, baseline: 2024-01-01, sensors: {A: 0, B: 10, C: 20, D: 30}}
"""


def site(old="", new=""):
    assert old in SITE
    return parse_site(SITE.replace(old, new)).site


def warnings(old="", new=""):
    return {".".join(map(str, place)): text for place, text in advice_on(site(old, new))}


def test_sensors_take_the_defaults_that_they_do_not_override():
    sensors = site("0.014", "0.24, unit: mrad").sensors
    assert [(each.unit, each.noise_urad) for each in sensors.values()][:2] == [
        ("deg", 5),
        ("mrad", 5),
    ]
    assert (sensors["A"].serial, sensors["A"].note) == ("007", "under the crane")


def test_unit_is_never_assumed():
    with pytest.raises(InputError, match='A: "unit" is missing'):
        site("unit: deg, ", "")


@pytest.mark.parametrize("factor", ["0.014", "-0.014", "0.24, unit: mrad", "50, unit: arcsec"])
def test_usual_factor_in_any_unit_or_direction_passes(factor):
    assert warnings("0.014", factor) == {}


@pytest.mark.parametrize(
    ("factor", "place", "words"),
    [
        ("0.12", "factor", "10 times larger"),
        ("0.0011", "factor", "10 times smaller"),
        ("0.011, unit: mrad", "factor", "17.5 times smaller"),
        (
            "0.014, changes: [{at: 2024-05-01, kind: replaced, factor: 1.2}]",
            "changes.0.factor",
            "100",
        ),
    ],
)
def test_factor_far_from_its_neighbours_is_the_only_one_named(factor, place, words):
    ((where, text),) = warnings("0.014", factor).items()
    assert where == f"sensors.B.{place}"
    assert words in text


def test_sensor_in_no_section_and_a_repeated_serial_are_named():
    assert "in no section" in warnings("B: 10, ", "")["sensors.B"]
    assert '"A" has this serial' in warnings("0.014", "0.014, serial: 007")["sensors.B.serial"]


def test_section_of_unknown_length_ends_at_its_last_sensor_and_says_so():
    assert site("32", "unknown").sections["S"].length_m == 30
    assert "not at the crest" in warnings("32", "unknown")["sections.S.length_m"]


@pytest.mark.parametrize(
    "key", ["slab: {thickness_m: 0.3, fck_mpa: 25}", "sequential: {crest: hinged}"]
)
def test_what_depends_on_the_crest_needs_the_length(key):
    with pytest.raises(InputError, match="length_m: is needed"):
        site("32", f"unknown, {key}")
