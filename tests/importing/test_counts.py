import pytest

from tests.importing.dam import Dam


@pytest.mark.parametrize(
    ("content", "options", "utc"),
    [
        ("time,A\n45362.5,1\n", [], "2024-03-11T15:00:00"),
        ("Data;A\n45362,41667;1\n", [], "2024-03-11T13:00:00"),
        ("time,A\n45362.41678241,1\n", [], "2024-03-11T13:00:10"),
        ("Data;Hora;A\n45362;10:30;1\n", [], "2024-03-11T13:30:00"),
        ("date,A\n45362,1\n", [], "2024-03-11T03:00:00"),
        ("time,A\n43900,1\n", ["--time-count", "days1904"], "2024-03-11T03:00:00"),
        ("time,A\n1911111111,1\n", ["--time-count=unix"], "2030-07-24T08:11:51"),
        ("time,A\n1700000000.5,1\n", [], "2023-11-14T22:13:20.500000"),
        ("time,A\n1700000000000,1\n", [], "2023-11-14T22:13:20"),
        ("t,A\n999999999,1\n", ["--time-count=unix", "--time-column=t"], "2001-09-09T01:46:39"),
    ],
)
def test_time_that_is_a_count(tmp_path, content, options, utc):
    dam = Dam(tmp_path, zone="America/Sao_Paulo")
    assert "times are read as" in dam.take(content, *options).err
    assert dam.times() == [utc]


@pytest.mark.parametrize(
    "content", ["time,A\n36000,1\n36600,2\n", "time (s),A\n36000.5,1\n", "time,A\n2024131210,1\n"]
)
def test_number_that_may_be_something_else_is_refused(tmp_path, content):
    assert "--time-count" in Dam(tmp_path).take(content, status=2).err
