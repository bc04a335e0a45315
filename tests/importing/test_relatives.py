import pytest

from electrolevel.config import parse_site
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.site_draft import draft_site
from electrolevel.times import format_time
from tests.importing.null_store import NullStore
from tests.importing.relatives import DAYS, HEADERLESS, LAYOUTS, TIMES


def drafted_and_imported(folder, content):
    """The drafted channels' `column` settings, and the value of each at each UTC time."""
    path, store = folder / "data", NullStore()
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = parse_site(draft_site([path], zone="-03:00")[0]).site
    assert not any(each.rejected.count for each in import_file(path, site, store, ImportOptions()))
    (device,) = site.devices.values()
    columns = {name: each.column or name for name, each in device.channels.items()}
    return sorted(columns.values()), {
        (format_time(scan.time_us).removesuffix("+00:00"), columns[channel]): value
        for scan in store.taken
        for channel, value, _ in scan.entries()
    }


@pytest.mark.parametrize("name", TIMES | HEADERLESS)
def test_every_part_of_a_time_is_used_and_none_is_a_channel(tmp_path, name):
    content, times = (TIMES | HEADERLESS)[name]
    (column,), readings = drafted_and_imported(tmp_path, content)
    assert readings == {(times[0], column): 1.5, (times[1], column): 2.5}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_instrument_gets_its_own_channels(tmp_path, name):
    content, expected = LAYOUTS[name]
    columns, readings = drafted_and_imported(tmp_path, content)
    assert columns == sorted(expected)
    assert readings == {
        (time, column): value
        for column, values in expected.items()
        for time, value in zip(DAYS, values, strict=True)
    }
