"""Running a study on loopback, inside the test process."""

import socket
import time
from concurrent.futures import Future
from threading import Thread

import heartrelay
from heartrelay.api.demonstrating import free_loopback_address
from heartrelay_client.readers import read_recordings as read

QUICK = {"model": "arx", "clean": "iqr", "noise": "iid"}


def in_background(job, *arguments, **options):
    future = Future()

    def work():
        try:
            future.set_result(job(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    Thread(target=work, daemon=True).start()
    return future


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


class LocalStudy:
    """A study on loopback, whose server and devices are threads."""

    def __init__(self, root, fleet, address=None):
        self.root, self.fleet, self.folder = root, fleet, root / "study"
        self.address = address or free_loopback_address()
        self.names = sorted(path.name for path in fleet.iterdir() if path.is_dir())
        heartrelay.init_study(self.folder, address=self.address)

    def invitation(self, name, **options):
        path = self.root / f"{name}.invite"
        heartrelay.invite(self.folder, name, out=path, exist_ok=True, **options)
        return path

    def join(self, name, data=None, **options):
        data = data or self.fleet / name
        return in_background(
            heartrelay.join, self.invitation(name), data, **{"wait_s": 60} | options
        )

    def serve(self, devices, **options):
        """Returns once the server is listening."""
        options = QUICK | {"wait_s": 60} | options
        serving = in_background(heartrelay.serve, self.folder, devices=devices, **options)
        until(lambda: serving.done() or self._is_listening())
        return serving

    def states(self):
        return {
            device.name: device.state for device in heartrelay.study_status(self.folder).devices
        }

    def simulated(self, names, **options):
        fleet = {
            name: [run for path in sorted((self.fleet / name).iterdir()) for run in read(path)]
            for name in names
        }
        return heartrelay.simulate(fleet, **QUICK | options)

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(self.address.rpartition(":")[2]))) == 0
