"""The charts of a sensor's or a channel's page, and the events that are marked on them."""

from electrolevel.charts.chart import Chart
from electrolevel.charts.history import raw_chart, sensor_chart
from electrolevel.results.history import channel_history, sensor_history
from electrolevel.results.queries import GroupResults
from electrolevel.spans import Span
from electrolevel.times import to_us
from electrolevel.web.page_context import PageContext

MOST_RAW_SCANS = 5000


def channel_chart(context: PageContext, channel: str, span: Span) -> Chart:
    """A channel's readings, taken from the scans themselves. Of very many, it shows the last."""
    starts = context.store.scans.step([channel], span, MOST_RAW_SCANS - 1, forward=False)
    start = max((at for at in starts if at is not None), default=None)
    shown = span if start is None else (start, span[1])
    chart = raw_chart(context.charts, channel_history(context.store, channel, shown))
    if start is not None:
        cut = context.say("Only the period's last {n} scans are shown.", n=MOST_RAW_SCANS)
        chart.note += f" {cut}"
    return chart


def sensor_charts(
    context: PageContext, results: GroupResults, name: str, span: Span
) -> list[Chart]:
    """A sensor's rotation and readings, with its changes and exclusions marked."""
    raw, rotation = sensor_history(results, name, span)
    charts = [sensor_chart(context.charts, name, rotation), raw_chart(context.charts, raw)]
    if not len(raw.times_us):
        charts[1] = channel_chart(context, context.site.channels_of(name)[-1], span)
    events = [(what, at) for at, what, _ in changes_of(context, results, name)]
    for chart in charts:
        chart.events = [(what, at) for what, at in events if span[0] <= at < span[1]]
    return charts


def changes_of(
    context: PageContext, results: GroupResults, name: str
) -> list[tuple[int, str, str]]:
    """When something was done to a sensor, what, and the note on it."""
    say, sensor = context.say, context.site.sensors[name]
    kinds = {
        "recalibrated": say("recalibrated"),
        "rezeroed": say("rezeroed"),
        "replaced": say("replaced"),
    }
    found = [(to_us(each.at), kinds[each.kind], each.note or "") for each in sensor.changes]
    found += [(to_us(sensor.installed), say("installed"), "")] if sensor.installed else []
    section = results.group.section
    for period in sensor.excluded + (section.excluded if section else ()):
        found.append((to_us(period.start), say("exclusion begins"), period.note))
        found += [(to_us(period.end), say("exclusion ends"), "")] if period.end else []
    return sorted(found)
