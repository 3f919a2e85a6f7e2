from pathlib import Path

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.mqtt import broker_of
from dogbone.daq.rigs import rig


def rig_with(table):
    return rig.parse_rig(f"{rig.template()}\n[mqtt]\n{table}\n", "rig.toml")


@pytest.mark.parametrize(
    ("url", "shown", "user", "name"),
    [
        ("mqtt://Lab-PC", "mqtt://lab-pc:1883", None, None),
        ("MQTTS://anna%40lab@broker/", "mqtts://broker:8883", "anna@lab", None),
        (" mqtt://[::1]:1884/frame%202", "mqtt://[::1]:1884", None, "frame 2"),
    ],
)
def test_a_url_names_the_broker_the_user_and_the_rig(url, shown, user, name):
    broker = broker_of(url)
    assert (str(broker), broker.user, broker.rig) == (shown, user, name)


@pytest.mark.parametrize(
    "url",
    [
        *("mqtt://anna:hunter2@lab", "anna:hunter2@lab", "mqtt://anna:12/hunter2@lab", "mqtt://:hunter2@lab"),
        *("mqtt://a:hunter2#@lab", "mqtt://lab?password=hunter2", "mqtt://anna:hunter2", "http://hunter2"),
        *("", "mqtt://", "mqtt://lab:0", "mqtt://lab:99999", "mqtt://a..b", "mqtt://[", "mqtt://a b"),
    ],
)
def test_a_bad_url_is_refused_unrepeated_before_a_record_is_made(dogbone, url):
    done = dogbone("demo", "--mqtt", url, "--out", "a.db")
    assert (done.status, list(Path().iterdir())) == (2, [])
    assert "broker's URL" in done.err
    assert "hunter2" not in done.err


@pytest.mark.parametrize(
    "table",
    [
        'url = "mqtt://lab"\npassword = "hunter2"',
        'url = "mqtt://anna:hunter2 too@lab"',
        'url = ["mqtt://anna:hunter2@lab"]',
        'url = "mqtt://lab"  # was mqtt://anna:hunter2@lab',
    ],
)
@pytest.mark.parametrize("more", [(), ("--mqtt", "mqtt://127.0.0.1")])
def test_a_password_in_the_rig_file_is_refused_unrepeated(dogbone, short_test, table, more):
    Path("rig.toml").write_text(rig_with(table).text.replace("192.0.2.10", "127.0.0.1"), encoding="utf-8")
    done = dogbone("run", short_test, "--rig", "rig.toml", "--yes", "--out", "a.db", *more)
    assert (done.status, Path("a.db").exists()) == (2, False)
    assert "DOGBONE_MQTT_PASSWORD" in done.err
    assert "hunter2" not in done.err


def test_the_option_replaces_only_the_url_of_the_rig_file():
    file = rig_with('url = "mqtt://lab"\ninterval = "500 ms"')
    assert (broker_of(None, file).host, broker_of(None, file).interval_s) == ("lab", 0.5)
    assert (broker_of("mqtt://other", file).host, broker_of("mqtt://other", file).interval_s) == (
        "other",
        0.5,
    )
    assert broker_of(None, rig.parse_rig(rig.template())) is None


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('ulr = "mqtt://lab"', "did you mean url"),
        ('url = "mqtt://lab"\ninterval = "1 ms"', "at least 0.1"),
        ('url = "mqtts://lab"\nca = "ca.pem"', "full path"),
        (f"url = 'mqtt://lab'\nca = '{__file__}'", "begin mqtt.url with mqtts"),
        (f"url = 'mqtts://lab'\nca = '{__file__}'", "holds no certificate"),
        (f"url = 'mqtts://lab'\nca = '{__file__}.pem'", "No such file"),
    ],
)
def test_a_wrong_table_is_explained(table, words):
    with pytest.raises(InputError, match=words):
        broker_of(None, rig_with(table))
