"""Alerts through Apprise, to local servers that check a message as each service's docs say."""

import re
import sys
from email import message_from_bytes, policy
from threading import Event

import pytest
from aiosmtpd.controller import Controller
from apprise import URLBase
from pydantic import SecretStr
from requests.adapters import HTTPAdapter

from subset_ssd.clock import utc_now
from subset_ssd.daemon import channels
from subset_ssd.daemon.webhook import deliver
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.schema import open_database
from tests.daemon.processes import free_port
from tests.daemon.receiver import SECRET

NAME = "<!channel> @everyone <users/all> <at>Ann</at> *R&D* [x](y)"


def slack(body):
    return body["attachments"][0]["text"]


def teams(body):
    [card] = body["attachments"]
    assert card["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert "entities" not in card["content"]["msteams"]
    return card["content"]["body"][-1]["text"]


def discord(body):
    assert len(body["content"]) <= 2000
    return body["content"]


def google_chat(body):
    assert list(body) == ["text"]
    return body["text"]


CHATS = {
    slack: f"slack://T0/B0/{SECRET.replace('-', '')}",
    teams: f"workflows://127.0.0.1:443/flow/{SECRET}",
    discord: f"https://discord.com/api/webhooks/1234567890/{SECRET}",
    google_chat: f"https://chat.googleapis.com/v1/spaces/AAA/messages?key=k&token={SECRET}",
}


@pytest.fixture(autouse=True)
def _every_request_goes_to_the_receiver(receiver, monkeypatch):
    send = HTTPAdapter.send

    def redirected(self, request, **options):
        request.url = f"http://127.0.0.1:{receiver.server_port}{request.path_url}"
        return send(self, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", redirected)


@pytest.fixture
def tell(sqlite_project):
    database = open_database(sqlite_project.url)

    def tell(address, *messages):
        for message in messages:
            raise_alert(database, Alert("price_jump", message, message), utc_now())
        return deliver(database, SecretStr(address), utc_now, Event())

    yield tell
    database.close()


@pytest.mark.slow
@pytest.mark.smoke
@pytest.mark.parametrize("text_of", CHATS)
def test_each_chat_gets_its_own_format_in_which_a_name_is_only_text(tell, receiver, text_of):
    assert tell(CHATS[text_of], f"{NAME}: stored")
    [text] = map(text_of, receiver.bodies)
    assert "stored" in text and "Ann" in text
    assert not re.search(r"(?<!\\)<|@everyone|\]\(", text)
    assert "*R" not in text.replace("\\*", "") or receiver.bodies[0]["mrkdwn"] is False


def test_a_backlog_is_split_to_fit_and_loses_nothing(tell, receiver):
    messages = [f"alert {number:02} {'x' * 90}" for number in range(30)]
    assert tell(CHATS[discord], *messages)
    assert all(message in "".join(map(discord, receiver.bodies)) for message in messages)


DIRECT = "/powerautomate/automations/direct"
INVOKE = "/workflows/0a1b/triggers/manual/paths/invoke"
QUERY = f"api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={SECRET}"


@pytest.mark.parametrize("scheme", ["https", "workflows"])
@pytest.mark.parametrize("route", ["", DIRECT, f"{DIRECT}/cu/07"])
def test_a_workflows_address_gets_a_card_at_the_path_that_teams_gave(tell, receiver, scheme, route):
    assert tell(f"{scheme}://127.0.0.1:{receiver.server_port}{route}{INVOKE}?{QUERY}", "stored")
    assert [*map(teams, receiver.bodies)] == ["stored"]
    assert receiver.paths == [f"{route}{INVOKE}?{QUERY}"]


@pytest.mark.smoke
def test_a_short_workflows_address_keeps_its_route(tell, receiver):
    assert tell(f"workflows://127.0.0.1:{receiver.server_port}/0a1b/{SECRET}?route=07", "stored")
    assert receiver.paths[0].startswith(f"{DIRECT}/cu/07{INVOKE}?")


@pytest.mark.parametrize("text_of", [teams, discord])
def test_a_long_backlog_gets_through_where_one_message_has_time_for_few_parts(
    tell, receiver, monkeypatch, text_of
):
    def answer(body):
        if "alerts, raised from" in text_of(body) or "alert 4" in text_of(body):
            parts.clear()
        parts.append(body)
        return 200 if len(parts) <= 2 * channels.MOST_PARTS else 504

    parts, receiver.answer = [], answer
    monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)
    messages = [f"alert {number:02} {'x' * 690}" for number in range(50)]
    assert tell(CHATS[text_of], *messages)
    assert re.findall(r"alert \d\d", " ".join(map(text_of, receiver.bodies))) == [
        message[:8] for message in messages
    ]


def test_a_message_that_a_chat_refuses_holds_up_no_other(tell, receiver, caplog):
    receiver.answer = lambda body: 400 if "odd" in body["text"] else 200
    assert not tell(CHATS[google_chat], "odd", "last")
    assert ["last" in body["text"] for body in receiver.bodies] == [True]
    assert "answered 400" in caplog.text and SECRET not in caplog.text


def test_an_alert_arrives_by_email_as_plain_text(sqlite_project, market):
    class Mailbox(list):
        async def handle_DATA(self, _server, _session, envelope):
            self.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(mails := Mailbox(), hostname="127.0.0.1", port=free_port())
    address = f"mailto://127.0.0.1:{server.port}?from=ssd@example.invalid&to=desk@example.invalid"
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": address}, **{"<b>R&D</b>": {}})
    server.start()
    try:
        sqlite_project("run", "--through", "2021-02-02")
    finally:
        server.stop()
    [mail] = mails
    assert (mail["To"], mail["Subject"]) == ("desk@example.invalid", "subset-ssd: rebalance stored")
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().startswith("<b>R&D</b>: rebalance of 2021-02-02 stored")


def test_an_address_that_cannot_be_used_is_refused_at_the_start(
    sqlite_project, market, monkeypatch
):
    market.configure(sqlite_project, {"webhook": f"htps://hooks/{SECRET}"})
    error = sqlite_project("run", code=2).err
    assert "`webhook` should start with https://" in error and SECRET not in error
    market.configure(sqlite_project, {"webhook": CHATS[slack]})
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "`alerts` extra" in sqlite_project("serve", code=2).err
