"""A real MQTT broker on a free loopback port."""

import getpass
import socket
import subprocess
import time

from tests.support.needs import program
from tests.support.waiting import free_port


class Mosquitto:
    """`with Mosquitto(folder) as broker`. Sessions and queued messages survive `restart`."""

    def __init__(self, folder, *, login=None, acl=None, tls=False, client_certificates=False):
        self.folder = folder
        self.port = free_port()
        self.tls = tls
        self.certificate, self.key = folder / "certificate.pem", folder / "key.pem"
        self._process = None
        folder.mkdir(parents=True, exist_ok=True)
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 100000",
            f"allow_anonymous {'false' if login else 'true'}",
            f"listener {self.port} 127.0.0.1",
        ]
        if login:
            _run(program("mosquitto_passwd"), "-b", "-c", folder / "passwords", *login)
            settings.append(f"password_file {folder / 'passwords'}")
        if acl:
            (folder / "acl").write_text(acl)
            settings.append(f"acl_file {folder / 'acl'}")
        if tls:
            self._make_certificate()
            settings += [f"certfile {self.certificate}", f"keyfile {self.key}"]
        if client_certificates:
            settings += [f"cafile {self.certificate}", "require_certificate true"]
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def url(self, topic, user=None):
        login = f"{user}@" if user else ""
        return f"{'mqtts' if self.tls else 'mqtt'}://{login}127.0.0.1:{self.port}/{topic}"

    def start(self):
        log = self.folder / "mosquitto.log"
        with log.open("ab") as output:
            command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        deadline = time.monotonic() + 20
        while self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)
        self.stop()
        raise RuntimeError(f"mosquitto did not start:\n{log.read_text()}")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(20)
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def _make_certificate(self):
        """Self-signed, so one file serves as the CA, the broker's certificate and a client's."""
        request = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
        names = ("-addext", "subjectAltName=IP:127.0.0.1")
        _run(program("openssl"), *request.split(), *names, "-keyout", self.key, "-out", self.certificate)


def _run(*command):
    subprocess.run(command, check=True, capture_output=True)
