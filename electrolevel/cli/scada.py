"""The `scada` command, which prints the register map for whoever sets up the control room."""

import json

from electrolevel.cli.options import DEFAULT_SITE, AsJson, Config
from electrolevel.cli.terminal import print_table
from electrolevel.errors import InputError

_ORDERS = {"ABCD": "high word first", "CDAB": "low word first"}


def scada(config: Config = DEFAULT_SITE, as_json: AsJson = False) -> None:
    """Print the map of the Modbus registers that the daemon serves to SCADA."""
    from electrolevel.config import load_site
    from electrolevel.config.scada import VALUES
    from electrolevel.scada.codes import QUALITIES, VERDICTS, alarm_levels

    site = load_site(config).site
    if not (settings := site.scada):
        raise InputError(f'{config}: has no "scada" block. Add one, with the "points" to serve.')
    points = [
        {"register": each.address, "reference": 400_001 + each.address}
        | {"section": each.section, "opening": each.opening, "sensor": each.sensor}
        | {"value": each.value, "unit": VALUES[each.scope][each.key]}
        for each in sorted(settings.points, key=lambda each: each.address)
    ]
    codes = {"verdict": VERDICTS, "quality": QUALITIES, "alarm_level": alarm_levels(site)}
    allowed = list(map(str, settings.allow))
    if as_json:
        server = {"listen": settings.listen, "allow": allowed, "order": settings.order}
        print(json.dumps(server | {"points": points, "codes": codes}, indent=2, ensure_ascii=False))
        return
    order = _ORDERS.get(settings.order, "bytes swapped")
    print(f"{site.site.name}: Modbus TCP at {settings.listen}, read-only, any unit id.")
    print(f"Clients: {', '.join(allowed) or 'this machine only'}.")
    print(f"Functions 3 and 4 give each float32 in two registers, {order} ({settings.order}).")
    print("This is the site file's map. After an edit, the daemon serves it only once reloaded.")
    print("A stale or missing value is NaN. `register` counts from 0, as on the wire.\n")
    rows = (["" if cell is None else str(cell) for cell in each.values()] for each in points)
    print_table(list(points[0]), rows, ">>")
    print()
    for name, numbers in codes.items():
        none = ["0 no alarm"] if name == "alarm_level" else []
        print(f"{name}: {', '.join([*none, *(f'{n} {word}' for word, n in numbers.items())])}")
    print("heartbeat: rises every second. If it stops, trust no other value.")
