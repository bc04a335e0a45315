import pytest

from tests.importing.dam import Dam
from tests.importing.relatives import DAYS, HEADERLESS, LAYOUTS, TIMES


def drafted_and_imported(folder, content):
    path = Dam(folder).write(content)
    dam = Dam.drafted(folder, path, "--timezone=-03:00")
    assert " 0 rejected" in dam.run(path).out
    return dam


@pytest.mark.parametrize("name", TIMES | HEADERLESS)
def test_every_part_of_a_time_is_used_and_none_is_a_channel(tmp_path, name):
    content, times = (TIMES | HEADERLESS)[name]
    dam = drafted_and_imported(tmp_path, content)
    (channel,) = dam.columns()
    assert dam.readings() == {(times[0], channel): 1.5, (times[1], channel): 2.5}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_instrument_gets_its_own_channels(tmp_path, name):
    content, expected = LAYOUTS[name]
    dam = drafted_and_imported(tmp_path, content)
    columns = dam.columns()
    assert {
        (time, columns[channel]): value for (time, channel), value in dam.readings().items()
    } == {
        (time, column): value
        for column, values in expected.items()
        for time, value in zip(DAYS, values, strict=True)
    }
    assert sorted(columns.values()) == sorted(expected)
