"""The health job: records how the daemon and its disk are doing."""

import shutil
from pathlib import Path
from typing import Any

_LOW_DISK_SHARE, _LOW_DISK_BYTES = 0.1, 1024 * 2**20


def disk_state(folder: Path) -> dict[str, Any]:
    """The free space, and whether that is under both a tenth of the disk and a gigabyte."""
    usage = shutil.disk_usage(folder)
    low = usage.free < min(_LOW_DISK_SHARE * usage.total, _LOW_DISK_BYTES)
    return {"disk_free_mb": usage.free // 2**20, "disk_low": low}
