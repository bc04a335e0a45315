"""Limits that have a current result, but which that result cannot show to be kept."""

from collections.abc import Iterable

from electrolevel.alarms.signals import watched
from electrolevel.config.alarms import Rule
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.overview import SectionState
from electrolevel.results.quantities import DEPARTURE, MOMENT_RATIO
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import narrow_bend_at
from electrolevel.times import to_us

# These last until someone acts. Other causes pass as the reservoir fills, or have their own alarm.
_LASTING = {each.name for each in (Code.MODEL_DOES_NOT_FIT, Code.FILLING_NOT_SEEN)}
_LASTING |= {Code.NO_REFERENCE_FIT.name, Code.NO_BASELINE_LEVEL.name, Code.FALSE_LEVEL.name}


def why_unproven(rules: Iterable[Rule], results: GroupResults, section: SectionState) -> Reason:
    """Why a section's cracking ratio is only a lower bound, or it has no departure, if watched."""
    quantities, reason = {rule.quantity for rule in rules if watched(rule, [results])}, NO_REASON
    if MOMENT_RATIO.name in quantities and section.narrow_bend_x_m is not None:
        reason += narrow_bend_at(section.narrow_bend_x_m)
    if MOMENT_RATIO.name in quantities:
        reason += Code.LATE_BASELINE().when(Code.LATE_BASELINE().parts[0] in section.reason.parts)
    model = results.group.section and results.group.section.model
    if DEPARTURE.name in quantities and model and model.departs_from and section.time_us:
        reason += Code.BEFORE_REFERENCE().when(section.time_us < to_us(model.departs_from))
    if DEPARTURE.name in quantities and section.model and section.model.departure_mm is None:
        reason += Reason(tuple(part for part in section.model.reason.parts if part[0] in _LASTING))
    return reason
