"""Arranges charts into the figures of a report."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from electrolevel.charts import history, profiles, slab_model
from electrolevel.charts.chart import Chart, ChartContext
from electrolevel.charts.colours import BLUE, PALETTE
from electrolevel.charts.notes import mark_notes
from electrolevel.charts.profiles import ShownProfile
from electrolevel.reports.document import WIDTH_IN, PdfDocument
from electrolevel.reports.findings import Findings, SectionFindings
from electrolevel.reports.matplotlib_charts import draw, set_period
from electrolevel.results.quantities import LEVEL
from electrolevel.results.records import Fit

PROFILES_IN, HISTORY_IN, MODEL_IN, OVERVIEW_IN = 5.6, 4.0, 3.6, 3.4


def overview_plot(page: PdfDocument, findings: Findings) -> Figure:
    """The largest deflection of the first few sections, over the reservoir level."""
    context = _context(page, findings)
    shown = [each for each in findings.sections if each.maxima.deflection.at][: len(PALETTE)]
    levels = (history.quantity_chart(context, each.name, each.history, LEVEL) for each in shown)
    charts = [history.largest_deflections(context, {each.name: each.history for each in shown})]
    charts += [chart for chart in levels if not chart.empty][:1]
    mark_notes(charts[:1], findings.notes)
    figure, ratios = _figure(OVERVIEW_IN), [2, 1][: len(charts)]
    panels = figure.subplots(len(charts), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    _draw_against_time(page, findings, list(panels), charts)
    return figure


def profiles_plot(
    page: PdfDocument,
    findings: Findings,
    section: str,
    deflections: Sequence[ShownProfile],
    moments: Sequence[ShownProfile],
) -> Figure:
    """Deflection by both analyses and, if there is a slab, moment against ±Mf."""
    context = _context(page, findings)
    charts = [profiles.deflection_chart(context, section, deflections)]
    charts += [profiles.moment_chart(context, section, moments)] if moments else []
    figure = _figure(PROFILES_IN if moments else PROFILES_IN * 0.6)
    panels = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    for axes, chart in zip(panels, charts, strict=True):
        draw(axes, chart, page.say)
        axes.label_outer()
    return figure


def history_plot(page: PdfDocument, findings: Findings, section: SectionFindings) -> Figure:
    """A section's quantities through time with their limits, and its deflection by level."""
    charts = history.section_charts(_context(page, findings), section.name, section.history)
    timed, by_level = [c for c in charts if c.zone], [c for c in charts if not c.zone]
    mark_notes(timed[:1], section.notes)
    figure = _figure(HISTORY_IN * (len(timed) + 1) / 4)
    grid = figure.add_gridspec(len(timed), 2 + len(by_level))
    _draw_against_time(
        page, findings, [figure.add_subplot(grid[at, :2]) for at in range(len(timed))], timed
    )
    for chart in by_level:
        draw(axes := figure.add_subplot(grid[:, 2]), chart, page.say, legend=False)
        axes.locator_params(axis="x", nbins=3)
    return figure


def model_plot(page: PdfDocument, findings: Findings, fit: Fit) -> Figure:
    """The rockfill's support, the voids that would crack the slab, and the forecast."""
    figure, context = _figure(MODEL_IN), _context(page, findings)
    grid = figure.add_gridspec(2, 2)
    upper, right, lower, voids = map(figure.add_subplot, (grid[at] for at in range(4)))
    draw(voids, slab_model.void_chart(context, fit), page.say)
    draw(upper, slab_model.support_chart(context, [(fit, BLUE)]), page.say)
    draw(lower, slab_model.support_ratio_chart(context, [(fit, BLUE)]), page.say, legend=False)
    draw(right, slab_model.forecast_chart(context, fit), page.say)
    upper.sharex(lower)
    right.sharex(voids)
    for axes in (upper, right):
        axes.set_xlabel("")
    return figure


def _context(page: PdfDocument, findings: Findings) -> ChartContext:
    return ChartContext(findings.site, findings.groups, page.say)


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def _draw_against_time(
    page: PdfDocument, findings: Findings, panels: Sequence[Axes], charts: Sequence[Chart]
) -> None:
    for axes, chart in zip(panels, charts, strict=True):
        draw(axes, chart, page.say, legend=axes is panels[0])
        set_period(axes, chart, findings.span, page.say)
        axes.tick_params(labelbottom=axes is panels[-1])
