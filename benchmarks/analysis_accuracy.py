"""The mixed model beside lme4 and on real runs, and the measures' repeatability."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import heartrelay
from benchmarks.harness import people_in, publish, real_data, table
from heartrelay.reports.tables import write_csv, write_rows
from heartrelay_shared.basics.progress import muted

ASSIGNMENTS, SHIFT_BPM, OUTCOME = 1000, 5.0, "bpm_at_3mps"
Measured = list[dict[str, Any]]


def beside_lme4() -> str:
    rows = []
    for fit in json.loads(real_data("mixed/reference.json").read_text())["fits"]:
        ours = heartrelay.analyze(real_data("mixed/fleet"), fit["formula"], secure=True)
        got, want = (
            np.array([[e["estimate"], e["standard_error"], e["df"]] for e in effects])
            for effects in (ours.effects, fit["effects"])
        )
        gaps = (np.abs(got - want) / want[:, [1, 1, 2]]).max(axis=0)
        formula = fit["formula"].replace("|", "\\|")
        rows.append(
            (f"`{formula}`", f"{gaps[0]:.0e}", f"{gaps[1]:.4%}", f"{gaps[2]:.4%}", ours.rounds)
        )
    return table(("formula", "estimate, in SEs", "SE", "df", "masked rounds"), rows)


def measured(*fleets: str) -> Measured:
    return [row for name in fleets for row in heartrelay.measures(real_data(name), fleet=True)]


def repeatability(runs: Measured, names: list[str]) -> str:
    rows = []
    for name in names:
        known = [run for run in runs if run[name] is not None]
        people = len({run["person"] for run in known})
        if people >= 3:
            fit = heartrelay.analyze(known, f"{name} ~ 1 + (1 | person)", min_cell=1)
            between, within = (part["variance"] for part in fit.variances)
            share = f"{len(known) / len(runs):.0%}"
            spreads = (
                f"{value:.3g}" for value in (fit.effects[0]["estimate"], between**0.5, within**0.5)
            )
            rows.append(
                (f"`{name}`", share, people, *spreads, f"{between / (between + within):.2f}")
            )
    header = ("measure", "runs that have it", "people", "mean", "SD between", "SD within", "ICC")
    return table(header, rows)


def false_alarms(runs: Measured, random: np.random.Generator) -> float:
    people, significant = sorted({run["person"] for run in runs}), 0
    for _ in range(ASSIGNMENTS):
        arms = dict(
            zip(people, random.permutation(np.resize(["a", "b"], len(people))), strict=True)
        )
        rows = [run | {"arm": arms[run["person"]]} for run in runs]
        significant += (
            heartrelay.analyze(rows, f"{OUTCOME} ~ arm + (1 | person)").effect("armb")["p"] < 0.05
        )
    return significant / ASSIGNMENTS


def planted(random: np.random.Generator) -> list[tuple[str, str, str]]:
    """The same assignment, fitted to the shifted recordings and to the untouched ones."""
    people = [*people_in("fleet"), *people_in("fleet-2")]
    treated = {p: random.permutation(np.resize([0, 1], len([*p.glob("run-*")]))) for p in people}
    rows = []
    for shift in (SHIFT_BPM, 0.0):
        with tempfile.TemporaryDirectory() as folder:
            for person, arms in treated.items():
                listed = []
                for path, arm in zip(sorted(person.glob("run-*")), arms, strict=True):
                    (run,), name = heartrelay.read(path), path.name.removesuffix(".gz")
                    columns = {"elapsed_s": run.elapsed_s, **run.channels}
                    columns["heart_rate_bpm"] = run.heart_rate_bpm + shift * arm
                    write_csv(Path(folder, person.name, name), columns)
                    listed.append({"run": name, "treated": arm})
                write_rows(Path(folder, person.name, "runs.csv"), listed)
            effect = heartrelay.analyze(folder, f"{OUTCOME} ~ treated + (1 | person)").effect(
                "treated"
            )
        interval = f"{effect['lower']:.2f} to {effect['upper']:.2f}"
        rows.append((f"{shift:g} bpm", f"{effect['estimate']:.2f}", interval))
    return rows


def main() -> None:
    random = np.random.default_rng(0)
    with muted():
        runs, rides = measured("fleet", "fleet-2"), measured("cycling")
        names = [name for name in runs[0] if name not in ("person", "run", "sport")]
        of_power = [name for name in names if name.endswith("w")]
        publish(
            "analysis_accuracy",
            "Accuracy of analyses",
            "## Beside lme4",
            "The largest difference, over the effects, from lme4 1.1.31 with lmerTest 3.1.3 on the "
            "pooled table of 680 real runs of 28 runners.",
            beside_lme4(),
            "## False alarms",
            f"The 44 real runners were put into two arms at random {ASSIGNMENTS:,} times. With "
            f"`{OUTCOME} ~ arm + (1 | person)`, {false_alarms(runs, random):.1%} of the effects "
            "were significant at 5%. Chance alone moves that share by up to 1.4 points.",
            "## A planted effect",
            "Every heart rate was raised in the recordings of a random half of each runner's runs. "
            f"The recordings were then read, cleaned and measured, for `{OUTCOME} ~ treated + (1 | "
            "person)`. The second row has the same halves with nothing planted.",
            table(("planted", "estimate", "95% interval"), planted(random)),
            "## Repeatability",
            f"Of each measure on {len(runs)} real runs of 44 runners, from `MEASURE ~ 1 + (1 | "
            "person)`. The intraclass correlation (ICC) is the share of the variance that lies "
            "between people. These runs follow no protocol and span months, so the spread within a "
            "person includes real changes of route, weather and fitness. No run has beat "
            "intervals, so the fractal exponent is absent.",
            repeatability(runs, [name for name in names if name not in of_power]),
            f"And on {len(rides)} rides of 6 riders:",
            repeatability(rides, of_power),
        )


if __name__ == "__main__":
    main()
