"""A report's account of what was expected, and of what the diagnosis found."""

import numpy as np
from matplotlib.figure import Figure

from electrolevel.alarms.subjects import is_about
from electrolevel.alarms.wording import headline
from electrolevel.charts.behaviour import behaviour_charts
from electrolevel.charts.chart import ChartContext
from electrolevel.config.alarms import OF_FINDINGS
from electrolevel.reports.document import WIDTH_IN, PdfDocument
from electrolevel.reports.findings import Findings
from electrolevel.reports.matplotlib_charts import draw, set_period
from electrolevel.results.groups import GAUGE, Group

_FIGURE_IN = 4.6


def write_behaviour(page: PdfDocument, findings: Findings, group: Group) -> None:
    """Measured against expected, for the period or else its last year; and the group's findings."""
    say, found = page.say, findings.expected[group.title]
    charts, sentences = behaviour_charts(ChartContext(findings.site, findings.groups, say), found)
    alarms = [a for a in findings.alarms if a.quantity in OF_FINDINGS and is_about(a, group)]
    alarms = [each for each in alarms if each.ending != "withdrawn"]
    if not (alarms or (sentences and group.reservoir)):
        return
    page.heading(say("Expected behaviour"), _FIGURE_IN if charts else 0.3)
    if charts:
        figure = Figure(figsize=(WIDTH_IN, _FIGURE_IN), layout="constrained")
        panels, span = (
            figure.subplots(len(charts), sharex=True),
            np.asarray(charts[0].series[0].x)[[0, -1]].tolist(),
        )
        for axes, chart in zip(panels, charts, strict=True):
            draw(axes, chart, say, legend=axes is not panels[1])
            set_period(axes, chart, (span[0], span[1] + 1), say)
            axes.tick_params(labelbottom=axes is panels[-1])
        page.figure(figure)
    page.text(" ".join(sentences))
    for alarm in alarms:
        page.text(f"{headline(alarm, say)}: {say.reason(alarm.detail.in_brief)}.")


def write_gauges(page: PdfDocument, findings: Findings) -> None:
    """The expected behaviour of each gauge in mm that has readings."""
    for group in (each.group for each in findings.groups if each.group.kind == GAUGE):
        if group.subjects and len(findings.expected[group.title].times_us):
            page.chapter(page.say("Gauge {name}", name=group.name))
            write_behaviour(page, findings, group)
