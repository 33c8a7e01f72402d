import asyncio
import logging
import sqlite3
from functools import partial

import pytest

from alerts import notification_queue as module
from alerts.condition import Condition
from alerts.manager import AlertManager
from alerts.notification_queue import NotificationQueue, Notifier
from alerts.notifiers import to_apprise, to_webhook
from tauwatch.store.alerts import AlertTables
from tauwatch.store.migrations import migrate
from tauwatch.store.notifications import MessageTable
from tests.support.receivers import Mailbox, Webhook
from tests.support.waiting import eventually

NAME = 'a<b>&"ü", =$(x)'


@pytest.fixture
def db(monkeypatch, caplog):
    monkeypatch.setattr(module, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(module, "LONGEST_RETRY_S", 0.05)
    caplog.set_level(logging.DEBUG)
    connection = sqlite3.connect(":memory:", isolation_level=None)
    migrate(connection)
    yield connection
    assert "s3cret" not in "".join(connection.iterdump())
    assert not [record for record in caplog.get_records("call") if "s3cret" in record.getMessage()]
    connection.close()


def fire(db, notifier, *severities):
    """Queue by one queue, and return another: a restart lies in between."""
    queue = NotificationQueue(MessageTable(db), notifier)
    conditions = [
        Condition(
            rule="drift", subject=NAME, channel=n, severity=severity, summary="It drifts.", action="Act."
        )
        for n, severity in enumerate(severities, 1)
    ]
    for event in AlertManager(AlertTables(db)).update("s", conditions, 0):
        queue.put(event, NAME)
    return NotificationQueue(MessageTable(db), notifier)


def through_an_outage(db, queue, server):
    async def main():
        task = asyncio.create_task(queue.run())
        assert "s3cret" not in await eventually(lambda: queue.last_error, 60)
        with server:
            await eventually(lambda: not MessageTable(db).counts())
        task.cancel()

    asyncio.run(main())


def test_a_webhook_gets_the_newest_in_order_and_a_refused_message_holds_up_none(db, monkeypatch, caplog):
    monkeypatch.setattr(module, "MOST_QUEUED", 4)
    hook = Webhook([503, 302, 204, 401, 422])
    queue = fire(db, Notifier("webhook", partial(to_webhook, hook.url)), *["warning"] * 6)
    through_an_outage(db, queue, hook)
    assert [message["channel"] for message in hook.received] == [3, 5, 6]
    assert {(m["station"], m["subject"], m["event"]) for m in hook.received} == {(NAME, NAME, "fired")}
    assert (queue.sent, queue.dropped, queue.last_error) == (3, 1, "")
    assert "oldest are dropped" in caplog.text
    assert "HTTP 422" in caplog.text


def test_what_queued_up_comes_in_one_mail_with_names_as_text(db):
    box = Mailbox()
    notifier = Notifier("apprise-1", partial(to_apprise, box.url), 20, "warning")
    through_an_outage(db, fire(db, notifier, "warning", "info", "critical"), box)
    [mail] = box.received
    assert mail["Subject"] == f"tauwatch {NAME}: 2 alert events"
    text = mail.get_body(("plain",)).get_content()
    assert text.index(f"drift/{NAME}/1 fired (warning)") < text.index(f"drift/{NAME}/3 fired (critical)")
    assert "To do: Act." in text
    html = mail.get_body(("html",))
    assert html is None or "<b>" not in html.get_content()


def test_a_url_that_apprise_does_not_know_is_not_repeated(db):
    with pytest.raises(module.NotSentError, match="does not understand the URL") as caught:
        asyncio.run(to_apprise("nosuchservice://user:s3cret@127.0.0.1", []))
    assert "s3cret" not in str(caught.value)


def test_a_silenced_alert_reaches_only_those_who_hear_all(db):
    book = AlertManager(AlertTables(db))
    book.silence("all", 10, 0)
    [event] = book.update("s", [Condition(rule="disk", subject="", summary="Full.", action="Free.")], 0)
    NotificationQueue(MessageTable(db), Notifier("log", None, hears_all=True)).put(event, "ship")
    NotificationQueue(MessageTable(db), Notifier("webhook", None)).put(event, "ship")
    assert MessageTable(db).counts() == {"log": 1}
