"""An HTTP server and a real MQTT broker, both on loopback."""

import getpass
import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")


def wait_until(condition, timeout_s=20):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.005)


class Request(NamedTuple):
    path: str
    headers: dict
    body: dict
    at: float


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        request = Request(self.path, dict(self.headers), body, time.monotonic())
        self.server.requests.append(request)
        status, headers, text = self.server.answer(request)
        if status < 300:
            self.server.taken.append(body)

        self.send_response(status)
        for name, value in {"Content-Length": len(text), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())
        self.close_connection = self.server.hangs_up

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`answer` gives the status, headers and text for a request. `taken` has the bodies that were accepted."""

    def __init__(self, tls: ssl.SSLContext | None = None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        self.requests, self.taken = [], []
        self.answer = lambda request: (200, {}, "")
        self.hangs_up = False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def answer_first(self, *answers):
        waiting = list(answers)
        self.answer = lambda request: waiting.pop(0) if waiting else (200, {}, "")

    def handle_error(self, *_):
        """A client that has run out of patience is part of some tests."""

    def close(self):
        self.shutdown()
        self.server_close()


class Heard(NamedTuple):
    topic: str
    payload: str
    retained: bool


class Broker:
    """mosquitto, with `settings` for the listener at `url`. Subscribers use another, which asks nothing of them."""

    def __init__(self, folder, settings=("allow_anonymous true",)):
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            self.port, self._open_port = one.getsockname()[1], other.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._folder = folder
        self._clients = []

        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "queue_qos0_messages true",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            *settings,
            f"listener {self._open_port} 127.0.0.1",
            "allow_anonymous true",
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._folder / "mosquitto.conf"], stderr=subprocess.DEVNULL)
        wait_until(self._is_listening)

    def _is_listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self._open_port)):
            return True

    def subscribe(self):
        """The list that all messages are added to. The subscription outlasts a kill, and misses nothing meanwhile.

        It has QoS 0, so that the broker has passed a message on before it acknowledges that.
        """
        heard, subscribed = [], threading.Event()
        client = Client(CallbackAPIVersion.VERSION2, f"listener{len(self._clients)}", clean_session=False)
        client.on_message = lambda _, __, got: heard.append(Heard(got.topic, got.payload.decode(), got.retain))
        client.on_subscribe = lambda *_: subscribed.set()
        client.reconnect_delay_set(0.05, 0.05)
        client.connect("127.0.0.1", self._open_port)
        client.subscribe("#")
        client.loop_start()
        self._clients.append(client)
        assert subscribed.wait(20)
        return heard

    def save(self):
        self.process.send_signal(signal.SIGUSR1)
        wait_until((self._folder / "mosquitto.db").exists)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
        self.kill()
