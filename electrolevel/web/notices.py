"""What a page must say about the state of a group's results."""

from electrolevel.alarms.verdict import is_left_unprocessed
from electrolevel.results.queries import GroupResults
from electrolevel.web.page_context import PageContext


def notice_of(context: PageContext, results: GroupResults) -> str:
    """What a reader must know of a group's results, unless they only await the next run."""
    unusual = results.problem or results.is_reprocessing()
    if unusual or results.settings_changed or is_left_unprocessed(context, results):
        text = context.say.reason(results.notice())
    elif advice := context.overview.advice.get(results.group.title):
        text = f"{context.say.reason(advice)}."
    else:
        return ""
    return text[:1].upper() + text[1:]
