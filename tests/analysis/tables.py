"""Made-up tables of runs, and the fleets that hold them."""

import csv

import numpy as np


def made_up(seed=0, people=18, spread=(6.0, 2.0), effect=-4.0):
    random, rows = np.random.default_rng(seed), []
    for person in range(people):
        level, slope = random.normal(0, spread)
        own = {"person": f"p{person:02}", "arm": "ab"[person % 2], "age": 25 + 7 * person % 31}
        for _ in range(random.integers(3, 9)):
            x = round(random.normal(0, 1), 3)
            bpm = 150 + level + (5 + slope) * x + effect * (person % 2) + random.normal(0, 3)
            rows.append(own | {"x": x, "bpm": round(bpm, 3)})
    return rows


def write_table(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])


def write_fleet(folder, rows):
    people = {r["person"]: {k: r[k] for k in ("person", "arm", "age")} for r in rows}
    write_table(folder / "participants.csv", list(people.values()))
    for name in people:
        own = [r for r in rows if r["person"] == name]
        runs = [{"run": f"r{n}", "x": r["x"], "bpm": r["bpm"]} for n, r in enumerate(own)]
        write_table(folder / name / "runs.csv", runs)
    return folder


def numbers_of(analysis):
    return np.array([[e["estimate"], e["standard_error"], e["df"]] for e in analysis.effects])
