"""Reading speed beside fitdecode and plain XML parsing, its growth with size, and memory."""

import tempfile
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import fitdecode
import numpy as np

import heartrelay
from benchmarks import read_samples as samples
from benchmarks.harness import (
    HEARTRELAY,
    cpu_seconds,
    publish,
    seconds_and_megabytes,
    spent_cpu_seconds,
    table,
)

HOUR_S = 3600
APPLE_BYTES = 10**9


def with_fitdecode(path: Path) -> list[object]:
    with fitdecode.FitReader(path) as frames:
        return [
            frame.get_value("heart_rate")
            for frame in frames
            if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record"
        ]


def plain_csv(run: samples.Run) -> bytes:
    rows = (
        f"{second},{bpm},{speed},{altitude}\n"
        for second, (_, bpm, speed, altitude, *_) in enumerate(run.points())
    )
    return ("elapsed_s,heart_rate_bpm,speed_mps,altitude_m\n" + "".join(rows)).encode()


def apple_xml(run: samples.Run) -> bytes:
    return (samples.APPLE_START + samples.apple_workout(run) + samples.APPLE_END).encode()


def speed_rows(folder: Path) -> list[tuple[str, ...]]:
    xml = "ElementTree.parse", ElementTree.parse
    formats: list[tuple[str, Callable[[samples.Run], bytes], str, Callable[[Path], object]]] = [
        ("FIT", samples.fit, "fitdecode", with_fitdecode),
        ("TCX", samples.tcx, *xml),
        ("GPX", samples.gpx, *xml),
        ("Apple Health", apple_xml, *xml),
        ("CSV", plain_csv, "numpy.loadtxt", partial(np.loadtxt, delimiter=",", skiprows=1)),
    ]
    usual, long = folder / "usual", folder / "long"
    runs = samples.invented_run(HOUR_S), samples.invented_run(10 * HOUR_S)
    rows: list[tuple[str, ...]] = []
    for name, write, peer_name, peer in formats:
        usual.write_bytes(write(runs[0]))
        long.write_bytes(write(runs[1]))
        ours = cpu_seconds(partial(heartrelay.read, usual), repeats=5)
        theirs = cpu_seconds(partial(peer, usual), repeats=5)
        growth = cpu_seconds(partial(heartrelay.read, long), repeats=2) / ours
        figures = f"{ours * 1000:.1f}", peer_name, f"{theirs * 1000:.1f}", f"{ours / theirs:.2f}"
        rows.append((name, *figures, f"{growth:.1f}"))
    return rows


def write_apple_export(path: Path) -> tuple[int, int]:
    """The same day over and over, under new dates. Returns the days and heart rates written."""
    morning = samples.START + timedelta(hours=1)
    day = samples.apple_workout(samples.invented_run(HOUR_S))
    for minute in range(720):
        time = morning + timedelta(minutes=minute)
        day += samples.apple_record("HeartRate", "count/min", time, 60 + minute % 30)
        day += samples.apple_record("ActiveEnergyBurned", "kcal", time, 0.4)
    days = -(-APPLE_BYTES // len(day))
    with path.open("w") as file:
        file.write(samples.APPLE_START)
        for number in range(days):
            date = samples.START + timedelta(days=number)
            file.write(day.replace(f"{samples.START:%Y-%m-%d}", f"{date:%Y-%m-%d}"))
        file.write(samples.APPLE_END)
    return days, days * day.count("IdentifierHeartRate")


def apple_result(folder: Path) -> str:
    path = folder / "export.xml"
    days, readings = write_apple_export(path)
    before = spent_cpu_seconds()
    _, megabytes = seconds_and_megabytes(*HEARTRELAY, "inspect", path, "--json")
    seconds = spent_cpu_seconds() - before
    header = "size", "workouts", "heart rates", "CPU time", "peak memory"
    figures = f"{path.stat().st_size / 1e9:.2f} GB", days, f"{readings:,}", f"{seconds:.0f} s"
    return table(header, [(*figures, f"{megabytes:.0f} MB")])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows, apple = speed_rows(Path(folder)), apple_result(Path(folder))
    header = "format", "heartrelay, ms", "peer", "peer, ms", "ours / peer", "10 h / 1 h"
    publish(
        "read_speed",
        "Reading speed",
        "The CPU time of `heartrelay.read` on a generated one-hour run, as the least of five "
        "reads. The peers do less: ElementTree builds a tree and converts no value, and "
        "fitdecode and loadtxt make no recording. The last column is how many times longer a "
        "ten-hour run takes to read.",
        table(header, rows),
        "`heartrelay inspect` on a generated Apple Health export, as a process of its own:",
        apple,
    )


if __name__ == "__main__":
    main()
