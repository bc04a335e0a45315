"""Charts of the slab model: the rockfill's support, the departure, the forecast, and voids."""

from collections.abc import Sequence

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.charts.chart import Chart, ChartContext, Marker, Series, Stroke, band
from electrolevel.charts.colours import AMBER, BLUE, GREY
from electrolevel.charts.profiles import along_section
from electrolevel.results.quantities import DEFLECTION, DEPARTURE
from electrolevel.results.records import Fit

ColouredFits = Sequence[tuple[Fit, str]]

_EXPECTED = GREY, Stroke(1.6, "dash")
# A wider band says only that the support is unknown, and would flatten the chart.
_LARGEST_LOG_SD = 2.5


def _support_series(
    context: ChartContext, fit: Fit, colour: str, unit: FloatArray | float
) -> Series:
    values = fit.fine_support_kn_m3 / unit
    low, high = np.exp(band(np.log(values), np.minimum(fit.fine_log_sd, _LARGEST_LOG_SD)))
    return Series(context.when(fit.time_us), fit.facts.nodes_m, values, colour, band=(low, high))


def support_chart(context: ChartContext, fits: ColouredFits) -> Chart:
    """The fitted support, and the expected one."""
    say, first = context.say, fits[0][0]
    series = [_support_series(context, fit, colour, 1000) for fit, colour in fits]
    series.append(
        Series(say("Expected"), first.facts.nodes_m, first.fine_expected_kn_m3 / 1000, *_EXPECTED)
    )
    chart = along_section(
        context, "support", say("Rockfill support"), say("Support (MN/m³)"), series
    )
    chart.y_scale = "log"
    return chart


def support_ratio_chart(context: ChartContext, fits: ColouredFits) -> Chart:
    """The fitted support over the expected one."""
    say, length_m = context.say, fits[0][0].facts.stations_m[-1]
    series = [
        _support_series(context, fit, colour, fit.fine_expected_kn_m3) for fit, colour in fits
    ]
    series.append(Series("", [0, length_m], [1, 1], GREY, Stroke(1)))
    title = say("Support over the expected")
    chart = along_section(context, "support-ratio", title, say("Fitted / expected"), series)
    chart.note = say("A dip below 0.6 is a weak zone. Healthy layers make smaller dips.")
    return chart


def departure_chart(context: ChartContext, section: str, fits: ColouredFits) -> Chart:
    """The measured deflection less the expected one."""
    say, series = context.say, []
    for fit, colour in fits:
        apart_mm = 1000 * (fit.measured_m - fit.expected_m)
        series.append(Series(context.when(fit.time_us), fit.facts.stations_m, apart_mm, colour))
    y_title = say("Measured less expected (mm)")
    chart = along_section(context, "departure", say(DEPARTURE.label), y_title, series)
    chart.limits = context.levels(DEPARTURE, section)
    return chart


def forecast_chart(context: ChartContext, fit: Fit) -> Chart:
    """The measured, expected and forecast deflection."""
    say, x_m, forecast_mm = context.say, fit.facts.stations_m, 1000 * fit.forecast_m
    series = [
        Series(say("Measured"), x_m, 1000 * fit.measured_m, BLUE, None, Marker()),
        Series(say("Expected"), x_m, 1000 * fit.expected_m, *_EXPECTED),
        Series(
            say("Forecast"),
            x_m,
            forecast_mm,
            AMBER,
            band=band(forecast_mm, 1000 * fit.forecast_sd_m),
        ),
    ]
    return along_section(
        context, "forecast", say("Forecast"), context.axis_title(DEFLECTION), series
    )


def void_chart(context: ChartContext, fit: Fit) -> Chart:
    """The width of void that would crack the slab, beside the sensors' spacing."""
    say, x_m = context.say, fit.facts.stations_m
    series = [
        Series(say("Void that would crack it"), x_m, fit.cracking_void_m, AMBER),
        Series(say("Sensor spacing"), x_m, fit.sensor_spacing_m, *_EXPECTED),
    ]
    chart = along_section(context, "voids", say("Voids under the slab"), say("Width (m)"), series)
    chart.note = say(
        "For a level of {level} m. A void narrower than the spacing can lie there unseen.",
        level=say.number(fit.facts.forecast_level_m, 1),
    )
    return chart
