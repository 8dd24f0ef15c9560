"""How training scales, and our gRPC Grid beside stock Flower. Linux only."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import heartrelay
from benchmarks.fleet_roles import peak_megabytes
from benchmarks.harness import HEARTRELAY, ROOT, publish, table, verdict
from benchmarks.manual import blocks
from heartrelay.api.demonstrating import free_loopback_address

MODELS = ("arx", "response")
COMMON: dict[str, Any] = {"clean": "iqr", "noise": "iid", "holdout": 0}
Row = tuple[str, str, str, str]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def role(name: str, devices: int, folder: Path, **options: Any) -> "subprocess.Popen[bytes]":
    arguments = ["benchmarks.fleet_roles", name, str(devices), json.dumps(COMMON | options)]
    return subprocess.Popen(
        [sys.executable, "-m", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
    )


def in_process(devices: int, **options: Any) -> dict[str, float]:
    return json.loads(role("in-process", devices, ROOT, **options).communicate()[0])


def over_grpc(devices: int, **options: Any) -> dict[str, float]:
    with scratch_folder() as folder:
        heartrelay.init_study(folder / "study", address=free_loopback_address())
        for number in range(devices):
            heartrelay.invite(folder / "study", str(number), out=folder / f"{number}.invite")
        server = role("server", devices, folder, **options)
        if role("dial-in", devices, folder, **options).wait():
            server.kill()
        return json.loads(server.communicate()[0])


def stock_round_trip_s() -> float:
    """The manual's commands with one SuperNode, timed by the log of what it sent."""
    setup = "".join(code for _, code in blocks("docs/flower.md", "sh")[:-1])
    config = "devices=1 rounds=8 model='arx' clean='iqr' noise='iid' holdout=0"
    train = f"""flwr run flower-app study --stream --run-config "{config} out='$PWD/out'" """
    run = "import sys, pathlib, benchmarks.manual as m; m.run_script(sys.argv[1], pathlib.Path(sys.argv[2]))"  # noqa: E501
    with scratch_folder() as folder:
        heartrelay.synth(folder / "fleet", people=1, runs=3, minutes=15)
        shutil.copytree(ROOT / "flower-app", folder / "flower-app")
        script = setup.replace("in 1 2 3", "in 1") + train
        offline = ROOT / "benchmarks/offline.sh"
        subprocess.run([offline, sys.executable, "-c", run, script, folder], check=True, cwd=ROOT)
        sent = map(json.loads, (folder / "state1/sent.jsonl").read_text().splitlines())
        times = [datetime.fromisoformat(e["time"]) for e in sent if "posteriors" in e["content"]]
    return (times[-1] - times[0]).total_seconds() / (len(times) - 1)


def waiting_device_megabytes() -> float:
    with scratch_folder() as folder:
        heartrelay.synth(folder / "fleet", people=1)
        heartrelay.init_study(folder / "study", address=free_loopback_address())
        heartrelay.invite(folder / "study", "one", out=folder / "one")
        commands = (["serve", "study", "--devices=2"], ["join", "one", "fleet/synthetic-01"])
        server, device = (
            subprocess.Popen([*HEARTRELAY, *words], cwd=folder, stderr=subprocess.DEVNULL)
            for words in commands
        )
        try:
            while not (folder / "one.state/connected").exists() and device.poll() is None:
                time.sleep(0.1)
            time.sleep(2)
            return peak_megabytes(Path(f"/proc/{device.pid}/status").read_text())
        finally:
            server.kill()
            device.kill()


def at_most(what: str, figure: float, unit: str, limit: float) -> Row:
    return (what, f"{figure:,.3g} {unit}", f"≤ {limit:g} {unit}", verdict(figure <= limit))


def rows_of(model: str) -> list[Row]:
    hop = over_grpc(100, model=model, method="relay")
    thousand = over_grpc(1000, model=model, rounds=4)
    small, large = (in_process(count, model=model, rounds=3) for count in (10_000, 100_000))
    rows = [
        at_most("relay hop over gRPC", 1000 * hop["seconds"], "ms", 5),
        at_most("EB round, 1,000 devices over mutual TLS", thousand["seconds"], "s", 2),
        at_most("their server's memory", thousand["megabytes"], "MB", 500),
        at_most("EB round in process, 10,000 devices", small["seconds"], "s", 5),
        at_most("100,000 devices, over 10,000", large["seconds"] / small["seconds"], "times", 12),
        ("memory of those 100,000", f"{large['megabytes']:,.0f} MB", "", ""),
    ]
    return [(f"{model}: {what}", figure, limit, met) for what, figure, limit, met in rows]


def main() -> None:
    ours, stock = over_grpc(1, model="arx", rounds=8)["seconds"], stock_round_trip_s()
    ratio = stock / ours
    rows = [
        ("round trip on stock SuperNodes", f"{stock:.1f} s", "", ""),
        ("round trip on our gRPC Grid", f"{1000 * ours:.2f} ms", "", ""),
        ("ratio", f"{ratio:,.0f} times", "≥ 1,000 times", verdict(ratio >= 1000)),
        at_most("a waiting `join`", waiting_device_megabytes(), "MB", 150),
        *(row for model in MODELS for row in rows_of(model)),
    ]
    publish(
        "fleet_speed",
        "Speed of large fleets",
        "Times are medians over the rounds or hops of one training, with the Monte Carlo E-step "
        "and open sums, after the devices have read their runs. Over gRPC they include the "
        "server's commit to SQLite and the device's log. A round trip is one ARX round with one "
        "device. All of the 1,000 devices share one process, on the server's machine, so their "
        "work is done in turn and counts in full. Memory is the peak resident size. The statistics "
        "of 50 synthetic people stand for everyone's, so the memory in process leaves those out.",
        table(("what", "measured", "target", ""), rows),
        "The response model has five regressions of about twenty terms, where ARX has one of "
        "eight. Its messages are some thirty times as long, and each regression is decoded, "
        "checked and sampled by itself.",
    )


if __name__ == "__main__":
    main()
