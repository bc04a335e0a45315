"""`status`."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from electrolevel.cli.alarms import print_alarms
from electrolevel.cli.options import DEFAULT_SITE, AsJson, Config, Database, SiteName, open_site
from electrolevel.cli.terminal import print_table
from electrolevel.times import format_time, now_us

if TYPE_CHECKING:
    from datetime import tzinfo

    from electrolevel.reasons import Reason
    from electrolevel.results.model_state import ModelState
    from electrolevel.results.overview import DaemonState, DeviceState, SectionState
    from electrolevel.results.records import OpeningState


def status(
    config: Config = DEFAULT_SITE,
    as_json: AsJson = False,
    database: Database = None,
    site_name: SiteName = None,
) -> None:
    """Show each device's last scan and each section's newest result."""
    from electrolevel.alarms.unraised import unraised_crossings
    from electrolevel.results.overview import overview_of
    from electrolevel.results.plain import plain
    from electrolevel.results.quantities import CLOSURE

    with open_site(config, database, site_name) as (site_file, store):
        overview = overview_of(store, site_file.site, now_us())
        beyond = unraised_crossings(store, site_file.site, overview.time_us)
    zone = site_file.site.zone
    if as_json:
        print(
            json.dumps(
                plain(overview, zone) | {"beyond_limits": beyond}, indent=2, ensure_ascii=False
            )
        )
        return
    print(f"{overview.site} at {format_time(overview.time_us, zone)}")
    print(f"Daemon: {_daemon_line(overview.daemon, zone)}\n")
    print_table(
        ("device", "last scan", "good", "faults"),
        (_device_row(d, zone) for d in overview.devices),
        "<<>",
    )
    for device in overview.devices:
        if counts := ", ".join(f"{count} {kind}" for kind, count in device.errors.items() if count):
            print(f"Errors of {device.name}: {counts}")
    if overview.sections:
        print()
        print_sections(overview.sections, zone)
    if models := {each.name: each.model for each in overview.sections if each.model}:
        print()
        print_models(models, zone)
    if openings := [_opening_row(s.name, each) for s in overview.sections for each in s.openings]:
        print()
        print_table(
            ("section", "opening", "stress kPa", "strength kPa", "ratio", "quality"),
            openings,
            "<<>>>",
        )
    for section in overview.sections:
        if (closure_mm := section.value(CLOSURE)) is not None:
            print(f"Section {section.name}: closure error {closure_mm:.1f} mm")
        if section.notice:
            print(f"Section {section.name}: {section.notice}")
    for title, advice in overview.advice.items():
        print(f"{title[:1].upper()}{title[1:]}: {advice}.")
    print()
    if overview.alarms or not beyond:
        print_alarms(overview.alarms, site_file.site)
    for sentence in beyond:
        print(sentence)
    if overview.unsent_notifications:
        print(f"{overview.unsent_notifications} notifications wait to be sent.")
    if overview.conflicts:
        print(f"\n{overview.conflicts} values conflict: see `electrolevel export conflicts`.")


def print_sections(sections: Sequence[SectionState], zone: tzinfo) -> None:
    """A line for each section's newest result."""
    headings = (
        "section",
        "time",
        "deflection mm",
        "at m",
        "moment kN·m",
        "M/Mf",
        "at m",
        "quality",
    )
    print_table(headings, (_section_row(s, zone) for s in sections), "<<>>>>>")


def _daemon_line(daemon: DaemonState | None, zone: tzinfo) -> str:
    if daemon is None:
        return "has not run"
    since = f"running since {_when(daemon.started_us, zone)}"
    parts = [
        since if daemon.running else f"NOT RUNNING; last heard at {_when(daemon.updated_us, zone)}",
        f"{daemon.disk_free_mb} MB free" + " (LOW)" * daemon.disk_low,
        "THE CLOCK IS DOUBTFUL" * daemon.clock_doubtful,
        f"{daemon.backlog_scans} scans to forward" if daemon.backlog_scans else "",
    ]
    return "; ".join(filter(None, parts))


def _when(time_us: int | None, zone: tzinfo, stale: bool = False) -> str:
    if time_us is None:
        return "never"
    return format_time(time_us, zone)[:19].replace("T", " ") + " STALE" * stale


def _device_row(device: DeviceState, zone: tzinfo) -> tuple[str, ...]:
    by_fault: dict[str, list[str]] = {}
    for channel, fault in device.faults.items():
        by_fault.setdefault(f"{fault.quality}: {fault.reason}", []).append(channel)
    faults = "; ".join(
        f"{', '.join(names) if len(names) <= 4 else f'{len(names)} channels'} {fault}"
        for fault, names in by_fault.items()
    )
    return (
        device.name,
        _when(device.last_scan_us, zone, device.stale),
        f"{device.good}/{device.channels}",
        faults,
    )


def _shown(value: float | None, decimals: int, sd: float | None = None) -> str:
    spread = "" if sd is None else f" ± {sd:.{decimals}f}"
    return "-" if value is None else f"{value:z.{decimals}f}{spread}"


def _ratio(ratio: float | None, sd: float | None, narrow_bend_x_m: float | None) -> str:
    return ">= " * (narrow_bend_x_m is not None) + _shown(ratio, 2, sd)


def _verdict(quality: str, reason: Reason) -> str:
    return f"{quality}: {reason}" if reason else quality


def _section_row(section: SectionState, zone: tzinfo) -> tuple[str, ...]:
    from electrolevel.results.quantities import DEFLECTION, MOMENT_RATIO

    return (
        section.name,
        _when(section.time_us, zone, section.stale),
        _shown(section.value(DEFLECTION), 1, section.max_deflection_sd_mm),
        _shown(section.max_deflection_x_m, 1),
        _shown(section.moment_knm, 1),
        _ratio(section.value(MOMENT_RATIO), section.max_moment_ratio_sd, section.narrow_bend_x_m),
        _shown(section.max_moment_ratio_x_m, 1),
        _verdict(section.quality, section.reason),
    )


def _opening_row(section: str, opening: OpeningState) -> tuple[str, ...]:
    stresses = [
        each for each in (opening.hole_stress_kpa, opening.edge_stress_kpa) if each is not None
    ]
    return (
        section,
        opening.name,
        _shown(max(stresses, default=None), 0, opening.stress_sd_kpa),
        _shown(opening.tensile_strength_kpa, 0),
        _shown(opening.stress_ratio, 2),
        _verdict(opening.quality, opening.reason),
    )


def print_models(models: Mapping[str, ModelState], zone: tzinfo) -> None:
    """A line for each section's slab model, and what the model cannot know."""
    rows = [
        (
            name,
            _when(model.time_us, zone),
            _shown(model.departure_mm, 1),
            _shown(model.weakest_support_ratio, 2),
            _shown(model.weakest_x_m, 0),
            _shown(model.forecast_level_m, 1),
            _shown(model.forecast_deflection_mm, 0, model.forecast_deflection_sd_mm),
            _ratio(
                model.forecast_moment_ratio,
                model.forecast_moment_ratio_sd,
                model.forecast_narrow_bend_x_m,
            ),
            _shown(model.forecast_moment_ratio_x_m, 0),
            _verdict(model.quality, model.reason),
        )
        for name, model in models.items()
    ]
    headings = ("model", "time", "departure mm", "least support", "at m", "at level m")
    print_table((*headings, "deflection mm", "M/Mf", "at m", "quality"), rows, "<<>>>>>>>")
    for name, model in models.items():
        if model.forecast_time_us is not None:
            print(
                f"{name}: The forecast includes creep until {_when(model.forecast_time_us, zone)}, "
                "if that goes on slowing. On a real dam it has sped up, well beyond the band."
            )
        for finding in model.findings:
            print(f"{name}: {finding}")
    for limits in dict.fromkeys(model.limits for model in models.values()):
        print(limits)
    print("Each ± is one standard deviation; the 95 % band is twice as wide.")
