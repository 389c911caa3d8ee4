"""Delivery through the real Apprise, to mocks of the services on loopback."""

import email
import hashlib
import html
import json
import logging
import re
import threading
import unicodedata
from contextlib import contextmanager
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import chain
from pathlib import Path
from socketserver import StreamRequestHandler, TCPServer

import apprise
import pandas as pd
import pytest
from pydantic import ValidationError

from structcredit.core import InputError
from structcredit.pipeline import FailedRun, Job, Summary, _outbox
from structcredit.pipeline._delivery import deliver, queue_alerts, queue_notice, queue_withdrawals
from structcredit.settings import Settings, load_settings
from structcredit.store import LocalFolder, read_outbox
from tests.analytics.alerts.panels import crash
from tests.pipeline.hooks import SECRET, webhook


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def crashed(desk, hook):
    """A folder filled to the day before SIM001 crashes."""
    crash(desk, "SIM001", "2023-06-28")
    desk.backfill("2023-06-01", "2023-06-27", notify=hook.address)
    return desk


class Outbox:
    """A folder to queue made-up alerts in. Each call starts from its files, as a new run does."""

    def __init__(self, path, notify):
        self.path, self.notify, self.today = path, notify, date(2024, 3, 1)

    def call(self, function, *arguments):
        job = Job(Settings(out=str(self.path), notify=self.notify), None, self.today)
        folder = LocalFolder(str(self.path))
        with folder.lock(0):
            function(job, folder, *arguments)

    def deliver(self, error=None):
        summary = Summary("run", str(self.path), 1.0, False)
        summary.error = error
        self.call(deliver, summary)
        return summary.notes

    def send(self, alerts):
        self.call(queue_alerts, alerts)
        return self.deliver()


@pytest.fixture
def outbox(tmp_path, hook):
    return Outbox(tmp_path / "out", hook.address)


def alert(ticker="ACME", rule="rating_fall", day="2024-03-01", **changes):
    return {
        "date": pd.Timestamp(day),
        "ticker": ticker,
        "rule": rule,
        "message": f"The rule {rule} fired.",
        "why": "Equity fell 40.0% to 1.2bn.",
        "suspect_flags": None,
        "since": pd.Timestamp("2024-02-01"),
        "driver": "equity",
        "pd_empirical": 0.031,
        "implied_rating_notch": "B",
        "model_flags": None,
    } | changes


def lines(received):
    """The lines of a webhook's message, without the last, which names the folder."""
    return received["message"].split("\n\n")[:-1]


def name_firm(desk, name):
    path = desk.root / "universe.csv"
    pd.DataFrame({"ticker": ["SIM001"], "name": [name]}).to_csv(path, index=False)
    return path


def test_an_alert_is_sent_once(crashed, hook):
    summary = crashed.run("2023-06-28", notify=hook.address)
    crashed.run("2023-06-28", notify=hook.address)
    (sent,) = hook.received
    assert sent["title"].startswith(f"structcredit: {len(summary.alerts)} new alert")
    assert all(each["message"] in sent["message"] for each in summary.alerts)
    assert sent["message"].startswith("2023-06-28 SIM001: ")


def test_one_event_gives_one_line_with_the_firms_name(crashed, hook):
    universe = name_firm(crashed, "Acme & Sons")
    alerts = crashed.run("2023-06-28", notify=hook.address, universe=universe).alerts
    of_the_day = [each for each in alerts if each["date"] == pd.Timestamp("2023-06-28")]
    (line,) = (each for each in lines(hook.received[0]) if each.startswith("2023-06-28"))
    assert line.startswith("2023-06-28 SIM001 (Acme & Sons): ")
    assert {each["name"] for each in hook.received[0]["alerts"]} == {"Acme & Sons"}
    assert len(of_the_day) > 1 and all(each["message"] in line for each in of_the_day)


def test_each_firm_and_day_has_its_own_line_and_gives_a_reason_once(outbox, hook):
    outbox.send([alert(), alert("BETA"), alert(rule="pd_level"), alert(day="2024-02-29")])
    reason = "The rule rating_fall fired. Equity fell 40.0% to 1.2bn."
    assert lines(hook.received[0]) == [
        f"2024-03-01 ACME: {reason} The rule pd_level fired.",
        f"2024-03-01 BETA: {reason}",
        f"2024-02-29 ACME: {reason}",
    ]


def test_an_alert_is_withdrawn_once_and_sent_again_when_it_holds_again(outbox, hook):
    for queue in (queue_alerts, queue_withdrawals) * 2:
        for _ in range(2):  # as after a kill, before and after the delivery
            outbox.call(queue, [alert()])
            outbox.call(queue, [alert()])
            outbox.deliver()
    titles = ["structcredit: 1 new alert", "structcredit: 1 alert withdrawn"]
    assert [each["title"] for each in hook.received] == titles * 2
    (line,) = lines(hook.received[1])
    assert line.startswith("2024-03-01 ACME: The rating_fall alert of this day is withdrawn")


def test_an_address_that_was_down_gets_only_the_last_state_of_an_alert(outbox, hook):
    hook.up = False
    outbox.send([alert(), alert("BETA")])
    outbox.call(queue_withdrawals, [alert(), alert("BETA")])
    hook.up = True
    outbox.send([alert()])
    holds, withdrawn = lines(hook.received[0])
    assert "ACME" in holds and "withdrawn" not in holds
    assert "BETA" in withdrawn and "withdrawn" in withdrawn


def test_a_notice_is_sent_once_for_each_key_and_the_title_names_all_that_is_sent(outbox, hook):
    for key, text in (("a", "First."), ("a", "Reworded."), ("failure", "Second.")):
        outbox.call(queue_notice, key, text)
        outbox.deliver()
    assert [lines(each) for each in hook.received] == [["First."], ["Second."]]
    assert {(each["title"], each["type"]) for each in hook.received} == {
        ("structcredit: rows revised", "warning")
    }
    outbox.call(queue_notice, "c", "Third.")
    outbox.call(queue_alerts, [alert(), alert(rule="pd_level")])
    outbox.call(queue_withdrawals, [alert(None, "feed_stopped")])
    outbox.deliver(error="The disk is full.")
    title = "structcredit: a run failed, 2 new alerts, 1 alert withdrawn, rows revised"
    assert hook.received[-1]["title"] == title


def test_a_folder_that_never_had_an_address_gets_no_outbox(outbox):
    outbox.notify = None
    outbox.call(queue_notice, "a", "Rows were revised.")
    outbox.call(queue_withdrawals, [alert("BETA")])
    assert outbox.send([alert()]) == [] and not (outbox.path / ".outbox.json").exists()


def hashed(text):
    return hashlib.sha256(text.encode()).hexdigest()[:6]


def write_earlier_outbox(outbox, stored):
    keys = ("key", "ticker", "text", "sent_to", "done")
    entries = [dict(zip(keys, each, strict=True)) for each in stored]
    outbox.path.mkdir()
    (outbox.path / ".outbox.json").write_text(json.dumps({"format_version": 1, "entries": entries}))


def test_the_outbox_of_an_earlier_release_goes_on(outbox, hook):
    failed = "The run for 2024-03-01 failed. No prices."
    stored = [
        ("2024-03-01 DONE rating_fall", "DONE", "2024-03-01 DONE: It fell.", [], True),
        ("2024-03-01 HAD pd_level", "HAD", "2024-03-01 HAD: Up.", [hashed(hook.address)], False),
        ("2024-03-01 7203 JP rating_fall", "7203 JP", "2024-03-01 7203 JP: It fell.", [], False),
        ("2024-03-01 All firms feed_stopped", None, "2024-03-01 All firms: No price.", [], False),
        (f"failure {hashed(failed)}", None, failed, [], True),
    ]
    write_earlier_outbox(outbox, stored)
    outbox.call(queue_alerts, [alert("DONE"), alert("HAD", "pd_level"), alert("7203 JP")])
    outbox.deliver(error="No prices.")
    outbox.call(queue_withdrawals, [alert("DONE")])
    outbox.deliver()
    first, second = hook.received
    assert lines(first) == [stored[2][2], stored[3][2]]
    assert second["title"] == "structcredit: 1 alert withdrawn"


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Chat(BaseHTTPRequestHandler):
    """Discord or Telegram. It refuses a long message, and any after the first `capacity`."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        # Telegram counts what is left when it has parsed the HTML.
        text = body.get("content") or html.unescape(re.sub("<.*?>", "", body["text"]))
        fits = len(text.encode("utf-16-le")) <= 2 * self.server.limit
        accepted = fits and len(self.server.received) < self.server.capacity
        if accepted:
            self.server.received.append(text.replace("\xa0", " "))
        self.send_response(200 if accepted else 400)
        self.end_headers()
        self.wfile.write(b"{}")

    def log_message(self, *_):
        pass


@pytest.fixture(
    params=[
        (f"discord://{'1' * 18}/{SECRET}", 2000),
        ("tgram://123456789:abcdefg_hijklmnop/100", 4096),
    ],
    ids=["Discord", "Telegram"],
)
def chat(request, outbox, monkeypatch):
    with serving(HTTPServer(("127.0.0.1", 0), Chat)) as server:
        outbox.notify, server.limit = request.param
        server.received, server.capacity = [], 1000
        plugin = type(apprise.Apprise.instantiate(outbox.notify))
        monkeypatch.setattr(plugin, "notify_url", f"http://127.0.0.1:{server.server_port}/bot")
        yield server


def wordy_alerts(count, word="falls "):
    return [alert(f"F{number:03}", why=f"{word * 60}to the end.") for number in range(count)]


@pytest.mark.parametrize("word", ["falls ", "a&b'c ", "📉📉📉📉 "])
def test_a_long_message_is_split_between_lines_at_the_services_limit(outbox, chat, word):
    assert outbox.send(wordy_alerts(20, word)) == []
    whole_lines = [re.findall(r"2024-03-01 (F\d+): .*?to the end", each) for each in chat.received]
    assert list(chain(*whole_lines)) == [f"F{number:03}" for number in range(20)]
    assert 1 < len(chat.received) <= 2 * 20 * 600 / chat.limit
    for text, firms in zip(chat.received, whole_lines, strict=True):
        assert text.startswith(f"structcredit: {len(firms)} new alert")


def test_a_failure_half_way_repeats_nothing_and_loses_nothing(outbox, chat):
    chat.capacity = 1
    (note,) = outbox.send(wordy_alerts(120))
    assert "tries again" in note and len(chat.received) == 1
    chat.capacity = 1000
    assert outbox.deliver() == outbox.deliver() == []
    firms = re.findall(r"F\d{3}", " ".join(chat.received))
    assert firms == [f"F{number:03}" for number in range(120)]


def test_a_kill_between_two_messages_repeats_nothing(outbox, chat, monkeypatch):
    notify = apprise.Apprise.notify

    def die_after_one(*arguments, **options):
        if chat.received:
            raise KeyboardInterrupt
        return notify(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(apprise.Apprise, "notify", die_after_one)
        outbox.send(wordy_alerts(20))
    outbox.send(wordy_alerts(20))
    assert len(re.findall(r"F\d{3}", " ".join(chat.received))) == 20


def test_one_line_beyond_the_limit_does_not_jam_the_outbox(outbox, chat):
    outbox.call(queue_alerts, [alert()])
    assert outbox.deliver(error="missing " * 1000) == []
    assert " ".join(chat.received).count("missing") == 1000
    assert "ACME" in chat.received[-1]


def test_a_flood_of_alerts_is_sent_by_ticker_and_only_once(outbox, hook, monkeypatch):
    monkeypatch.setattr(_outbox, "MAX_WAITING", 10)
    monkeypatch.setattr(_outbox, "MAX_REMEMBERED", 10)
    for _ in range(2):
        assert outbox.send(wordy_alerts(70)) == []
    (sent,) = hook.received
    assert sent["message"].count("to the end") == 25 and len(sent["alerts"]) == 70
    assert len(re.findall(r"F\d{3}", sent["message"])) == 70
    outbox.today += timedelta(1)
    outbox.send([alert()])
    assert len(read_outbox(LocalFolder(str(outbox.path)))) == 10


@pytest.mark.parametrize("has_address", [True, False])
def test_an_entry_is_dropped_with_a_note_after_thirty_days(outbox, hook, has_address):
    hook.up = False
    outbox.send([alert("OLD")])
    outbox.notify = hook.address if has_address else None
    outbox.today += timedelta(30)
    assert "dropped" not in str(outbox.send([alert("NEW")]))
    outbox.today += timedelta(1)
    assert "dropped 1 of its entries" in outbox.deliver()[-1]
    hook.up, outbox.notify = True, hook.address
    assert outbox.deliver() == []
    assert [line.split()[1] for line in lines(hook.received[0])] == ["NEW:"]


def test_a_full_outbox_keeps_the_newest_and_the_riskiest(outbox, hook, monkeypatch):
    monkeypatch.setattr(_outbox, "MAX_WAITING", 3)
    hook.up = False
    assert "dropped" not in str(outbox.send([alert("A"), alert("B"), alert("C")]))
    outbox.today += timedelta(1)
    assert "dropped 2 of its entries" in outbox.send([alert("D"), alert("E")])[-1]
    hook.up = True
    outbox.deliver()
    assert [line.split()[1] for line in lines(hook.received[0])] == ["A:", "D:", "E:"]


MARKUP = "<!channel> @everyone a@here <b>x</b> [pay](http://example.org) **now** __here__"


def assert_stays_text(sent):
    assert not re.search(r"[<>@]|\]\(|\*\*|__", sent)
    assert MARKUP in unicodedata.normalize("NFKC", sent)


def test_markup_in_a_name_reaches_a_webhook_as_text(crashed, hook):
    universe = name_firm(crashed, MARKUP.replace(" ", "\n", 1))
    crashed.run("2023-06-28", notify=hook.address, universe=universe)
    assert_stays_text(lines(hook.received[0])[0])
    assert_stays_text(hook.received[0]["alerts"][0]["name"])


def test_markup_in_a_ticker_or_an_error_reaches_a_chat_as_text(outbox, chat):
    outbox.call(queue_alerts, [alert(MARKUP)])
    outbox.deliver(error="Row 3 has the ticker '<!channel> @everyone'.")
    (sent,) = chat.received
    assert_stays_text(sent.partition("Output:")[0])


def test_a_webhook_gets_alerts_and_withdrawals_as_fields(outbox, hook):
    outbox.call(queue_withdrawals, [alert("@BET", "pd_level", pd_empirical=float("nan"))])
    outbox.send([alert(suspect_flags="debt_carried")])
    (sent,) = hook.received
    assert sent["alerts"] == [
        {
            "date": "2024-03-01",
            "ticker": "ACME",
            "name": None,
            "rule": "rating_fall",
            "values": {
                "pd_empirical": 0.031,
                "implied_rating_notch": "B",
                "since": "2024-02-01",
                "driver": "equity",
                "suspect_flags": "debt_carried",
                "model_flags": None,
            },
            "text": lines(sent)[0].removeprefix("2024-03-01 ACME: "),
        }
    ]
    (withdrawn,) = sent["withdrawn"]
    assert (withdrawn["ticker"], withdrawn["rule"]) == ("@BET", "pd_level")
    assert withdrawn["values"]["pd_empirical"] is None


class Smtp(StreamRequestHandler):
    """A mail server that refuses the mailboxes in `refused`, and keeps the others' subjects."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        mailboxes = []
        for line in self.rfile:
            command, reply = line[:4].upper(), b"250 ok"
            if command == b"RCPT":
                mailbox = re.search("<(.*)@", line.decode())[1]
                if mailbox in self.server.refused:
                    reply = b"550 no such user"
                else:
                    mailboxes.append(mailbox)
            elif command == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                message = email.message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
                while mailboxes:
                    self.server.received.setdefault(mailboxes.pop(), []).append(message["Subject"])
            self.wfile.write(reply + b"\r\n")


@pytest.fixture
def mail():
    with serving(TCPServer(("127.0.0.1", 0), Smtp)) as server:
        server.received, server.refused = {}, set()
        port = server.server_address[1]
        server.address = f"mailto://127.0.0.1:{port}?from=runs@example.org&mode=insecure"
        yield server


@pytest.mark.parametrize("field", ["to", "cc", "bcc"])
def test_a_refused_recipient_does_not_make_the_others_get_an_alert_again(outbox, mail, field):
    others = {"to": "ann@example.org", "cc": "bob@example.org", "bcc": "cy@example.org"}
    others[field] += ",dee@example.org"
    outbox.notify = mail.address + "".join(f"&{name}={each}" for name, each in others.items())
    mail.refused = {"dee"}
    for _ in range(2):
        (note,) = outbox.send([alert()])
        assert note.startswith("Address 1 of `notify` (recipient ")
    once = ["structcredit: 1 new alert"]
    assert mail.received == dict.fromkeys(["ann", "bob", "cy"], once)
    assert "example.org" not in note + (outbox.path / ".outbox.json").read_text()
    mail.refused = set()
    assert outbox.deliver() == []
    assert mail.received == dict.fromkeys(["ann", "bob", "cy", "dee"], once)


def test_correcting_one_recipient_sends_the_others_nothing_again(outbox, mail):
    mail.refused = {"bbo"}
    for second in ("bbo", "bob"):
        outbox.notify = f"{mail.address}&to=ann@example.org,{second}@example.org"
        outbox.send([alert()])
    assert mail.received == {name: ["structcredit: 1 new alert"] for name in ("ann", "bob")}


def test_what_an_earlier_release_sent_to_an_address_has_reached_all_its_recipients(outbox, mail):
    outbox.notify = f"{mail.address}&to=ann@example.org,bob@example.org"
    key, text = "2024-03-01 ACME rating_fall", "2024-03-01 ACME: It fell."
    write_earlier_outbox(outbox, [(key, "ACME", text, [hashed(outbox.notify)], False)])
    assert outbox.send([alert(), alert("BETA")]) == []
    assert mail.received == {name: ["structcredit: 1 new alert"] for name in ("ann", "bob")}


def test_a_backfill_sends_nothing_and_leaves_nothing_to_send(crashed, hook):
    assert crashed.backfill("2023-06-01", notify=hook.address).alerts_raised
    with pytest.raises(FailedRun):
        crashed.backfill("2023-06-01", tickers=["SIM001", "NOPE"], notify=hook.address)
    crashed.run(notify=hook.address)
    assert hook.received == []


def test_only_the_address_that_was_down_is_tried_again(crashed, hook):
    with webhook() as other:
        both, hook.up = [other.address, hook.address], False
        summary = crashed.run("2023-06-28", notify=both)
        assert summary.error is None
        assert any(note.startswith("Address 2 of `notify` could not") for note in summary.notes)
        hook.up = True
        for _ in range(2):
            crashed.run("2023-06-28", notify=both)
        assert len(hook.received) == 1 and hook.received == other.received


def test_a_corrected_address_gets_what_the_wrong_one_missed(crashed, hook):
    notes = crashed.run("2023-06-28", notify=f"nosuch://{SECRET}").notes
    assert "not one that Apprise can use" in str(notes) and SECRET not in str(notes)
    crashed.run("2023-06-28", notify=hook.address)
    assert len(hook.received) == 1


def test_nothing_waits_for_an_address_that_has_been_removed(crashed, hook):
    crashed.run("2023-06-28", notify=[hook.address, "nosuch://x"])
    crashed.run("2023-06-28", notify=hook.address)
    with webhook() as later:
        crashed.run("2023-06-28", notify=[hook.address, later.address])
        assert (len(hook.received), later.received) == (1, [])


def test_a_run_by_hand_does_not_swallow_the_nightly_runs_alerts(crashed, hook):
    crashed.run("2023-06-28")
    assert hook.received == []
    crashed.run("2023-06-28", notify=hook.address)
    assert "SIM001" in hook.received[0]["message"]


@pytest.mark.parametrize("step", [".outbox.json", "alerts/", "runs/"])
def test_a_kill_at_any_step_sends_each_alert_once(crashed, hook, monkeypatch, step):
    write = LocalFolder.write

    def die(folder, name, content):
        if name.startswith(step):
            raise KeyboardInterrupt
        write(folder, name, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalFolder, "write", die)
        crashed.run("2023-06-28", notify=hook.address)
    for _ in range(2):
        crashed.run("2023-06-28", notify=hook.address)
    (sent,) = hook.received
    assert sent["message"].count("2023-06-28 SIM001") == 1


def test_a_failed_run_is_sent_once_a_day(crashed, hook):
    Path(crashed.sources["prices"]).unlink()
    for day in ("2023-06-28", "2023-06-28", "2023-06-29"):
        with pytest.raises(InputError):
            crashed.run(day, notify=hook.address)
    assert [each["type"] for each in hook.received] == ["failure", "failure"]
    assert "The run for 2023-06-29 failed" in hook.received[1]["message"]


def test_a_failure_is_sent_even_when_another_run_holds_the_folder(crashed, hook):
    with LocalFolder(str(crashed.out)).lock(0), pytest.raises(Exception, match="Another run"):
        crashed.run(notify=hook.address, lock_wait_seconds=0)
    assert "Another run is writing" in hook.received[0]["message"]


def test_the_address_reaches_no_log_output_or_file(crashed, hook, cli, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("STRUCTCREDIT_NOTIFY", f"{hook.address} nosuch://{SECRET}")
    said = []
    for hook.up in (False, True):
        outcome = cli("run", "--date", "2023-06-28", *crashed.flags(), "--json")
        said += [outcome.out, outcome.err]
    assert len(hook.received) == 1
    files = [each.read_bytes() for each in crashed.out.rglob("*") if each.is_file()]
    assert SECRET not in str([said, caplog.text, files])


@pytest.mark.parametrize("given", [f"json://h/{SECRET}", [f"json://h/{SECRET}"], {"a": SECRET}])
def test_settings_never_show_the_address(given):
    settings = load_settings(notify=given)
    assert SECRET in str(settings.addresses())
    assert SECRET not in str([settings, dict(settings), settings.model_dump_json()])
    assert "notify" not in settings.model_dump()
    with pytest.raises(ValidationError) as refused:
        Settings(window=50, min_returns=100, notify=given)
    assert SECRET[-5:] not in str(refused.value)


def test_addresses_are_split_only_where_a_new_one_begins():
    mail, hook = "mailto://u:p@example.org?to=a@example.org,b@example.org", "json://h/x"
    for given in (f"{mail}, {hook}", f"{mail}\n{hook} {hook}", f'["{mail}", "{hook}"]'):
        assert Settings(notify=given).addresses() == [mail, hook]
    assert Settings(notify=[]).notify is None


@pytest.mark.parametrize("table", ["currency_rates", "units_per_dollar", "columns"])
def test_an_address_added_at_the_end_of_a_file_with_tables_is_not_quoted(tmp_path, table):
    path = tmp_path / "structcredit.toml"
    path.write_text(f'[{table}]\nnotify = "json://h/{SECRET}"\n')
    with pytest.raises(InputError, match="above the file's first table") as refused:
        load_settings(path)
    assert SECRET not in str(refused.value)
