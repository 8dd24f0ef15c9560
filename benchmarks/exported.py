"""Building an exported predictor, and running it beside the Python one."""

import io
import subprocess
from pathlib import Path

import numpy as np

import heartrelay
from heartrelay.reports.tables import write_csv
from heartrelay_client.forecast.export.vectors import Table, forecasts_of
from heartrelay_shared.basics.arrays import Floats

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror")


def built(model: heartrelay.Model, horizon_s: int, folder: Path, *flags: str) -> Path:
    heartrelay.export(model, out=folder, horizon=horizon_s)
    sources = ["example.c", "heartrelay.c"]
    subprocess.run(
        ["cc", *STRICT, *flags, *sources, "-lm", "-o", "forecast"], cwd=folder, check=True
    )
    return folder / "forecast"


def printed(program: Path, table: Path) -> Floats:
    output = subprocess.run([program], input=table.read_bytes(), capture_output=True, check=True)
    return np.loadtxt(io.BytesIO(output.stdout), delimiter=",", skiprows=1)


def largest_gap(program: Path, model: heartrelay.Model, horizon_s: int, table: Table) -> float:
    """Over every row and column. A forecast that only one of them lacks is infinitely far."""
    write_csv(program.with_name("run.csv"), table)
    in_c = printed(program, program.with_name("run.csv"))
    in_python = np.array([*forecasts_of(model, horizon_s, table).values()]).T
    gaps = np.where(np.isnan(in_c) & np.isnan(in_python), 0, np.abs(in_c - in_python))
    return float(np.nan_to_num(gaps, nan=np.inf).max())


def table_of(path: Path) -> Table:
    """A real run's rows, less any that go so far back in time that `Predictor` refuses them."""
    (run,) = heartrelay.read(path)
    kept = run.elapsed_s >= np.maximum.accumulate(run.elapsed_s) - 10
    columns = {"elapsed_s": run.elapsed_s, "heart_rate_bpm": run.heart_rate_bpm, **run.channels}
    return {name: column[kept] for name, column in columns.items()}
