import subprocess
import sys

import apprise
import pytest

from electrolevel.alarms import apprise_plugins
from electrolevel.alarms.delivery import send
from electrolevel.alarms.recipients import service_for
from electrolevel.config.alarms import Route
from tests.alarms.receivers import Receivers


def test_sending_loads_only_the_plugins_of_its_routes():
    code = (
        "import sys; from electrolevel.alarms.recipients import recipients_of\n"
        "for each in recipients_of(sys.argv[1]): each.send('Alert', 'Look', 'failure', 'one')\n"
        "print(*{m.split('.')[2] for m in sys.modules if m.startswith('apprise.plugins.')})"
    )
    with Receivers() as receivers:
        url = " ".join(route["url"] for route in receivers.routes.values())
        loaded = subprocess.check_output([sys.executable, "-c", code, url], text=True)
    assert (len(receivers.mails), len(receivers.posts)) == (1, 1)
    assert set(loaded.split()) == {"base", "email", "custom_json"}


@pytest.mark.parametrize(
    "scheme", ["mailtos", "jsons", "tgram", "slack", "twilio", "ntfy", "victorops", "whatsapp"]
)
def test_plugin_is_the_one_that_apprise_would_choose(scheme):
    assert apprise_plugins._plugin_of(scheme) is apprise.NotificationManager()[scheme]


@pytest.mark.parametrize(
    "url",
    [
        "MAILTOS://user:p%40ss@example.org?to=a@example.org,b@example.org",
        "tgram://123456789:abcdefg_hijklmnop/4242",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#dam",
        "https://hooks.slack.com/services/T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
    ],
)
def test_service_is_the_one_that_apprise_would_make(url):
    [ours], theirs = service_for(url), apprise.Apprise.instantiate(url)
    assert (type(ours), ours.url(), ours.url_id()) == (type(theirs), theirs.url(), theirs.url_id())


def test_message_is_sent_even_if_its_plugin_cannot_be_looked_up(monkeypatch):
    def fail(scheme):
        raise OSError("no source files")

    monkeypatch.setattr(apprise_plugins, "_plugin_of", fail)
    with Receivers() as receivers:
        send(Route(url=receivers.hook("duty")), "Alert", "Look")
    assert receivers.paths["duty"] == ["Alert"]
