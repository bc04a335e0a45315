"""What `probe` shows of a Campbell logger: its clock, its tables and their fields."""

from electrolevel.cli.terminal import print_message, print_table
from electrolevel.config import Site
from electrolevel.config.campbell import CampbellDevice
from electrolevel.daemon.campbell.pages import fetch
from electrolevel.daemon.campbell.records import Fields
from electrolevel.drivers.campbell import LoggerError, WebApi
from electrolevel.errors import did_you_mean
from electrolevel.importing.formats.campbell_json import Reply
from electrolevel.text import plain_text
from electrolevel.times import from_us, now_us


def show_logger(site: Site, name: str, device: CampbellDevice) -> bool:
    """Print each table's newest record. Returns whether every channel has its field."""
    print(f"{name} ({device.url})")
    api, tables, worked = WebApi(device), [], False
    try:
        ours = from_us(now_us(), device.timezone or site.zone)
        print(f"Its clock reads {api.clock():%Y-%m-%d %H:%M:%S}; ours {ours:%Y-%m-%d %H:%M:%S%z}.")
        tables = api.tables()
        print(plain_text(f"Tables: {', '.join(tables)}"))
    except LoggerError as error:
        if not error.answered:
            print_message(f"{name}: {error}")
            return False
        print_message(f"{name}: its clock or its list of tables cannot be read ({error.kind}).")
    others = [each for each in tables if each.casefold() != device.table.casefold()]
    is_absent = bool(tables) and others == tables
    for table in others if is_absent else [device.table, *others]:
        try:
            reply = fetch(api, table, "most-recent", 1).reply
        except LoggerError as error:
            print_message(plain_text(f"{name}: table {table}: {error}"))
            continue
        fields = Fields(site, name, reply.head) if table == device.table else None
        _show_table(table, reply, fields.position if fields else {})
        if fields and fields.lacking:
            print_message(plain_text(f"{name}: {fields.describe_lacking()}"))
        elif fields:
            worked = True
    if is_absent:
        hint = plain_text(did_you_mean(device.table, tables))
        print_message(f'{name}: the logger has no table "{device.table}". {hint}')
    print()
    return worked


def _show_table(table: str, reply: Reply, position: dict[str, int]) -> None:
    head, last = reply.head, reply.records[-1] if reply.records else None
    newest = f"record {last.number} at {last.time}" if last else "no records"
    print("\n" + plain_text(f"Table {table}: {newest}"))
    cells = last.cells if last else ("",) * len(head.names)
    channels = (", ".join(c for c in position if position[c] == at) for at in range(len(cells)))
    rows = zip(head.names, head.units, cells, channels, strict=True)
    print_table(("field", "unit", "value", "channel"), ([*map(plain_text, r)] for r in rows), "<<>")
