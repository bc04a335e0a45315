"""Turns states and alarms into plain JSON values. Only here do times and reasons become text."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import tzinfo
from typing import Any

from electrolevel.reasons import Reason
from electrolevel.results.records import figure
from electrolevel.scans import Flag
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.times import format_time

_INTERNAL = ("basis", "closed_after_us", "cause", "fault")


def plain(value: Any, zone: tzinfo) -> Any:
    """A value for JSON.

    A field `time_us` becomes the key `time`, in ISO 8601. The items of a field `figures` become
    keys of their own.
    """
    if isinstance(value, Reason):
        return str(value)
    if isinstance(value, Flag):
        return f"{value.quality}: {value.reason}"
    if isinstance(value, Mapping):
        return {key: plain(each, zone) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, zone) for each in value]
    if not is_dataclass(value):
        return value
    found: dict[str, Any] = {}
    for name in (each.name for each in fields(value) if each.name not in _INTERNAL):
        item = getattr(value, name)
        if name == "figures":
            found |= item
        elif name.endswith("_us"):
            found[name.removesuffix("_us")] = None if item is None else format_time(item, zone)
        elif isinstance(item, float) and isinstance(value, Alarm | Event):
            found[name] = figure(item, 7)
        else:
            found[name] = plain(item, zone)
    return found
