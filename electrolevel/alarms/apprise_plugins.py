"""Makes Apprise's service for an address, and loads only that service's plugin.

Given an address, Apprise imports every plugin that it has, which takes 11 MB for good.
"""

import importlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

# A plugin's class names its schemes in `protocol` and `secure_protocol`, as text or in a tuple.
_SCHEMES = re.compile(rb'^    \w*protocol = ("[^"]*"|\([^)]*\))', re.MULTILINE)


def service_or_address(address: str, asset: Any) -> Any:
    """What to add to an `Apprise`: the service, or else the address, for it to work out.

    So an address that cannot be handled here costs memory, and never a message.
    """
    with suppress(Exception):
        plugin = _plugin_of(address.partition("://")[0].lower())
        # These are the steps of `Apprise.instantiate`.
        if (
            plugin
            and plugin.enabled
            and (parsed := plugin.parse_url(address.replace("/#", "/%23")))
        ):
            service = plugin(**parsed | {"tag": set(), "asset": asset})
            if service.enabled and parsed["schema"] in service.schemas():
                return service
    return address


@cache
def _plugin_of(scheme: str) -> Any:
    """The class that says it handles a scheme, or None."""
    from apprise import NotifyBase, plugins

    folder, quoted = Path(plugins.__file__).parent, f'"{scheme}"'.encode()
    for path in sorted(folder.rglob("*.py")):
        if any(quoted in declared for declared in _SCHEMES.findall(path.read_bytes())):
            name = f"{plugins.__name__}.{path.relative_to(folder).parts[0].removesuffix('.py')}"
            for each in vars(importlib.import_module(name)).values():
                is_plugin = isinstance(each, type) and issubclass(each, NotifyBase)
                # It may import another plugin, in order to extend it.
                if is_plugin and each.__module__.startswith(name) and scheme in each.schemas(each):
                    return each
    return None
