import csv
import stat
from datetime import timedelta

import pytest
from cryptography import x509

from bridge.errors import InputError
from bridge.file import load_bridge
from bridge.times import now
from messaging.connection import BrokerError, Connection
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.files import read_settings, update_settings
from staywatch.simulation.layout import simulated_bridge

AWKWARD = "=B: /+#é"
ENCODED = "%3DB%3A%20%2F%2B%23%C3%A9"


@pytest.fixture
def bridge_file(bridge_file):
    bridge_file.write_text(bridge_file.read_text().replace('"B', f'"{AWKWARD}'), "utf-8")
    return bridge_file


def every_topic(topics):
    ids = ("A", AWKWARD)
    return [
        *(topics.acceleration(f"{id}-z") for id in ids),
        *(topic(f"{id}-d") for id in ids for topic in (topics.state, topics.setpoint, topics.recommendation)),
        *(topics.weather(station) for station in ("deck", "mast")),
        topics.alarm("A", "tension"),
        topics.service("ingest"),
    ]


def writable(connection, topics):
    def allowed(topic):
        try:
            connection.publish(topic, "x", retain=True)
        except BrokerError as error:
            if "Not authorized" not in str(error):
                raise
            return False
        return True

    return [topic for topic in every_topic(topics) if allowed(topic)]


def test_each_account_can_write_only_its_own_topics(site):
    topics = site.topics
    own = {
        "sensor-A-z": [topics.acceleration("A-z")],
        f"sensor-{ENCODED}-z": [topics.acceleration(f"{AWKWARD}-z")],
        "controller-A-d": [topics.state("A-d")],
        f"controller-{ENCODED}-d": [topics.state(f"{AWKWARD}-d")],
        "station-deck": [topics.weather("deck")],
        "station-mast": [topics.weather("mast")],
        "observer": [],
    }
    assert set(site.credentials.devices) == set(own)
    for username, expected in own.items():
        with site.device(username) as device:
            assert writable(device, topics) == expected
    with Connection(site.url) as service:
        assert set(writable(service, topics)) == set(every_topic(topics)).difference(*own.values())


def test_a_controller_reads_only_its_setpoint_and_a_sensor_nothing(site):
    with (
        site.device("controller-A-d") as controller,
        site.device("sensor-A-z") as sensor,
        Connection(site.url) as service,
    ):
        controller.subscribe("#")
        sensor.subscribe("#")
        for connection in (sensor, controller, service):
            writable(connection, site.topics)
        service.publish(site.topics.setpoint("A-d"), "last")
        received = [controller.receive(60) for _ in range(2)]
        assert [(m.topic, m.payload) for m in received] == [
            (site.topics.setpoint("A-d"), payload) for payload in (b"x", b"last")
        ]
        # An answer comes behind whatever the broker had for the sensor.
        sensor.publish(site.topics.acceleration("A-z"), "x")
        assert sensor.receive(0) is None


@pytest.mark.parametrize("sign_in", [{"USERNAME": ""}, {"PASSWORD": "guess"}])
def test_nobody_gets_in_without_a_password(site, monkeypatch, sign_in):
    for name, value in sign_in.items():
        monkeypatch.setenv(f"STAYWATCH_MQTT_{name}", value)
    for url in (site.url, f"mqtts://localhost:{site.tls_port}"):
        with pytest.raises(BrokerError, match="Not authorized"), Connection(url):
            pass


def test_a_broker_that_another_authority_signed_is_not_trusted(site, monkeypatch, tmp_path, bridge_file):
    write_credentials(tmp_path / "other", bridge_file, now())
    monkeypatch.setenv("STAYWATCH_MQTT_CA_FILE", str(tmp_path / "other/private/authority.crt"))
    with pytest.raises(BrokerError, match="verify failed"), Connection(f"mqtts://127.0.0.1:{site.tls_port}"):
        pass


def test_the_devices_port_ignores_the_session_that_a_client_names(site):
    topic = site.topics.alarm("A", "tension")
    with Connection(site.url, session="ingest") as away:
        away.subscribe(topic)
    with Connection(f"mqtts://127.0.0.1:{site.tls_port}", session="ingest") as namesake:
        namesake.publish(topic, "kept")
        namesake.publish(site.topics.service("x"), "")
        assert namesake.receive(0) is None
    with Connection(site.url, session="ingest") as back:
        assert back.receive(60).payload == b"kept"


def test_secrets_are_private_unlike_any_other_and_never_printed(run, bridge_file, tmp_path):
    outputs = [run("secrets", "--bridge", bridge_file, "--folder", tmp_path / name) for name in "ab"]
    a, b = (read_settings(tmp_path / name / ".env") for name in "ab")
    assert {name for name in a if a[name] == b[name]} == {"BRIDGE_FOLDER", "BRIDGE_FILE", "COMPOSE_PROFILES"}
    assert outputs[0].code == 0
    assert not any(a[name] in outputs[0].out + outputs[0].err for name in a if a[name] != b[name])
    for name in (".env", "private", "private/devices.csv", "private/authority.key"):
        assert stat.S_IMODE((tmp_path / "a" / name).stat().st_mode) & 0o077 == 0


def test_running_it_again_keeps_secrets_and_follows_the_bridge_file(run, bridge_file, tmp_path):
    first = write_credentials(tmp_path, bridge_file, now(), stations=["deck 1"])
    with (tmp_path / ".env").open("a") as settings:
        settings.write("WORKERS=5 # busy\n")
    table = tmp_path / "private/devices.csv"
    rows = list(csv.reader(table.read_text("utf-8").splitlines()))
    with table.open("w", encoding="utf-16", newline="") as as_a_spreadsheet_saves_it:
        csv.writer(as_a_spreadsheet_saves_it, delimiter=";", quoting=csv.QUOTE_ALL).writerows(rows)
    bridge_file.write_text(bridge_file.read_text("utf-8").replace('"A-z"', '"A-y"'), "utf-8")

    second = write_credentials(tmp_path, bridge_file, now())

    assert second.settings == {**first.settings, "WORKERS": "5"} == read_settings(tmp_path / ".env")
    assert (second.added, second.removed) == (["sensor-A-y"], ["sensor-A-z"])
    assert all(second.devices[name] == first.devices[name] for name in first.devices.keys() - second.removed)
    assert "sensor-A-z" not in (tmp_path / "private/access/passwords").read_text()


def test_the_certificate_is_renewed_for_a_new_host_or_its_age_under_the_same_authority(bridge_file, tmp_path):
    def issued(years=0, hosts=()):
        write_credentials(tmp_path, bridge_file, now() + timedelta(days=365 * years), hosts=hosts)
        names = ("access/server.crt", "authority.crt")
        return [x509.load_pem_x509_certificate((tmp_path / "private" / name).read_bytes()) for name in names]

    first, authority = issued()
    assert issued(1) == [first, authority]
    assert issued(hosts=["Bridge.example"])[0] != first
    renewed, _ = issued(4.5)
    renewed.verify_directly_issued_by(authority)
    assert renewed.not_valid_after_utc > first.not_valid_after_utc + timedelta(days=1000)
    names = renewed.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert x509.DNSName("bridge.example") in names


def test_only_the_simulated_bridge_has_an_account_for_the_simulator(bridge_file, tmp_path):
    simulated = write_credentials(tmp_path, None, now())
    assert load_bridge(simulated.bridge_file) == simulated_bridge()
    assert "user simulator" in (tmp_path / "private/access/acl").read_text()
    assert write_credentials(tmp_path, bridge_file, now()).settings["COMPOSE_PROFILES"] == ""
    assert "user simulator" not in (tmp_path / "private/access/acl").read_text()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((), "either"),
        (("--simulated", "--host", "a b"), "--host"),
        (("--simulated", "--station", "a\n"), "--station"),
    ],
)
def test_bad_arguments_write_nothing(run, tmp_path, arguments, complaint):
    done = run("secrets", "--folder", tmp_path / "new", *arguments)
    assert (done.code, complaint in done.err, (tmp_path / "new").exists()) == (2, True, False)


def test_a_setting_that_cannot_be_written_is_named_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="STAYWATCH_WEBHOOK") as refusal:
        update_settings(tmp_path / "settings.env", {"STAYWATCH_WEBHOOK": "https://ops:it's-hush@example.org"})
    assert "hush" not in str(refusal.value)


def test_a_table_of_devices_that_cannot_be_read_is_not_replaced(run, tmp_path):
    (table := tmp_path / "private/devices.csv").parent.mkdir()
    table.write_text("sensor-A-z,secret\n")
    done = run("secrets", "--simulated", "--folder", tmp_path)
    assert (done.code, "devices.csv, line 1" in done.err, table.read_text()) == (
        2,
        True,
        "sensor-A-z,secret\n",
    )
