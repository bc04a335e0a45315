"""The site file's `behaviour` block: what is expected of the instruments, and their diagnosis."""

from pydantic import Field

from electrolevel.config.fields import EndTime, Name, Settings


class Behaviour(Settings):
    """Everything here is optional."""

    temperature: Name | None = None
    """The gauge that gives the air temperature."""
    diagnosis: bool = True
    """Whether faults and unexpected movement raise alarms and make results suspect."""
    accepted: dict[Name, EndTime] = Field(default_factory=dict)
    """For a sensor, section or gauge, the time up to which what it did is taken as normal."""
