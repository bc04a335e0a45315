"""The site file that describes the simulated dam."""

from zoneinfo import ZoneInfo

from electrolevel.simulation import dam as simulated
from electrolevel.simulation.dam import SECTIONS, Capsule, Dam, DamSection
from electrolevel.times import DAY_US, from_us

ZONE = ZoneInfo("America/Sao_Paulo")

_TEMPLATE = """\
# SIMULATED DATA. This dam and its instruments exist only in electrolevel's simulator.
site: {{name: Simulated dam, timezone: {zone}}}
database: sqlite:///readings.db
schedule: {{poll: 2s, process: 4s}}
web: {{listen: "127.0.0.1:{ports[2]}"}}

devices:
  # Two units on one RS-485 line, with floats in mV/V. The port is a pseudo-terminal.
  readout-a1:
    driver: modbus
    port: ports/rs485
    baud: 19200
    unit_id: 1
    order: CDAB
    channels:
{a1}
  readout-a2:
    driver: modbus
    port: ports/rs485
    baud: 19200
    unit_id: 2
    order: CDAB
    channels:
{a2}
  # A Campbell logger, whose table is collected through its web API.
  readout-b:
    driver: campbell
    url: http://127.0.0.1:{ports[0]}
    table: Tilt
    timeout: 1s
    channels:
{b}
  # Counts in input registers, behind a serial device server.
  readout-c:
    driver: modbus
    port: rtu+tcp://127.0.0.1:{ports[1]}
    channels:
{c}
  # A level transmitter that answers in text.
  intake:
    driver: serial
    port: ports/rs232
    request: "READ\\r\\n"
    reply: 'L=(?P<level>[-\\d.]+) T=(?P<temperature>[-\\d.]+)'
    channels: {{level: {{}}, temperature: {{}}}}

gauges:
  level: {{unit: m}}
  temperature: {{unit: degC}}
reservoir: level
behaviour: {{temperature: temperature}}

alarms:
  maintenance_after: 5s
  rules:
    deflection: {{deflection_mm: {{attention: 350, alert: 500}}}}
    cracking: {{moment_ratio: {{attention: 0.9, alert: 1.2}}}}
    departure: {{departure_mm: {{attention: 15, alert: 50}}}}
    ducts: {{stress_ratio: {{attention: 1}}, hysteresis_percent: 20}}

sensors:
{sensors}

sections:
{sections}
"""


def site_text(dam: Dam, tcp_ports: tuple[int, ...]) -> str:
    """The site file, with its two network devices and its dashboard on these loopback ports."""
    a, b, c = (list(section.sensors) for section in SECTIONS.values())
    return _TEMPLATE.format(
        zone=ZONE,
        ports=tcp_ports,
        a1=_channels(a[:9], "type: float32"),
        a2=_channels(a[9:], "type: float32"),
        b="\n".join(f"      {name}: {{column: Tilt({at})}}" for at, name in enumerate(b, 1)),
        c=_channels(c, "type: int32, table: input"),
        sensors="\n".join(_sensor(dam, name) for name in dam.capsules),
        sections="\n".join(_section(dam, section) for section in SECTIONS.values()),
    )


def _channels(names: list[str], kind: str) -> str:
    return "\n".join(f"      {n}: {{register: {2 * at}, {kind}}}" for at, n in enumerate(names))


def _time(dam: Dam, day: float) -> str:
    return f"{from_us(dam.start_us + round(day * DAY_US), ZONE):%Y-%m-%d %H:%M}"


def _drift(capsule: Capsule) -> str:
    return f"temperature: {{gauge: temperature, zero_per_c: {capsule.drift_deg_per_c}}}"


def _sensor(dam: Dam, name: str) -> str:
    capsule = dam.capsules[name]
    keys = [f"factor: {capsule.factor_deg}", "unit: deg", _drift(capsule)]
    if name != simulated.REPLACED_SENSOR:
        return f"  {name}: {{{', '.join(keys)}}}"
    keys += [
        "changes:",
        f"  - at: {_time(dam, simulated.REPLACED_ON_DAY)}",
        "    kind: replaced",
        f"    factor: {dam.replacement.factor_deg}",
        f"    {_drift(dam.replacement)}",
        "    note: failed during filling",
    ]
    return "\n    ".join([f"  {name}:", *keys])


def _section(dam: Dam, section: DamSection) -> str:
    places = [f"{name}: {x_m:g}" for name, x_m in section.sensors.items()]
    rows = [", ".join(places[at : at + 6]) for at in range(0, len(places), 6)]
    keys = [
        f"length_m: {section.length_m:g}",
        f"chainage_m: {section.offset_m:g}",
        f"baseline: {{from: {_time(dam, 0)}, to: {_time(dam, 7)}}}",
        f"slab: {{thickness_m: {list(section.thickness_m)}, fck_mpa: {simulated.FCK_MPA:g}}}",
        "model:",
        f"  plinth_elevation_m: {section.plinth_m:g}",
        f"  crest_elevation_m: {simulated.CREST_M:g}",
        f"  reference: {_time(dam, 330)}   # the departure counts from the full reservoir",
        "  forecast_level_m: 649",
        "  every: 28d",
        f"openings: {{cable-duct: {{x_m: {round(0.6 * section.length_m)}, diameter_m: 0.1}}}}",
        "sensors: {" + ",\n              ".join(rows) + "}",
    ]
    return "\n    ".join([f"  {section.name}:", *keys])
