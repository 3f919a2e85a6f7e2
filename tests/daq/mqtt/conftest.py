import getpass
import json
import re
import shutil
import socket
import subprocess
import sys
import time

import paho.mqtt.client as paho
import pytest

from dogbone.daq.mqtt import link, publisher
from dogbone.daq.record import Recorder

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}
    await Broker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


def wait_for(condition):
    end = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < end, "it did not happen"
        time.sleep(0.02)
    return found


class Ear:
    """Any other program that listens to the lab."""

    def __init__(self, port):
        self.messages, ready = [], []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_connect = lambda client, *_: client.subscribe("dogbone/#", 1)
        self.client.on_subscribe = lambda *_: ready.append(True)
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: ready)

    def on(self, topic):
        return [json.loads(one.payload) for one in list(self.messages) if one.topic.endswith(f"/{topic}")]

    def status(self, status):
        return wait_for(lambda: [one for one in self.on("status") if one["status"] == status])[-1]

    def say(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, 1, retain).wait_for_publish(30)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        self.client._reset_sockets()


class Server:
    def __init__(self, program, folder):
        if program == "mosquitto" and not MOSQUITTO:
            pytest.skip("Mosquitto is not installed")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.program, self.folder, self.process, self.ears = program, folder, None, []
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, settings="allow_anonymous true"):
        command = [sys.executable, "-c", AMQTT, str(self.port)]
        if self.program == "mosquitto":
            file = self.folder / "mosquitto.conf"
            file.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
            command = [MOSQUITTO, "-c", file]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(self._listens)
        return self

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", self.port)) == 0

    def ear(self):
        self.ears.append(Ear(self.port))
        return self.ears[-1]

    def kill(self):
        while self.ears:
            self.ears.pop().close()
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(publisher, "_LOOK_EVERY_S", 0.05)
    monkeypatch.setattr(link, "_FAREWELL_S", 30.0)  # a busy machine must not fail a test


@pytest.fixture
def until():
    return wait_for


@pytest.fixture(params=["amqtt", "mosquitto"])
def each_broker(request, tmp_path):
    server = Server(request.param, tmp_path)
    yield server.start()
    server.kill()


@pytest.fixture
def idle_broker(tmp_path):
    """Not yet started. Mosquitto where there is one, as it starts at once."""
    server = Server("mosquitto" if MOSQUITTO else "amqtt", tmp_path)
    yield server
    server.kill()


@pytest.fixture
def broker(idle_broker):
    return idle_broker.start()


@pytest.fixture
def recorder(tmp_path):
    facts = {"kind": "lcf", "name": "Weld 7", "origin": "run", "rig_name": "frame-1"}
    with Recorder(tmp_path / "a.db", facts) as made:
        yield made


@pytest.fixture
def short_test(tmp_path):
    from dogbone.daq.kinds.registry import template

    text = template("lcf").replace("cycles = 100000", "cycles = 5").replace("1.0 %", "0.5 %")
    text = re.sub(
        r"(?m)^(\[temperature|modulus|target|ramp|tolerance|soak).*", "", text
    )  # heating takes long
    (tmp_path / "test.toml").write_text(text, encoding="utf-8")
    return tmp_path / "test.toml"
