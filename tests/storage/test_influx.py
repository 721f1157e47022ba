import base64
import json
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pytest

from bridge.errors import InputError
from bridge.records import Block
from staywatch.deployment.processes import claim_port
from storage.connect import open_store
from storage.influx.server import Server
from storage.store import Entry, StoreUnavailableError

NOW = datetime.now(UTC).replace(microsecond=0)
SECOND = timedelta(seconds=1)


@pytest.fixture
def ask(influxdb, influx_url):
    """Runs InfluxQL on the test's lasting database, or its recent one. `{db}` stands for the name."""
    with closing(Server(influxdb.url)) as server:

        def ask(statement, suffix=""):
            database = influx_url.rpartition("/")[2] + suffix
            return server.query(database, statement.format(db=f'"{database}"'))

        yield ask


def durations(ask):
    return [ask("SHOW RETENTION POLICIES ON {db}", suffix)[0]["duration"] for suffix in ("", "_recent")]


def test_results_last_for_ever_and_waveforms_until_prune_is_told_otherwise(influx_url, ask):
    open_store(influx_url, "b").close()
    assert durations(ask) == ["0s", "720h0m0s"]
    with closing(open_store(f"{influx_url}?waveform_days=10", "b")) as store:
        assert durations(ask) == ["0s", "720h0m0s"]
        store.prune(NOW)
    with closing(open_store(influx_url, "b")) as store:
        store.prune(NOW)
    assert durations(ask) == ["0s", "240h0m0s"]


def test_kept_waveforms_outlive_the_recent_database_even_if_they_came_late(influx_url, ask):
    blocks = [Block("a", NOW + n * SECOND, 100, np.full(100, n, "f4"), n) for n in range(4)]
    with closing(open_store(influx_url, "b")) as store:
        store.write_blocks(blocks[:2])
        store.keep_blocks("a", NOW + SECOND, NOW + 3 * SECOND)
        store.write_blocks(blocks[2:])
        store.write_entries([Entry(kind, "a", NOW, {}) for kind in ("result", "evidence")])
        store.prune(NOW + timedelta(days=1))
        store.prune(NOW + timedelta(days=2))
        ask("DROP SERIES FROM /.*/", "_recent")

        assert [b.sequence for b in store.read_blocks("a", NOW, NOW + 9 * SECOND)] == [1, 2]
        assert (len(store.latest_entries("result")), len(store.latest_entries("evidence"))) == (1, 0)
    assert ask("SELECT count(stop) FROM acceleration")[0]["count"] == 2


def test_grafana_finds_plain_numbers(influx_url, ask):
    wave = 9.81 + 0.5 * np.sin(np.arange(100) * np.pi / 10)
    result = {
        "status": "ok",
        "tension_kn": 4127,
        "modes": [{"number": 1, "plane": "in", "frequency_hz": 0.46}],
    }
    with closing(open_store(influx_url, "b")) as store:
        store.write_blocks([Block("S1 z", NOW, 100, wave.astype("f4"))])
        store.write_entries([Entry("result", "S1", NOW, result)])
    [levels] = ask("SELECT rms_m_s2, peak_m_s2 FROM acceleration WHERE sensor = 'S1 z'", "_recent")
    assert (levels["rms_m_s2"], levels["peak_m_s2"]) == pytest.approx((0.5 / 2**0.5, 0.5), rel=1e-3)
    [row] = ask("SELECT tension_kn, in_1_frequency_hz FROM result WHERE subject = 'S1' AND status = 'ok'")
    assert (row["tension_kn"], row["in_1_frequency_hz"]) == (4127, 0.46)


def test_no_string_is_longer_than_a_field_of_version_2_holds(influx_url, ask):
    with closing(open_store(influx_url, "b")) as store:
        store.write_blocks([Block("a", NOW, 1000, np.ones(100_000, "f4"))])
    [row] = ask("SELECT /^samples/ FROM acceleration", "_recent")
    assert 60_000 < max(len(str(value)) for value in row.values()) <= 65_536


def test_a_point_that_is_half_written_is_never_taken_for_whole(influxdb, influx_url):
    database, time = influx_url.rpartition("/")[2], int(NOW.timestamp()) * 10**9
    fields = ["arrival=1i", "rate_hz=1", "sequence=0i", "length=6i"]
    fields += [f'{key}="{"A" * 16}"' for key in ("samples", "samples_1")]
    series = "acceleration,bridge=b,sensor=a,span=short"
    with closing(open_store(influx_url, "b")) as store, closing(Server(influxdb.url)) as server:
        for count in range(len(fields) + 1):
            present = ",".join(field for place, field in enumerate(fields) if place != count)
            server.write(f"{database}_recent", [f"{series} {present} {time + 1000 * count}"])
        assert [len(block.samples) for block in store.read_blocks("a", NOW, NOW + SECOND)] == [6]

        server.write(database, [f'result,bridge=b,subject=a document="eJyrVkpU" {time}'])
        with pytest.raises(StoreUnavailableError, match="being written"):
            store.latest_entries("result")


def test_a_store_of_another_format_is_refused(influxdb, influx_url):
    open_store(influx_url, "b").close()
    with closing(Server(influxdb.url)) as server:
        server.write(influx_url.rpartition("/")[2], ["staywatch format=2i 0"])
    with pytest.raises(InputError, match="format 2"):
        open_store(influx_url, "b")


def test_a_database_that_would_lose_results_is_refused(influx_url, ask):
    ask("CREATE DATABASE {db} WITH DURATION 7d")
    with pytest.raises(InputError, match="only 7 days"):
        open_store(influx_url, "b")


def test_an_error_inside_a_reply_of_200_is_not_taken_for_no_data(influx_url, ask):
    with closing(open_store(influx_url, "b")) as store:
        ask("DROP DATABASE {db}")
        with pytest.raises(StoreUnavailableError, match="database not found"):
            store.read_entries("result", NOW, NOW + SECOND)


def test_a_wrong_token_is_named_but_not_shown(influx_url, monkeypatch):
    monkeypatch.setenv("STAYWATCH_STORE_TOKEN", "admin:hunter2")
    with pytest.raises(StoreUnavailableError, match=r"401.*STAYWATCH_STORE_TOKEN") as raised:
        open_store(influx_url, "b")
    assert "hunter2" not in str(raised.value)


def test_a_server_that_is_not_there_is_unavailable():
    with pytest.raises(StoreUnavailableError, match="cannot be reached: Connection refused"):
        open_store(f"http://127.0.0.1:{claim_port()}/staywatch", "b")


@pytest.mark.parametrize(
    ("rest", "complaint"),
    [
        ("admin:hunter2@{}/db", "must not hold credentials"),
        ("{}", "DATABASE"),
        ("{}x/db", "not understood"),
        ('{}/a"b', "letters, digits"),
        ("{}/db?token=hunter2", "unknown setting"),
        ("{}/db?waveform_days=0", "from 2 to"),
    ],
)
def test_a_wrong_address_is_refused_without_being_repeated(rest, complaint):
    with pytest.raises(InputError, match=complaint) as raised:
        open_store("http://" + rest.format(f"127.0.0.1:{claim_port()}"), "b")
    assert "hunter2" not in str(raised.value)


class Version2(BaseHTTPRequestHandler):
    """Tokens, organisations and buckets as the documentation of 2.x gives them, in front of the real 1.x."""

    def answer(self):
        parts, buckets = urlsplit(self.path), self.server.buckets
        query = {key: value for key, [value] in parse_qs(parts.query).items()}
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if parts.path == "/ping":
            return self.reply(204, b"")
        if self.headers["Authorization"] != "Token t0ken":
            return self.reply(401, {"code": "unauthorized", "message": "unauthorized access"})
        match self.command, parts.path.split("/")[1:]:
            case "GET", ["api", "v2", "orgs"] if query == {"org": "harbour works"}:
                return self.reply(200, {"orgs": [{"id": "0a1b", "name": "harbour works"}]})
            case "GET", ["api", "v2", "buckets"] if query["name"] in buckets:
                return self.reply(200, {"buckets": [buckets[query["name"]]]})
            case "POST", ["api", "v2", "buckets"]:
                name = json.loads(body)["name"]
                buckets[name] = {"id": name, **json.loads(body)}
                self.pass_on("/query", urlencode({"q": f'CREATE DATABASE "{name}"'}).encode())
                return self.reply(201, buckets[name])
            case "PATCH", ["api", "v2", "buckets", id]:
                buckets[id] |= json.loads(body)
                return self.reply(200, buckets[id])
            case "POST", ["write" | "query"] if not body.startswith((b"q=CREATE", b"q=ALTER", b"q=SHOW+RET")):
                return self.reply(*self.pass_on(self.path, body))
        return self.reply(404, {"code": "not found", "message": "not found"})

    do_GET = do_POST = do_PATCH = answer

    def pass_on(self, path, body):
        real = self.server.real
        headers = {"Authorization": f"Basic {base64.b64encode(real.token.encode()).decode()}"}
        if path.startswith("/query"):
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        with closing(HTTPConnection(urlsplit(real.url).netloc)) as connection:
            connection.request("POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def reply(self, status, content):
        self.send_response(status)
        self.send_header("X-Influxdb-Version", "v2.7.12")
        self.end_headers()
        self.wfile.write(content if isinstance(content, bytes) else json.dumps(content).encode())


def test_version_2_is_given_a_token_and_buckets(influxdb, monkeypatch):
    monkeypatch.setenv("STAYWATCH_STORE_TOKEN", "t0ken")
    entry = Entry("result", "a", NOW, {"tension_kn": 1.0})
    with ThreadingHTTPServer(("127.0.0.1", 0), Version2) as server:
        server.real, server.buckets = influxdb, {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/two?org=harbour+works"

        def kept():
            return {
                n: (b["orgID"], b["retentionRules"][0]["everySeconds"]) for n, b in server.buckets.items()
            }

        with closing(open_store(url, "b")) as store:
            store.write_entries([entry])
        assert kept() == {"two": ("0a1b", 0), "two_recent": ("0a1b", 30 * 86400)}
        with closing(open_store(f"{url}&waveform_days=7", "b")) as store:
            store.prune(NOW)
            assert store.latest_entries("result") == {"a": entry}
        assert kept()["two_recent"] == ("0a1b", 7 * 86400)
        with pytest.raises(InputError, match=r"\?org=NAME"):
            open_store(f"http://127.0.0.1:{server.server_port}/other?org=nobody", "b")
        server.shutdown()
