"""Finds and loads the drivers that other packages add. Each is imported only if a site uses it."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from electrolevel.config.device import Channel, Device

GROUP = "electrolevel.drivers"


class UnavailableDevice(Device):
    """Stands in for a device whose driver is broken, so that the rest of the site is logged."""

    problem: str


def installed() -> dict[str, EntryPoint]:
    """The entry point of each added driver."""
    return {each.name: each for each in entry_points(group=GROUP)}


def reader_class(driver: str) -> Any:
    """What an added driver's entry point names. This runs its code, which may raise anything."""
    found = installed()[driver].load()
    model = getattr(found, "settings", None)
    if not (isinstance(model, type) and issubclass(model, Device)):
        raise TypeError('its "settings" is not a subclass of Device')
    return found


def fallback_keys(given: dict[str, Any], error: BaseException) -> dict[str, Any]:
    """The keys of an UnavailableDevice: those that every device has, and what went wrong."""
    kept = _only(given, Device)
    if isinstance(channels := kept.get("channels"), dict):
        kept["channels"] = {name: _only(each, Channel) for name, each in channels.items()}
    return kept | {"problem": f"{type(error).__name__}: {error}"}


def _only(given: object, model: type[Device | Channel]) -> dict[str, Any]:
    items = given.items() if isinstance(given, dict) else ()
    return {key: value for key, value in items if key in model.model_fields}
