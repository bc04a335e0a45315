"""For other programs that watch this one: `/healthz` and Prometheus's `/metrics`."""

from collections import Counter
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from electrolevel.errors import StorageError
from electrolevel.results.overview import Overview
from electrolevel.results.quantities import Output, shown_in
from electrolevel.scans import Quality
from electrolevel.web.api import as_json
from electrolevel.web.page_context import PageContext, open_context

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_OF_PROFILES = {
    f"section_{name}": (quantity, scale)
    for quantity in shown_in(Output.METRICS)
    for name, scale in [quantity.metric or (quantity.name, 1)]
}
METRICS = {
    **{name: f"{each.label} at the newest profile" for name, (each, _) in _OF_PROFILES.items()},
    "site_readable": "1 if the site's settings and data can be read",
    "alarms_open": "Open alarms",
    "notifications_unsent": "Notifications in the outbox",
    "device_last_scan_timestamp_seconds": "When the newest scan was made",
    "device_stale": "1 if the newest scan is stale",
    "device_channels": "Channels of the device",
    "device_good_channels": "Good readings in the newest scan",
    "device_errors_total": "Faults since the daemon started",
    "section_last_result_timestamp_seconds": "The time of the newest profile",
    "section_stale": "1 if the newest profile is stale",
    "section_good": "1 if the newest profile is good and not outdated",
    "section_deflection_sd_meters": "The standard deviation of the largest deflection",
    "section_moment_ratio_sd": "The standard deviation of the cracking ratio",
    "section_moment_ratio_lower_bound": "1 if a bend is too narrow for the sensors' spacing",
    "section_departure_meters": "Largest departure from the slab model",
    "section_support_ratio": "Least support over the expected one",
    "opening_stress_ratio": "Stress over tensile strength",
    "daemon_running": "1 if the daemon has lately said that it runs",
    "daemon_clock_doubtful": "1 if the logger doubts its clock",
    "daemon_disk_free_bytes": "Free space beside the database",
    "daemon_buffered_scans": "Scans that wait to be stored",
    "daemon_backlog_scans": "Scans that wait to be forwarded",
}

_Sample = tuple[str, dict[str, str], float | None]

router = APIRouter()


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
def health(request: Request, site: str = "") -> Response:
    """200 if the database answers and nothing is stale, or else 503. It names nothing."""
    try:
        names, problems = request.app.state.sites.names(), []
        if site and site not in names:
            problems = ["site"]
        elif site or len(names) == 1:
            with open_context(request, site) as context:
                now, late = context.overview, _late_sections(context)
            faults = {
                "daemon": now.daemon and not now.daemon.running,
                "scans": any(d.stale and context.site.is_scheduled(d.name) for d in now.devices),
                "results": bool(late),
            }
            problems = [name for name, at_fault in faults.items() if at_fault]
    except StorageError:
        problems = ["database"]
    return as_json({"ok": not problems, "problems": problems}, 503 if problems else 200)


def _late_sections(context: PageContext) -> set[str]:
    """The stale sections, but not those that wait for an import, which no service can make."""
    return {
        each.name
        for each in context.overview.sections
        if each.stale
        and all(map(context.site.is_scheduled, context.sections[each.name].group.sources))
    }


@router.head("/metrics", include_in_schema=False)
@router.get("/metrics")
def metrics(request: Request) -> Response:
    """Every site's newest figures. A figure that there is none of is left out."""
    samples: list[_Sample] = []
    for name in request.app.state.sites.names():
        try:
            with open_context(request, name) as context:
                found = [
                    ("site_readable", {}, 1.0),
                    *_samples(context.overview, _late_sections(context)),
                ]
        except StorageError:
            found = [("site_readable", {}, 0.0)]
        samples += [(metric, {"site": name} | labels, value) for metric, labels, value in found]
    registry = CollectorRegistry()
    registry.register(_Gathered(samples))
    return Response(generate_latest(registry), media_type=_TEXT_FORMAT)


class _Gathered(Collector):
    def __init__(self, samples: list[_Sample]) -> None:
        self._samples = samples

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        for name, labels, value in self._samples:
            if value is not None:
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                full = f"electrolevel_{name}"
                if name not in families:
                    families[name] = kind(full, METRICS[name])
                families[name].add_sample(full, labels, float(value))
        return iter(families.values())


def _samples(now: Overview, late: set[str]) -> Iterator[_Sample]:
    kinds = Counter(alarm.kind for alarm in now.alarms)
    for kind in ("structural", "maintenance"):
        yield "alarms_open", {"kind": kind}, kinds[kind]
    yield "notifications_unsent", {}, now.unsent_notifications
    for device in now.devices:
        labels = {"device": device.name}
        yield "device_last_scan_timestamp_seconds", labels, _seconds(device.last_scan_us)
        yield "device_stale", labels, device.stale
        yield "device_channels", labels, device.channels
        yield "device_good_channels", labels, device.good
        for fault, count in device.errors.items():
            yield "device_errors_total", labels | {"kind": fault}, count
    for section in now.sections:
        labels = {"section": section.name}
        yield "section_last_result_timestamp_seconds", labels, _seconds(section.time_us)
        yield "section_stale", labels, section.stale
        yield "section_good", labels, section.quality is Quality.GOOD and not section.outdated
        if section.name in late:
            # Prometheus stamps what it scrapes with the present time.
            continue
        for name, (quantity, scale) in _OF_PROFILES.items():
            value = section.value(quantity)
            yield name, labels, None if value is None else value * scale
        yield "section_deflection_sd_meters", labels, _metres(section.max_deflection_sd_mm)
        if section.max_moment_ratio_sd is not None:
            yield "section_moment_ratio_sd", labels, section.max_moment_ratio_sd
            yield "section_moment_ratio_lower_bound", labels, section.narrow_bend_x_m is not None
        if section.model:
            yield "section_departure_meters", labels, _metres(section.model.departure_mm)
            yield "section_support_ratio", labels, section.model.weakest_support_ratio
        for opening in section.openings:
            yield "opening_stress_ratio", labels | {"opening": opening.name}, opening.stress_ratio
    if daemon := now.daemon:
        yield "daemon_running", {}, daemon.running
        yield "daemon_clock_doubtful", {}, daemon.clock_doubtful
        yield "daemon_disk_free_bytes", {}, daemon.disk_free_mb * 2**20
        yield "daemon_buffered_scans", {}, daemon.buffered_scans
        yield "daemon_backlog_scans", {}, daemon.backlog_scans


def _seconds(time_us: int | None) -> float | None:
    return None if time_us is None else time_us / 1e6


def _metres(millimetres: float | None) -> float | None:
    return None if millimetres is None else millimetres / 1000
