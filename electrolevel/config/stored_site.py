"""Parses a site file stored in a database, on a machine that lacks its devices and secrets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.device import Device, FileDevice
from electrolevel.config.document import parse_document
from electrolevel.config.site import SiteFile, site_file_of

# These name the logger's own files and secrets.
_LOCAL_KEYS = ("database", "forward_to", "state_folder", "backup", "reports", "web", "scada")


def parse_stored(text: str, name: str, version: int, database: str) -> SiteFile:
    """Settings that are enough to process and show a site's scans in `database`."""
    document = parse_document(text, name, expand=False)
    data = {key: value for key, value in document.data.items() if key not in _LOCAL_KEYS}
    data["devices"] = {name: _minimal_device(device) for name, device in data["devices"].items()}
    if alarms := data.get("alarms"):
        alarms.pop("heartbeat", None)
        # A site that forwards sends its own notifications. One that shares this database must
        # have them queued here, for its daemon to send.
        routes = {} if document.data.get("forward_to") else alarms.get("notify") or {}
        alarms["notify"] = {key: route | {"url": "unknown://here"} for key, route in routes.items()}
    document.data = data | {"database": database}
    return replace(site_file_of(document, text, Path(name)), version=version)


def _minimal_device(device: dict[str, Any]) -> Device:
    kept = {"driver": device["driver"], "channels": dict.fromkeys(device["channels"])}
    if device["driver"] == "file":
        kept |= {key: device.get(key) for key in ("poll", "stale_after")}
        # The path is the logger's own; here it matters only that there is one.
        return FileDevice.model_validate(kept | {"path": device.get("path") and "followed"})
    if device["driver"] == "campbell":
        kept |= {key: device.get(key) for key in ("poll", "table_interval")}
        return CampbellDevice.model_validate(kept | {"url": "http://unknown", "table": "unknown"})
    return Device.model_validate(kept | {"poll": device.get("poll")})
