"""The summary of a file in an archive that was refused while others were imported."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

from electrolevel.importing.summary import Summary


@dataclass
class RefusedFile(Summary):
    """A file of which nothing was stored. `why` is the refusal that it would have got alone."""

    why: str = ""

    def results(self, zone: tzinfo) -> Iterator[str]:
        """What became of it, as a line of text."""
        yield f"{self.name}: refused"

    def messages(self) -> Iterator[str]:
        """The cause, and any notes."""
        yield self.why
        yield from super().messages()
