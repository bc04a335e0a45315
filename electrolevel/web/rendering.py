"""Fills the templates. Everything that goes into them is escaped."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jinja2
import orjson
from fastapi import HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from markupsafe import Markup

from electrolevel import __version__
from electrolevel.alarms import wording
from electrolevel.amending import wording as amending
from electrolevel.charts.chart import Chart
from electrolevel.language import Words
from electrolevel.results.quantities import QUANTITIES
from electrolevel.times import format_time
from electrolevel.web.access import Right, user_of
from electrolevel.web.assets import address_of, map_style_id
from electrolevel.web.downloads import small_csv
from electrolevel.web.page_context import PageContext, amended, link
from electrolevel.web.plotly_charts import chart_table, plotly_figure


def _embedded(data: object) -> Markup:
    """JSON that cannot end the element that it stands in."""
    text = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return Markup(text.replace("<", "\\u003c"))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("electrolevel.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["embedded"] = _embedded
_TEMPLATES.globals |= {
    "asset": address_of,
    "map_style_id": map_style_id,
    "plotly_figure": plotly_figure,
    "release": __version__,
    "Right": Right,
    "wording": wording,
    "amending": amending,
    "format_time": format_time,
    "quantities": QUANTITIES,
}


def render(
    request: Request, say: Words, page: str, status: int = 200, /, **values: Any
) -> Response:
    """A page, which need not be of a site."""
    web = request.app.state.web
    common: dict[str, Any] = {
        "page": page,
        "say": say,
        "user": user_of(request),
        "several_logins": len(web.accounts) + bool(web.username) > 1,
        "number": say.number,
        "link": partial(link, request),
        "amended": partial(amended, request),
        "query": request.query_params,
        "many_sites": getattr(request.state, "many_sites", False),
        "context": None,
        "plots": {},
    }
    return HTMLResponse(_TEMPLATES.get_template(f"{page}.html").render(common | values), status)


def site_page(
    context: PageContext, page: str, plots: Sequence[Chart] = (), /, **values: Any
) -> Response:
    """A page of a site; or, if its address asks for that, the table of one of its plots."""
    by_key = {plot.key: plot for plot in plots}
    if key := context.request.query_params.get("csv"):
        if key not in by_key:
            raise HTTPException(404)
        words = [context.site.site.name, context.request.query_params.get("name", ""), key]
        return small_csv(
            chart_table(by_key[key], context.say), words, context.say.decimal_mark == ","
        )
    return render(context.request, context.say, page, context=context, plots=by_key, **values)


def failure_page(request: Request, say: Words, why: str, status: int) -> Response:
    """Says what is wrong, and leads back."""
    return render(request, say, "failure", status, why=why)
