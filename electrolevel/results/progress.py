"""How far a group's processing has got. It is stored with each piece of results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from electrolevel import spans
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.diagnoses import Diagnosis, Doubt
from electrolevel.results.zeros import Zeros
from electrolevel.spans import Span
from electrolevel.storage.documents import from_json


@dataclass
class Progress:
    """What has been computed for one group, what is pending, and the zeros that it uses."""

    arrival: int | None = None
    """Scans up to this arrival number are processed or in `pending`."""
    pending: list[Span] = field(default_factory=list)
    digest: str = ""
    """Of the settings that `zeros` and `timeline` were made from."""
    zeros: Zeros | None = None
    watched: list[Span] = field(default_factory=list)
    timeline: list[tuple[int, str]] = field(default_factory=list)
    empty_spans: dict[str, list[Span]] = field(default_factory=dict)
    empty_spans_digest: str = ""
    model_pending: list[Span] = field(default_factory=list)
    """Where profiles have changed since the slab model was fitted to them."""
    days_pending: list[Span] = field(default_factory=list)
    """Where they have changed since the model's history took the last of each day."""
    model_settings: str = ""
    model_digest: str = ""
    """Of the baseline's level and the reference profile that the fits were made with."""
    behaviour_pending: list[Span] = field(default_factory=list)
    """Where results have changed since the expected behaviour was worked out."""
    behaviour_digest: str = ""
    """The `digest` that it was worked out with."""
    diagnoses: list[Diagnosis] = field(default_factory=list)
    view_doubts: list[Doubt] = field(default_factory=list)
    """The doubts that the SQL views show, except in `views_pending`."""
    view_repeated: list[str] = field(default_factory=list)
    """The sensors that they leave to an earlier section."""
    views_pending: list[Span] = field(default_factory=list)
    errors_changed_us: int | None = None
    """From when the doubted sensors' daily errors have changed since the SQL views took them."""
    method: str = ""
    """The `METHOD` of the release that set `digest`."""
    obstacle: Reason = NO_REASON
    """Why nothing can be computed at present."""
    advice: Reason = NO_REASON
    """Which of the newest readings cannot be joined, and the keys that would join them."""
    failure: str = ""
    """The unexpected error that ended the last attempt."""

    @property
    def has_no_readings(self) -> bool:
        """Whether nothing can be computed because there is no good reading at all."""
        return self.obstacle.has(Code.NO_SCANS) or self.obstacle.has(Code.NO_GOOD_READING)

    @classmethod
    def load(cls, stored: object) -> Self:
        """From its stored form. A damaged record counts as none, so all is computed again."""
        progress = from_json(cls, stored) or cls()
        progress.pending = spans.union(progress.pending)
        progress.model_pending = spans.union(progress.model_pending)
        progress.days_pending = spans.union(progress.days_pending)
        return progress

    def stored(self) -> Mapping[str, Any]:
        """Its stored form."""
        plain: Mapping[str, Any] = orjson.loads(orjson.dumps(self))
        return plain
