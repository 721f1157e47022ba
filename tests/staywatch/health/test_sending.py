import json
import socket
import threading
from contextlib import closing
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from bridge.times import format_time
from messaging.connection import BrokerError, Connection
from staywatch.health import webhook
from staywatch.health.alarm_log import acknowledge, alarm_history
from staywatch.health.standing import standings
from staywatch.health.step import send_alarms, watch_pipeline
from storage.connect import open_store
from storage.store import Entry, StoreUnavailableError

MINUTE = timedelta(minutes=1)


@pytest.fixture
def hook(monkeypatch):
    """A real server on loopback, which answers with `status` once `awake` is set."""
    hook = SimpleNamespace(status=200, taken=[], awake=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
            hook.awake.wait(60)
            if status == 200:
                hook.taken.append((self.path, body["subject"], body["state"]))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    hook.awake.set()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("STAYWATCH_WEBHOOK", f"http://127.0.0.1:{server.server_port}/in?key=SECRET")
        monkeypatch.setattr(webhook, "TIMEOUT", 30.0)
        monkeypatch.setattr("staywatch.health.sending.WEBHOOK_SECONDS", 60.0)
        yield hook
        hook.awake.set()
        server.shutdown()


class Outbox(list):
    def publish(self, topic, payload, retain):
        self.append((topic.removeprefix("staywatch/test/alarms/"), json.loads(payload)["state"]))


def send(site, connection=None):
    return send_alarms(site.bridge, site.store, connection, site.clock)


def watch(site, minutes=0, store=None, connection=None):
    site.time += minutes * MINUTE
    changes = watch_pipeline(site.bridge, store or site.store, connection, site.clock)
    return [(alarm.key, alarm.state) for alarm in changes]


def test_each_change_reaches_a_subscriber_once_and_in_order(site, broker):
    with Connection(broker) as connection, Connection(broker) as subscriber:
        subscriber.subscribe("staywatch/test/alarms/A/amplitude")
        site.run(A={"amplitude": 0.07})
        acknowledge(site.store, site.open["A/amplitude"].id, "Operator 1", "Seen", site.clock)
        assert [send(site, connection), send(site, connection)] == [2, 0]
        site.run(3)
        assert send(site, connection) == 1
        payloads = [json.loads(subscriber.receive(60).payload) for _ in range(3)]
    assert [payload["state"] for payload in payloads] == ["raised", "acknowledged", "cleared"]
    assert len({payload["id"] for payload in payloads}) == 1
    assert all(payloads[0][key] for key in ("id", "level", "state", "time", "message", "action"))


def test_a_late_acknowledgement_does_not_reopen_what_has_cleared(site):
    site.run(A={"amplitude": 0.07})
    id, outbox = site.open["A/amplitude"].id, Outbox()
    site.run(3)
    acknowledge(site.store, id, "Operator 1", "Seen", site.clock)
    send(site, outbox)
    assert [state for _, state in outbox] == ["raised", "cleared"]


@pytest.mark.parametrize("failure", [500, 302, "hangs", "refuses", "not http"])
def test_a_dead_webhook_loses_nothing_blocks_nothing_and_is_not_logged(
    site, hook, monkeypatch, caplog, failure
):
    site.run(A={"amplitude": 0.07})
    site.run(3)
    outbox = Outbox()
    with monkeypatch.context() as patch, socket.socket() as closed:
        hook.status = failure if isinstance(failure, int) else 500
        closed.bind(("127.0.0.1", 0))
        if failure == "hangs":
            hook.awake.clear()
            patch.setattr(webhook, "TIMEOUT", 0.1)
            patch.setattr(webhook, "_request", lambda *_: hook.awake.wait(60))
        elif failure == "refuses":
            patch.setenv("STAYWATCH_WEBHOOK", f"http://127.0.0.1:{closed.getsockname()[1]}/SECRET")
        elif failure == "not http":
            patch.setenv("STAYWATCH_WEBHOOK", "SECRET")
        assert send(site, outbox) == 2
    assert "will be sent again" in caplog.text
    assert "SECRET" not in caplog.text
    hook.status = 200
    hook.awake.set()
    site.time += timedelta(days=3)
    assert send(site, outbox) + send(site, outbox) == 0
    assert hook.taken == [("/in?key=SECRET", "A", "raised"), ("/in?key=SECRET", "A", "cleared")]


def test_a_dead_broker_loses_nothing_and_the_webhook_still_hears(site, hook):
    class Dead:
        def publish(self, *_, **__):
            raise BrokerError("gone")

    site.run(A={"share": 0.7})
    with pytest.raises(BrokerError):
        send(site, Dead())
    assert (len(hook.taken), send(site, Outbox())) == (1, 1)


def test_a_new_channel_gets_what_is_open_and_not_the_history(site):
    site.run(A={"amplitude": 0.07})
    site.run(3, B={"share": 0.7})
    site.time += timedelta(days=3)
    send(site, outbox := Outbox())
    assert outbox == [("B/tension", "raised")]


def test_a_pipeline_that_never_starts_or_stops_raises_one_alarm(site):
    assert watch(site) + watch(site, 29) == []
    assert watch(site, 2) + watch(site, 1) == [("pipeline/stalled", "raised")]
    site.follow(site.store_results(site.time - 60 * MINUTE))
    assert watch(site) == []
    site.run()
    assert watch(site) + watch(site, 31) == [("pipeline/stalled", "cleared"), ("pipeline/stalled", "raised")]


def test_a_store_that_is_away_is_announced_without_it_and_logged_afterwards(site):
    class Away:
        def latest_entries(self, *_, **__):
            raise StoreUnavailableError

    outbox = Outbox()
    for minutes in (0, 31, 1):
        watch(site, minutes, Away(), outbox)
    assert outbox == [("pipeline/stalled", "raised")]
    site.run()
    assert watch(site) == [("pipeline/stalled", "cleared")]
    assert "store" in alarm_history(site.store)[0].message


def command(site, current, minutes=30):
    times = {"issued_at": format_time(site.time), "valid_until": format_time(site.time + minutes * MINUTE)}
    site.store.write_entries([Entry("setpoint", "C-d", site.time, {"current_a": current, **times})])


def report(site, current):
    site.store.write_entries([Entry("state", "C-d", site.time, {"current_a": current})])


def test_a_controller_has_time_to_follow_and_fresh_setpoints_do_not_excuse_it(site):
    site.configure(stalled_windows=100)
    report(site, 0.3)
    changes = []
    for minute in range(8):
        command(site, 1.0 + minute / 10)
        changes.append(watch(site, 1))
    assert changes == [[]] * 4 + [[("C-d/controller", "raised")]] + [[]] * 3
    report(site, 1.55)
    assert watch(site, 1) == []
    report(site, 1.68)
    assert watch(site, 1) == [("C-d/controller", "cleared")]


def test_a_controller_must_report_and_must_fall_back_when_its_setpoint_expires(site):
    site.configure(stalled_windows=100)
    command(site, 1.5)
    assert watch(site, 6) == [("C-d/controller", "raised")]
    assert "never reported" in site.open["C-d/controller"].message
    report(site, 1.5)
    assert watch(site, 1) + watch(site, 25) == [("C-d/controller", "cleared")]
    assert watch(site, 5) == [("C-d/controller", "raised")]


def test_an_alarms_whole_life_works_on_influxdb(site, influx_url):
    with closing(open_store(influx_url, "test")) as site.store:
        assert site.run(2, A={"amplitude": 0.07}) == [("A/amplitude", "raised")]
        assert site.follow(site.store_results(site.time, A={"amplitude": 0.07})) == []
        acknowledge(site.store, site.open["A/amplitude"].id, "Operator 1", 'Said "so", \\n', site.clock)
        watch(site, connection=(outbox := Outbox()))
        site.run(3)
        watch(site, connection=outbox)
        assert [state for _, state in outbox] == ["raised", "acknowledged", "cleared"]
        assert alarm_history(site.store)[0].acknowledgements[0].comment == 'Said "so", \\n'
        assert standings(site.bridge, site.store, site.clock)["A"].modes[1].windows == 5
