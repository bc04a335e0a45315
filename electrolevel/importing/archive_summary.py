"""Accounts for each file of an archive: imported, refused, or left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

from electrolevel.importing.summary import Summary, counted


@dataclass
class ArchiveSummary(Summary):
    """Follows the summaries of an archive's tables, and has no rows of its own.

    Attributes:
        imported: The files that were read. All names here begin with the archive's.
        refused: The other files that may hold readings, each with the refusal that it got.
        left_out: The files that hold none.
    """

    imported: list[str] = field(default_factory=list)
    refused: list[tuple[str, str]] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def inside(self, names: list[str]) -> list[str]:
        """Some files' paths within the archive."""
        return [name.removeprefix(f"{self.name}/") for name in names]

    def results(self, zone: tzinfo) -> Iterator[str]:
        """The counts, as a line of text."""
        imported, refused, left_out = len(self.imported), len(self.refused), len(self.left_out)
        yield (
            f"{self.name}: {counted(imported + refused + left_out, 'file')}: {imported} imported, "
            f"{refused} refused, {left_out} left out"
        )

    def messages(self) -> Iterator[str]:
        """Each file that was not imported, as lines of text."""
        yield from (why for _, why in self.refused)
        if self.refused:
            names = ", ".join(self.inside([name for name, _ in self.refused]))
            yield f"{self.name}: refused, with nothing of them stored: {names}."
        if self.left_out:
            names = ", ".join(self.inside(self.left_out))
            yield f"{self.name}: left out, as they hold no readings: {names}."
