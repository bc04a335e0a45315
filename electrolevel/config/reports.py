"""The site file's `reports` block: PDF reports on a schedule."""

from typing import Literal

from electrolevel.config.fields import FilePath, Settings

Every = Literal["day", "week", "month"]


class Reports(Settings):
    """A report for each calendar period."""

    every: Every = "month"
    folder: FilePath | None = None
    """By default `reports` in the state folder."""
    language: Literal["en", "pt-BR"] | None = None
