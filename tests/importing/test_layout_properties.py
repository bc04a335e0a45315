"""Random readings, written with their times in parts and in each layout, read back the same."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from electrolevel.config import parse_site
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.site_draft import draft_site
from tests.importing.null_store import NullStore

DATES = (
    {"Data": "%d/%m/%Y"},
    {"Date": "%m/%d/%Y"},
    {"Date": "%d-%b-%Y"},
    {"Year": "%Y", "Month": "%m", "Day": "%d"},
    {"Dia": "%-d", "Mês": "%B", "Ano": "%y"},
    {"Year": "%Y", "DOY": "%-j"},
)
CLOCKS = (
    {"Hora": "%H:%M"},
    {"Hora": "%H%M"},
    {"Hora": "%H.%M"},
    {"Hora": "%-Hh%M"},
    {"Time": "%H%M%S"},
    {"Hora": "01/01/1900 %H:%M:%S"},
    {"Hora": lambda time: str(time.hour * 100 + time.minute)},
    {"Time": lambda time: f"{(time.hour * 60 + time.minute) / 1440:.6f}"},
    {"Time": lambda time: f"{time.hour + time.minute / 60:.4f}"},
    {"Hour": "%-H", "Minute": "%-M"},
    {"Time": "%I:%M", "AM/PM": "%p"},
    {"Hour": "%-I", "Minute": "%M", "Second": "%S", "AM/PM": "%p"},
)
NAMES, QUANTITIES = ("EN-1", "EN-2", "EN-3"), ("Tilt", "Temp")


def written(parts, time):
    return [each(time) if callable(each) else time.strftime(each) for each in parts.values()]


def wide(parts, times, values):
    columns = [f"{name} {quantity}" for name in NAMES for quantity in QUANTITIES]
    yield [*parts, *columns]
    yield from ([*written(parts, t), *(values[t, c] for c in columns)] for t in times)


def stacked(parts, times, values):
    yield ["Instrumento", *parts, *QUANTITIES]
    for name in NAMES:
        for time in times:
            yield [name, *written(parts, time), *(values[time, f"{name} {q}"] for q in QUANTITIES)]


def by_parameter(parts, times, values):
    yield [*parts, "Sensor", "Parameter", "Value"]
    yield from ([*written(parts, t), *column.split(), v] for (t, column), v in values.items())


def titled(parts, times, values):
    for name in NAMES:
        yield from ([f"Sensor: {name}"], [*parts, *QUANTITIES])
        for time in times:
            yield [*written(parts, time), *(values[time, f"{name} {q}"] for q in QUANTITIES)]


def across(parts, times, values):
    for heading, form in parts.items():
        labels = ["Sensor", "Quantity"] if heading.startswith("Dat") else [heading, ""]
        yield [*labels, *(written({heading: form}, time)[0] for time in times)]
    for name in NAMES:
        for quantity in QUANTITIES:
            yield [name, quantity, *(values[time, f"{name} {quantity}"] for time in times)]


@pytest.mark.parametrize("layout", [wide, stacked, by_parameter, titled, across])
def test_readings_come_back_from_any_spelling_of_their_times(tmp_path, layout):
    for seed in range(24):
        chance = random.Random(f"{layout.__name__} {seed}")
        clock = CLOCKS[seed % len(CLOCKS)]
        if layout is across and "Minute" in clock:
            continue
        parts = chance.choice(DATES[:3] if layout is across else DATES) | clock
        offset = timezone(timedelta(hours=chance.choice([-3, -3, 2, 5.5])))
        if offset.utcoffset(None) != timedelta(hours=-3):
            parts["Time zone"] = "%z"
        start = datetime(
            chance.randrange(2001, 2025), chance.randint(1, 12), 13, 0, 45, tzinfo=offset
        )
        steps = [0, *chance.sample(range(1, 600_000), 11)]
        times = [start + timedelta(minutes=step) for step in sorted(steps)]
        values = {
            (time, f"{name} {quantity}"): f"{chance.uniform(-50, 50):.2f}"
            for time in times
            for name in NAMES
            for quantity in QUANTITIES
        }
        path, delimiter = tmp_path / f"{seed}.csv", chance.choice(",;\t")
        rows = layout(parts, times, values)
        path.write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")

        site, store = parse_site(draft_site([path], zone="-03:00")[0]).site, NullStore()
        import_file(path, site, store, ImportOptions())
        channels = site.devices["logger"].channels
        assert {
            (datetime.fromtimestamp(scan.time_us / 1e6, UTC), channels[channel].column): value
            for scan in store.taken
            for channel, value, _ in scan.entries()
        } == {key: float(text) for key, text in values.items()}, path.read_text(encoding="utf-8")
