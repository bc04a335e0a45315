"""Charts of a subject's measured and expected values, and of what the expected is made of."""

from dataclasses import replace

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.loads import Cause
from electrolevel.charts.chart import Chart, ChartContext, Stroke
from electrolevel.charts.colours import BLUE, GREY, PALETTE, WATER
from electrolevel.charts.history import over_time
from electrolevel.reasons import Code
from electrolevel.results.expected import Expected
from electrolevel.results.history import Trace, thin
from electrolevel.results.quantities import UNEXPECTED

_MOST_POINTS = 600


def behaviour_charts(context: ChartContext, found: Expected) -> tuple[list[Chart], list[str]]:
    """The charts, and sentences on the shares and the creep, or on why nothing is expected."""
    say = context.say
    if not len(found.times_us):
        return [], []
    if not (shares := found.shares):
        return [], [say("Nothing is expected yet: {why}.", why=say.reason(found.reasons[-1]))]
    percents = {cause.value: round(100 * share) for cause, share in shares.items()}
    sentences = [
        say(
            "Of the expected movement in this period, the level makes {level} %, the season "
            "{season} % and creep {creep} %.",
            **percents,
        )
    ]
    sentences.append(say.reason(found.creep))
    if found.reasons[-1]:
        sentences.append(say("On the last day: {why}.", why=say.reason(found.reasons[-1])))
    return _charts(context, found), [each for each in sentences if each]


def _charts(context: ChartContext, found: Expected) -> list[Chart]:
    say, unit = context.say, found.unit
    rows = slice(int(np.argmax(np.isfinite(found.expected))), None)
    outside = np.array([each.has(Code.OUTSIDE_LOADS) for each in found.reasons])

    def trace(values: FloatArray, *sd: FloatArray, marked: bool = False) -> Trace:
        columns = found.times_us, values, outside & marked, *sd
        return thin([tuple(each[rows] for each in columns)], _MOST_POINTS)  # type: ignore[list-item]

    both = [
        (say("Expected"), trace(found.expected, found.sd), GREY),
        (say("Measured"), trace(found.measured), BLUE),
    ]
    y_title = say("Rotation (mrad)") if unit == "mrad" else say("Movement (mm)")
    compared = over_time(context, "expected", say("Measured and expected"), y_title, both)
    compared.series[0] = replace(compared.series[0], stroke=Stroke(1.4, "dash"))
    compared.note = say("One value a day. The first year is fitted; later days are predicted.")
    apart = [
        (say("Expected"), trace(0 * found.expected, found.sd), GREY),
        (say("Measured"), trace(found.measured - found.expected, marked=True), BLUE),
    ]
    y_apart = say("Measured less expected ({unit})", unit=unit)
    unexpected = over_time(context, "unexpected", say(UNEXPECTED.label), y_apart, apart)
    unexpected.limits = context.levels(UNEXPECTED, found.subject) if unit == "mm" else ()
    unexpected.note = say("A doubtful day has loads outside the range that was fitted.") * bool(
        outside.any()
    )
    names = {Cause.LEVEL: say("Level"), Cause.SEASON: say("Season"), Cause.CREEP: say("Creep")}
    parts = [
        (names[cause], trace(found.parts[cause]), colour)
        for cause, colour in zip(Cause, (WATER, PALETTE[1], PALETTE[2]), strict=True)
    ]
    causes = over_time(context, "causes", say("Level, season and creep"), y_title, parts)
    causes.note = say("The model is fitted again once or twice a year, so these can step.")
    return [compared, unexpected, causes]
