import gzip

import pytest

from tests.importing.campbell import reply, tob1, tob3
from tests.importing.test_campbell import FIELDS, RECORDS
from tests.importing.test_following import HEADER, Followed, rows
from tests.importing.test_other_workbooks import SAVED

FILES = {
    "a TOB1 card file": tob1(FIELDS, RECORDS),
    "a TOB3 card file": tob3(FIELDS, RECORDS),
    "Campbell's JSON": reply(FIELDS, RECORDS),
    "compressed with gzip": gzip.compress((HEADER + rows(1, 2)).encode()),
    "a workbook": (SAVED / "readings.xls").read_bytes(),
    "a workbook or a zip archive": (SAVED / "readings.ods").read_bytes(),
}


@pytest.mark.parametrize("kind", FILES)
def test_followed_file_that_is_not_lines_of_text_is_refused_by_name(tmp_path, caplog, kind):
    assert Followed(tmp_path).read_new_rows(FILES[kind]) == []
    assert f"is {kind}, which cannot be followed" in caplog.text
