"""Recognises scans that a logger dated with a clock that had been reset."""

from datetime import UTC, datetime

from electrolevel.results.groups import Group
from electrolevel.spans import Span
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, EARLIEST, LATEST, to_us

YEAR_US = 365 * DAY_US


def _new_year_us(year: int) -> int:
    return to_us(datetime(year, 1, 1, tzinfo=UTC))


# Unix clocks restart in 1970 and spreadsheets in 1900 or 1904. No reading is really this old.
_IMPOSSIBLE: Span = (EARLIEST, _new_year_us(1972))
# Other clocks restart on these days, when a real reading could have been taken as well.
_RESTARTS_US = tuple(map(_new_year_us, (1980, 1990, 2000)))
_FIRST_SCAN_WITHIN_US = 7 * DAY_US


def find_reset_clock(scans: ScanStore, group: Group) -> tuple[list[Span], list[Span]]:
    """The spans of a group's scans whose dates come from a reset clock.

    Scans that begin on a restart day count if they last under a year, stand a year apart from all
    others, and are not the newest. A span in which the site file puts a baseline never counts.

    Returns:
        Those spans, and the spans in which a new scan could change the answer.
    """
    watched = [(EARLIEST, _RESTARTS_US[-1] + 2 * YEAR_US)]
    if scans.extent(group.channels, watched[0]) is None:
        return [], watched
    found = [span] if (span := scans.extent(group.channels, _IMPOSSIBLE)) else []
    for restart_us in _RESTARTS_US:
        run = scans.extent(group.channels, (restart_us - YEAR_US, restart_us + YEAR_US))
        # The logger's zone may be up to a day ahead of UTC.
        if run is None or not -DAY_US <= run[0] - restart_us <= _FIRST_SCAN_WITHIN_US:
            continue
        later = scans.extent(group.channels, (run[1], LATEST))
        if later is None:
            watched.append((run[1], LATEST))
        elif later[0] - run[1] > YEAR_US:
            found.append(run)
    windows = [group.section.baseline] if group.section else [s.baseline for s in group.sensors]
    given = [to_us(window.start) for window in windows if window]
    return [(a, b) for a, b in found if not any(a - DAY_US <= at < b for at in given)], watched
